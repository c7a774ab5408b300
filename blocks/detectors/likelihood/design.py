"""Every number that the likelihood detector needs, computed once."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from hotzone.blocks.cell.modes import exact_step
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.core import Array, read_only
from hotzone.blocks.detectors.doubt import NO_DOUBT, ModelDoubt
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.likelihood.plate import Plate
from hotzone.blocks.detectors.likelihood.settings import BENCH, Uncertainty

HEAT, CURRENT, AMBIENT, DOUBT = range(4)
"""The first loads. The extra heat at each node may follow. Each zone's unknown heat comes last."""

BURST = 10.0
"""Seconds. Sensors feel only a burst's energy, so its power is given as if it took this long."""

_MINUTES, _HOUR = 300.0, 3600.0
_PARAMETER_MEMORY = 200 * _HOUR
_LAG_TIMES = np.array([3.0, 12.0, _MINUTES])
"""Of the heat as sensors may feel it, and of its doubt: a cell evens out after a load has ended."""
_SHARPNESS, _NEAR_FIELD, _BROAD = 1.5, 5.0, 20.0
_CONDUCTIVITY_THROUGH = 0.9
"""W/(m·K) across the layers of a cell, assumed."""
_PLACING_ERROR, _DEEP_PLACING_ERROR = 0.02, 0.08
_CELL_WIDE_PRIOR, _UNDER_SENSOR_PRIOR, _BURST_PRIOR = 0.1, 0.002, 0.3


@lru_cache(maxsize=4)
def plate_for(cell: CellParameters, layout: SensorLayout) -> Plate:
    return Plate(cell, layout.positions)


class Design:
    """The filter's matrices and the bank's hypotheses, for updates `period` seconds apart.

    The filter's state is the healthy cell's departure from an open-loop run of its model:
    [modes | offsets | wander | rounding | lags | drivers | powers]. A driver is an uncertain
    number, such as the conductivity's error, whose heat is linear in the field and the loads.
    The powers are those of faults that have been found: one for each zone, and a cell-wide one.

    A hypothesis is a column of `causes`: a lasting watt `deep` under some nodes, one at each place,
    one spread evenly (column `wide`), a burst at each place, and a jump of 1 K in each sensor. All
    but the jumps are sources. Deep heat spreads sideways while it crosses the thickness.
    A cause is an error in one of the `cause_states` at the onset. To the sensors, a lasting source
    is an offset of its final rise, less that rise decaying. The slowest mode may never settle, so
    the first driver forces it.
    """

    def __init__(
        self,
        cell: CellParameters,
        layout: SensorLayout,
        uncertainty: Uncertainty,
        period: float,
        neighbours: bool,
        fitted: ModelDoubt = NO_DOUBT,
    ) -> None:
        floors = dict.fromkeys(("heat", "face_loss", "edge_loss"), fitted.mounting)
        floors |= {"ambient": fitted.ambient, "lag": 0.0 if fitted.is_none else BENCH.lag}
        self.fitted = fitted
        wider = {name: max(least, getattr(uncertainty, name)) for name, least in floors.items()}
        uncertainty = replace(uncertainty, **wider)
        self.plate = plate = plate_for(cell, layout)
        self.period, self.sensors, self.modes = period, len(layout.places), len(plate.rates)
        self.margin, self.flutter = uncertainty.margin, uncertainty.flutter
        self.decay, self.gain = exact_step(plate.rates, period)
        self.cooling = math.exp(-period * min(max(plate.rates[0], 1 / _HOUR), 1 / _MINUTES))
        """What is left of a fault's warmth after an update."""
        self.lag_decay: Array = np.exp(-period / _LAG_TIMES)
        self._add_hypotheses(layout, uncertainty.deep_faults)
        self._add_loads(layout, neighbours)
        self._add_filter(layout, uncertainty, neighbours)
        self._add_causes()
        for array in (*vars(self).values(), *vars(plate).values()):
            if isinstance(array, np.ndarray):
                read_only(array)

    def _add_hypotheses(self, layout: SensorLayout, deep_share: float) -> None:
        plate, sensors, nodes = self.plate, self.sensors, self.plate.grid.size
        self.positions: Array = np.vstack([plate.grid.positions, layout.positions])
        self.places = places = len(self.positions)
        self.spacing: Array = plate.grid.positions[plate.grid.nx + 1]
        self.extent: Array = plate.grid.positions[-1]
        self.deep = deep = nodes if deep_share else 0
        self.wide, self.sources = deep + places, deep + 2 * places + 1
        self.placing_error = _PLACING_ERROR + _DEEP_PLACING_ERROR * deep_share
        """The relative error of what tells a signature from its neighbours'."""
        zones = [layout.zone_of((x, y)) - 1 for x, y in plate.grid.positions] + [*range(sensors)]
        self.classes = np.array([*zones[:deep], *zones, sensors, *zones])
        """Of each source: its zone from 0, or K for cell-wide."""
        self.place_of = np.array([*range(deep), *range(places + 1), *range(places)])
        """Of each source; one past the last place for cell-wide."""
        self.lasting: Array = (np.arange(self.sources) <= self.wide).astype(float)
        shares = np.append(plate.grid.volume_shares, [_UNDER_SENSOR_PRIOR] * sensors)
        lasts = np.append(deep_share * shares[:deep], (1 - deep_share) * shares)
        self.prior: Array = np.concatenate([lasts, [_CELL_WIDE_PRIOR], _BURST_PRIOR * shares])
        cell = plate.cell
        self.crossing = (
            cell.thickness**2 * cell.density * cell.specific_heat / 6 / _CONDUCTIVITY_THROUGH
        )
        """The mean seconds that heat takes from one face to the other."""

        watts = np.vstack([np.eye(nodes), plate.sensor_weights, plate.grid.volume_shares])
        lasting = plate.forcing(watts).T
        bursts = BURST * lasting[:, :places]
        blurred = (
            lasting[:, :deep] * np.exp((plate.rates[0] - plate.rates) * self.crossing)[:, None]
        )
        # Right under a sensor, the lattice can show neither the sharpest source nor a broad one.
        sharpening = 1 + _SHARPNESS * plate.rates / (plate.rates + 1 / _NEAR_FIELD)
        lasting[:, nodes:places] *= sharpening[:, None]
        bursts[:, nodes:] *= np.exp(-plate.rates * _BROAD)[:, None]
        self.forcings: Array = np.hstack([blurred, lasting, lasting[:, :places]])
        """dz/dt from a watt at each source's place."""
        self.patterns: Array = block_diag(np.hstack([blurred, lasting]), bursts)
        """Each source as a lasting forcing of the modes, then a kick to them."""

        felt = np.maximum(plate.sensors / (plate.rates + 1 / _MINUTES) @ self.forcings, 1e-12)
        self.felt: Array = felt / felt.sum(axis=0)
        """How each source's warmth is shared among the sensors."""
        gaps = np.abs(self.positions[:, None] - layout.positions)
        self.near_sensor: Array = 1.0 * ((gaps / self.spacing).max(axis=2).min(axis=1) < 1.2)
        self.distances: Array = np.linalg.norm(gaps, axis=2).min(axis=1)
        """From each place to the nearest sensor."""

    def _add_causes(self) -> None:
        modes, sensors, plate = self.modes, self.sensors, self.plate
        self.cause_states = np.append(np.arange(modes + sensors), self.first_driver)
        forcings, kicks = np.split(np.pad(self.patterns, ((0, 0), (0, sensors))), 2)
        rises = np.vstack([0 * forcings[0], forcings[1:] / plate.rates[1:, None]])
        settled = np.vstack([rises, -plate.sensors @ rises, -forcings[0]])
        self.settled = np.zeros((self.states, self.sources + sensors))
        """What a hypothesis's true state holds beyond its causes."""
        self.settled[self.cause_states] = settled
        self.causes: Array = np.pad(kicks, ((0, sensors + 1), (0, 0))) - settled
        self.causes[modes:-1, self.sources :] = np.eye(sensors)

    def lasting_at(self, column: int) -> int:
        """The source itself, or for a burst the lasting one at its place."""
        return column if column <= self.wide else column - self.places - 1

    def by_place(self, weights: Array) -> Array:
        """Sums the sources at each place, over all onsets."""
        return np.bincount(self.place_of, weights.sum(axis=0))[:-1].astype(float)

    def _add_loads(self, layout: SensorLayout, neighbours: bool) -> None:
        plate = self.plate
        own = plate.forcing(plate.cell.heat_shares)
        columns = [own, 0 * own, plate.rates * plate.uniform, 0 * own]
        if neighbours:
            columns += [*plate.forcing(plate.spread(layout.grid))]
        columns += [0 * own] * self.sensors
        self.own_heat: Array = own
        self.loads = len(columns)
        self.load_gain: Array = self.gain[:, None] * np.array(columns).T

    def _drivers(
        self, layout: SensorLayout, doubt: Uncertainty, neighbours: bool
    ) -> list[tuple[float, Array]]:
        """Each driver's memory in seconds, and dz/dt from its unit value by [field, loads, 1]."""
        plate, modes = self.plate, self.modes
        shares, one = plate.cell.heat_shares, self.loads

        def by_load(load: int, forcing: Array) -> Array:
            table = np.zeros((modes, modes + self.loads + 1))
            table[:, modes + load] = forcing
            return table

        def by_excess(matrix: Array) -> Array:
            table = by_load(AMBIENT, matrix @ plate.uniform)
            table[:, :modes] = -matrix
            return table

        own = plate.forcing(shares)
        conduction, face, edges = plate.loss_matrices()
        x, y = (2 * plate.grid.positions / plate.grid.positions[-1] - 1).T
        tilts = np.array([x, y, (x**2 - 1 / 3) / 2, (y**2 - 1 / 3) / 2]) * shares
        lasting = [
            by_load(HEAT, doubt.heat * own),
            *(by_load(HEAT, doubt.heat_spread * tilt) for tilt in plate.forcing(tilts)),
            by_excess(doubt.conductivity * conduction),
            by_excess(doubt.face_loss * face),
            *(by_excess(doubt.edge_loss * edge) for edge in edges),
        ]
        if neighbours:
            lasting.append(by_load(HEAT, 0 * own))
            extra = slice(DOUBT + 1, self.loads - self.sensors)
            lasting[-1][:, modes:][:, extra] = (
                doubt.extra_heat * self.load_gain[:, extra] / self.gain[:, None]
            )
        drivers = [(np.inf, by_load(one, np.eye(modes)[0]))]
        drivers += [(_PARAMETER_MEMORY, table) for table in lasting]
        drivers.append((_HOUR, by_load(CURRENT, doubt.voltage * own)))
        if not self.fitted.is_none:
            drivers.append((self.fitted.memory, by_load(DOUBT, own)))
        zone_shares = (layout.mask.T * layout.grid.volume_shares) @ plate.spread(layout.grid)
        for zone, share in enumerate(zone_shares):
            forcing = plate.forcing(share / share.sum())
            stray = by_load(one, doubt.stray_heat * forcing)
            stray += by_load(self.loads - self.sensors + zone, forcing / doubt.margin)
            drivers.append((_MINUTES, stray))
            # Where the heat is in doubt, so is its place: near empty it moves away from the tabs.
            moved = by_load(DOUBT, share.sum() * (forcing - own) * (self.sensors > 1))
            drifting = by_load(HEAT, doubt.heat_drift * share.sum() * forcing)
            drivers.append((_MINUTES, drifting + moved * (not self.fitted.is_none)))
        drivers = [(memory, table) for memory, table in drivers if table.any()]
        # The ambient's error, in kelvin, and its rate of change come last.
        warming = by_load(one, plate.rates * plate.uniform)
        return [*drivers, (10 * _HOUR, warming), (_HOUR, 0 * warming)]

    def _add_filter(self, layout: SensorLayout, doubt: Uncertainty, neighbours: bool) -> None:
        plate, sensors, modes = self.plate, self.sensors, self.modes
        memories, tables = zip(*self._drivers(layout, doubt, neighbours), strict=True)
        self.first_wander = modes + sensors
        self.first_rounding = modes + 2 * sensors
        self.first_lag, self.first_driver = modes + 3 * sensors, modes + 5 * sensors
        self.first_power = self.first_driver + len(tables)
        self.states = self.first_power + sensors + 1
        self.driver_gain: Array = self.gain[:, None, None] * np.stack(tables, axis=1)

        lag = doubt.lag / plate.cell.heat_capacity
        spreads = doubt.margin * np.concatenate(
            [
                np.repeat([doubt.offset, doubt.wander, 0.0, lag, lag], sensors),
                np.arange(len(tables) - 2) > 0,
                [doubt.ambient, doubt.ambient_drift],
            ]
        )
        per_sensor = np.repeat([np.inf, _MINUTES, np.inf, *[_PARAMETER_MEMORY] * 2], sensors)
        kept = np.exp(-self.period / np.concatenate([per_sensor, memories]))
        self.transition = np.diag(np.concatenate([self.decay, kept, np.ones(sensors + 1)]))
        self.transition[self.first_power - 2, self.first_power - 1] = self.period
        self.process_noise: Array = np.pad(spreads**2 * (1 - kept**2), (modes, sensors + 1))
        self.observation = np.zeros((sensors, self.states))
        self.observation[:, : self.first_lag] = np.hstack([plate.sensors, *[np.eye(sensors)] * 3])
        self.by_lag = np.eye(self.states)[self.first_lag : self.first_driver].reshape(2, -1)
        """What each watt of the two lagged heats adds to the observation."""

        # A cell that starts away from its ambient has a field that one reading can't tell.
        volumes = plate.grid.volume_shares
        x, y = (2 * plate.grid.positions / plate.grid.positions[-1] - 1).T
        shapes = plate.project(np.array([x, y, x**2 - 1 / 3, y**2 - 1 / 3]) * volumes)
        self.warm_covariance: Array = (0.15 * doubt.margin) ** 2 * shapes.T @ shapes
        """Of the modes at the start, for each squared kelvin between the cell and its ambient."""
        self.covariance = np.diag(np.pad(spreads**2, (modes, sensors + 1)))
        self.covariance[:modes, :modes] = (
            np.outer(plate.uniform, plate.uniform) + doubt.ambient**2 * self.warm_covariance
        )


design_for = lru_cache(maxsize=16)(Design)
"""Detectors of one model share its design."""

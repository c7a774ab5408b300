"""Every number that the likelihood detector needs, computed once."""

from functools import lru_cache

import numpy as np

from hotzone.blocks.cell.modes import exact_step
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.core import Array
from hotzone.blocks.detection.layout import SensorLayout
from hotzone.blocks.likelihood.plate import Plate
from hotzone.blocks.likelihood.settings import Uncertainty

HEAT, CURRENT, AMBIENT = range(3)
"""The first loads. The extra heat at each node and the unknown heat in each zone may follow."""

MAX_TRACKS = 4
_MINUTES, _HOUR = 300.0, 3600.0
_PARAMETER_MEMORY = 200 * _HOUR
_LAG_TIMES = np.array([3.0, 12.0])
_CELL_WIDE_PRIOR, _JUMP_PRIOR, _UNDER_SENSOR_PRIOR = 0.1, 0.02, 0.002


class Design:
    """The filter's matrices and the bank's hypotheses, for updates `period` seconds apart.

    The filter's state is the healthy cell's departure from an open-loop run of its model:
    [modes | offsets | wander | lags | drivers | tracks]. A driver is an uncertain number, such as
    the relative error of the conductivity, whose heat is linear in the field and the loads.
    A track's state is the change in the power of a fault that has been found.

    A hypothesis is a column of `causes`: a lasting watt at each place, a lasting watt spread
    evenly, and a jump of 1 K in each sensor, in that order.
    """

    def __init__(
        self,
        cell: CellParameters,
        layout: SensorLayout,
        uncertainty: Uncertainty,
        period: float,
        neighbours: bool,
    ) -> None:
        self.plate = plate = Plate(cell, layout.positions)
        self.period, self.sensors, self.modes = period, len(layout.places), len(plate.rates)
        self.tracks = min(self.sensors + 1, MAX_TRACKS)
        self.decay, self.gain = exact_step(plate.rates, period)
        self.lag_decay: Array = np.exp(-period / _LAG_TIMES)
        self._add_hypotheses(layout)
        self._add_loads(layout, neighbours)
        self._add_filter(layout, uncertainty, neighbours)

    def _add_hypotheses(self, layout: SensorLayout) -> None:
        plate, sensors, modes = self.plate, self.sensors, self.modes
        self.positions: Array = np.vstack([plate.grid.positions, layout.positions])
        self.places = len(self.positions)
        self.spacing: Array = plate.grid.positions[plate.grid.nx + 1]
        self.extent: Array = plate.grid.positions[-1]
        zones = [layout.zone_of((x, y)) - 1 for x, y in plate.grid.positions]
        self.classes = np.concatenate([zones, np.arange(2 * sensors + 1)])
        """Of each hypothesis: its zone from 0; K for cell-wide; K + 1 + k for sensor k's jump."""
        watts = np.vstack([np.eye(plate.grid.size), plate.sensor_weights, plate.grid.volume_shares])
        self.causes = np.zeros((modes + sensors, len(self.classes)))
        self.causes[:modes, : self.places + 1] = plate.forcing(watts).T
        self.causes[modes:, self.places + 1 :] = np.eye(sensors)
        others = np.repeat(
            [_UNDER_SENSOR_PRIOR, _CELL_WIDE_PRIOR, _JUMP_PRIOR], [sensors, 1, sensors]
        )
        self.prior: Array = np.concatenate([plate.grid.volume_shares, others])

    def _add_loads(self, layout: SensorLayout, neighbours: bool) -> None:
        plate = self.plate
        own = plate.forcing(plate.cell.heat_shares)
        columns = [own, 0 * own, plate.rates * plate.uniform]
        if neighbours:
            columns += [*plate.forcing(plate.spread(layout.grid)), *[0 * own] * self.sensors]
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
        tilts = (2 * plate.grid.positions / plate.grid.positions[-1] - 1).T * shares
        lasting = [
            by_load(HEAT, doubt.heat * own),
            *(by_load(HEAT, doubt.heat_spread * tilt) for tilt in plate.forcing(tilts)),
            by_excess(doubt.conductivity * conduction),
            by_excess(doubt.face_loss * face),
            *(by_excess(doubt.edge_loss * edge) for edge in edges),
        ]
        if neighbours:
            lasting.append(by_load(HEAT, 0 * own))
            extra = slice(AMBIENT + 1, self.loads - self.sensors)
            lasting[-1][:, modes:][:, extra] = (
                doubt.extra_heat * self.load_gain[:, extra] / self.gain[:, None]
            )
        drivers = [(_PARAMETER_MEMORY, table) for table in lasting]
        drivers.append((_HOUR, by_load(CURRENT, doubt.voltage * own)))
        zone_shares = (layout.mask.T * layout.grid.volume_shares) @ plate.spread(layout.grid)
        for zone, share in enumerate(zone_shares):
            forcing = plate.forcing(share / share.sum())
            stray = by_load(one, doubt.stray_heat * forcing)
            if neighbours:
                stray += by_load(self.loads - self.sensors + zone, forcing)
            drivers.append((_MINUTES, stray))
            drivers.append((_MINUTES, by_load(HEAT, doubt.heat_drift * share.sum() * forcing)))
        drivers = [(memory, table) for memory, table in drivers if table.any()]
        # The ambient's error, in kelvin, and its rate of change come last.
        warming = by_load(one, plate.rates * plate.uniform)
        return [*drivers, (10 * _HOUR, warming), (_HOUR, 0 * warming)]

    def _add_filter(self, layout: SensorLayout, doubt: Uncertainty, neighbours: bool) -> None:
        plate, sensors, modes = self.plate, self.sensors, self.modes
        memories, tables = zip(*self._drivers(layout, doubt, neighbours), strict=True)
        self.first_offset, self.first_wander = modes, modes + sensors
        self.first_lag, self.first_driver = modes + 2 * sensors, modes + 4 * sensors
        self.first_track = self.first_driver + len(tables)
        self.states = self.first_track + self.tracks
        self.driver_gain: Array = self.gain[:, None, None] * np.stack(tables, axis=1)

        lag = doubt.lag / plate.cell.heat_capacity
        spreads = np.concatenate(
            [
                np.repeat([doubt.offset, doubt.wander, lag, lag], sensors),
                np.ones(len(tables) - 2),
                [doubt.ambient, doubt.ambient_drift],
            ]
        )
        per_sensor = np.repeat([np.inf, _MINUTES, _PARAMETER_MEMORY, _PARAMETER_MEMORY], sensors)
        kept = np.exp(-self.period / np.concatenate([per_sensor, memories]))
        self.transition = np.diag(np.concatenate([self.decay, kept, np.ones(self.tracks)]))
        self.transition[self.first_track - 2, self.first_track - 1] = self.period
        self.process_noise: Array = np.pad(spreads**2 * (1 - kept**2), (modes, self.tracks))
        self.jump_errors = np.zeros((self.states, modes + sensors))
        """The state error of each cause at its onset."""
        self.jump_errors[modes : modes + sensors, modes:] = np.eye(sensors)
        self.observation = np.zeros((sensors, self.states))
        self.observation[:, : self.first_lag] = np.hstack([plate.sensors, *[np.eye(sensors)] * 2])

        # A cell that starts away from its ambient has a field that one reading can't tell.
        volumes = plate.grid.volume_shares
        x, y = (2 * plate.grid.positions / plate.grid.positions[-1] - 1).T
        shapes = plate.project(np.array([x, y, x**2 - 1 / 3, y**2 - 1 / 3]) * volumes)
        self.warm_covariance: Array = 0.15**2 * shapes.T @ shapes
        """Of the modes at the start, for each squared kelvin between the cell and its ambient."""
        self.covariance = np.diag(np.pad(spreads**2, (modes, self.tracks)))
        self.covariance[:modes, :modes] = (
            np.outer(plate.uniform, plate.uniform) + doubt.ambient**2 * self.warm_covariance
        )


design_for = lru_cache(maxsize=16)(Design)
"""Detectors of one model share its design."""

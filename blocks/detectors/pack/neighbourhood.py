"""The heat that reaches each monitored cell from the rest of the pack, as its sensors tell it.

With that heat known, a cell in a stack is a lone cell with insulated faces, and a detector of one
cell can watch it. The heat has two parts. An open-loop model of the healthy pack gives the first.
The second flows because of what the sensors read beyond that model, their excess: zone by zone
between each monitored cell and the nearest one on either side, and along the coolant.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hotzone.blocks.checks import require, require_positive
from hotzone.blocks.core import Array, Port, State
from hotzone.blocks.detectors.doubt import NO_DOUBT, ModelDoubt
from hotzone.blocks.detectors.heat import HeatModel, detector_inputs, heat_state, mean_reading
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.pack.heat import CellSpread, GroupHeat, estimate_group_heat
from hotzone.blocks.detectors.pack.uncoupled import MOST_CELLS, UncoupledStack
from hotzone.blocks.pack.coverage import monitored_cells, watched_groups
from hotzone.blocks.pack.parameters import PackParameters
from hotzone.blocks.pack.stack import Stack, parts
from hotzone.blocks.recurrence import decay_scan

_USUAL_TIGHTNESS = 10.0
"""The conductance between two cells over that along one, up to which the detectors were tuned."""
_VALUES_AT_ONCE = 200_000
COOLANT_DOUBT = 0.5
"""The share of the coolant's excess that may be wrong: no sensor is on the cooled edge."""


class Observation(NamedTuple):
    """Arrays are shaped (rows, monitored cells, …)."""

    modelled: Array
    """Each reading in the open-loop model."""
    misfit: Array
    """Each reading less that; NaN where it is missing."""
    inflow: Array
    """Watts that the excess brings, for each of `Neighbourhood.patterns`."""
    leak: Array
    """Watts that a more abnormal neighbour may bring beyond that, or fail to bring."""
    heat: GroupHeat
    """Of the monitored cells."""
    modelled_inflow: Array | None
    """Watts in the open-loop model, if asked for: into each node, and last from the coolant."""


class Neighbourhood:
    """The part that both pack detectors share. It works on its owner's state.

    It knows the pack's design and the `spread` of its cells, but no cell's own factors.
    """

    def __init__(
        self,
        pack: PackParameters,
        layout: SensorLayout,
        monitored: Sequence[int] | None,
        *,
        sample_time: float,
        spread: CellSpread,
        ambient: float,
        coolant_inlet: float | None,
        initial_temperature: float | None = None,
        entropic: bool = False,
        sensor_lag: float = 0.0,
        doubt: ModelDoubt = NO_DOUBT,
    ) -> None:
        require(layout.grid == pack.cell.grid, "the layout is for another grid than the cell's")
        require_positive(sample_time=sample_time, ambient=ambient)
        self.pack = pack = replace(pack, capacity_factors=None, resistance_factors=None)
        self.layout, self.sample_time, self.spread = layout, sample_time, spread
        self.reference, self.initial_temperature = ambient, initial_temperature
        self.heat = HeatModel(pack.cell, entropic and any(pack.cell.entropic.y), sensor_lag, doubt)
        self.stack = Stack(pack)
        self.monitored = monitored_cells(pack.cells, monitored)
        self.groups = watched_groups(pack.cells, self.monitored)
        self.shape = (len(self.monitored), len(layout.places))
        self.sites = np.subtract(self.monitored, 1)
        midway = (self.sites[1:] + self.sites[:-1]) / 2
        self.nearest = np.searchsorted(midway, np.arange(pack.cells))
        # A cell shares its own error with the unmonitored cells around it.
        self.dilution = np.sqrt(np.bincount(self.nearest))
        self.modal_weights = self.stack.modes.to_modes(layout.weights)
        self._add_paths()
        is_short = self.stack.coolant is None and pack.cells <= MOST_CELLS
        self._uncoupled = UncoupledStack(self.stack, sample_time) if is_short else None
        reading, current, _, air = detector_inputs(self.shape[0] * self.shape[1], ambient)
        self.inputs = (
            reading,
            current,
            Port("group_voltage", "V", "Measured voltage of each group; 0 if not", pack.series),
            air,
            Port("coolant_inlet", "K", "Measured coolant inlet", start=coolant_inlet or ambient),
        )

    def _add_paths(self) -> None:
        stack, capacity = self.stack, self.stack.cell.heat_capacity
        zones = self.layout.mask.T * self.layout.grid.volume_shares
        self.zone_shares = zones.sum(axis=1)
        self.patterns: Array = zones / self.zone_shares[:, None]
        """How a watt of each inflow is shared among the nodes: each zone, then the cooled edge."""
        gaps = np.diff(self.sites, prepend=-1, append=self.pack.cells)
        self.contact = self.pack.contact * stack.cell.width * stack.cell.height
        """Between two cells, in W/K."""
        along_cell = math.sqrt(stack.cell.conductivity_x * stack.cell.conductivity_y)
        # The cells from one sensor to the next conduct in series across, and side by side along.
        apart = int(gaps[1:-1].min(initial=self.pack.cells))
        tightness = self.contact / (along_cell * stack.cell.thickness * apart**2)
        self.leak_scale = math.sqrt(max(tightness / _USUAL_TIGHTNESS, 1.0))
        """With tighter contact, more heat crosses a face before it has spread to a sensor."""
        self.paths = self.contact / gaps
        self.paths[[0, -1]] = stack.links[[0, -1]] * capacity / gaps[[0, -1]]
        if stack.coolant is not None:
            edge = stack.modes.to_nodes(stack.coolant.edge) * self.layout.grid.volume_shares
            self.patterns = np.vstack([self.patterns, edge])
            steady = stack.modes.uniform / stack.modes.rates
            self.edge_ratio = float(
                stack.coolant.edge @ steady / (self.zone_shares @ self.modal_weights @ steady)
            )

    def initial_state(self) -> State:
        start = (self.initial_temperature or self.reference) - self.reference
        return {
            "pack_modes": np.tile(start * self.stack.modes.uniform, (self.pack.cells, 1)),
            "started": np.array(False),
            "baseline": np.zeros(self.shape),
            "departure": np.zeros(self.shape),
            **heat_state(self.pack.cell),
            "delayed_heat": np.zeros(self.pack.series),
        }

    def observe(
        self,
        state: State,
        reading: Array,
        current: Array,
        group_voltage: Array,
        ambient: Array,
        coolant_inlet: Array,
        *,
        with_modelled_inflow: bool = False,
    ) -> Observation:
        """`reading` is shaped (rows, monitored cells, K), without the offsets that are known."""
        means = mean_reading(reading, ambient[:, None])[:, self.nearest[:: self.pack.parallel]]
        heat = estimate_group_heat(
            *(self.pack, self.spread, self.heat, state, self.sample_time),
            *(current, group_voltage, means, ambient),
        )
        modelled, modelled_inflow = self._run_model(
            state,
            reading - self.reference,
            np.repeat(heat.watts, self.pack.parallel, axis=1),
            np.column_stack([ambient, coolant_inlet]) - self.reference,
            with_modelled_inflow,
        )
        misfit = reading - self.reference - modelled
        inflow, leak = self._flows(state, misfit - state["baseline"])
        own = GroupHeat(*(rows[:, self.sites // self.pack.parallel] for rows in heat))
        own.doubt[...] /= self.dilution
        own.lasting_doubt[...] /= self.dilution
        return Observation(modelled + self.reference, misfit, inflow, leak, own, modelled_inflow)

    def _run_model(
        self, state: State, reading: Array, heat: Array, sinks: Array, with_inflow: bool
    ) -> tuple[Array, Array | None]:
        stack, modes, z = self.stack, self.stack.modes, state["pack_modes"]
        count = parts(self.sample_time, stack.max_step)
        dt, modelled = self.sample_time / count, np.empty(reading.shape)
        inflow = np.zeros((len(heat), self.shape[0], z.shape[1] + 1)) if with_inflow else None
        row, most = 0, _VALUES_AT_ONCE // z.size + 1
        while row < len(heat):
            if not state["started"] and np.isfinite(reading[row]).any():
                z = self._start(state, z, reading[row])
            if self._uncoupled and state["started"]:
                rows, seen = slice(row, row := row + most), (self.sites, self.modal_weights)
                given = z, heat[rows], sinks[rows, 0]
                z, modelled[rows], exchange = self._uncoupled.run(*given, *seen, with_inflow)
                if inflow is not None and exchange is not None:
                    inflow[rows, :, :-1] = self._as_watts(exchange)
                continue
            ambient, inlet = sinks[row].tolist()
            modelled[row] = z[self.sites] @ self.modal_weights.T
            forcing = heat[row, :, None] * modes.per_watt
            if ambient:
                forcing += ambient * stack.from_ambient
            for _ in range(count):
                if inflow is not None:
                    inflow[row] += self._modelled_inflow(z, ambient, inlet) / count
                z = stack.step(z, dt, forcing, ambient, inlet)
            row += 1
        state["pack_modes"] = z
        return modelled, inflow

    def _as_watts(self, exchange: Array) -> Array:
        capacities = self.stack.cell.heat_capacity * self.layout.grid.volume_shares
        return self.stack.modes.to_nodes(exchange) * capacities

    def _modelled_inflow(self, z: Array, ambient: float, inlet: float) -> Array:
        stack, cooling = self.stack, np.zeros(self.shape[0])
        watts = self._as_watts(stack.exchange(z, ambient, inlet)[self.sites])
        if stack.coolant is not None:
            under = stack.coolant.temperatures(z, inlet)[0][self.sites]
            cooling = stack.coolant.conductance * (under - ambient)
            watts -= cooling[:, None] * self.patterns[-1]
        return np.column_stack([watts, cooling])

    def _start(self, state: State, z: Array, reading: Array) -> Array:
        """The pack is taken to start uniform, so sensors that disagree then have offsets."""
        misfit = reading - z[self.sites] @ self.modal_weights.T
        mean = float(np.nanmean(misfit))
        state.update(started=np.array(True), baseline=np.nan_to_num(misfit - mean))
        # A lone cell's filters adopt its first readings themselves, as they do outside a pack.
        adopts = self.initial_temperature is None and self.pack.cells > 1
        return z + mean * self.stack.modes.uniform if adopts else z

    def _flows(self, state: State, excess: Array) -> tuple[Array, Array]:
        common = common_part(excess)
        departure = _carried_over_gaps(excess - common, state["departure"])
        state["departure"] = departure[-1].copy()
        return self.flows(departure, common)

    def flows(self, departure: Array, common: Array) -> tuple[Array, Array]:
        """The inflow and the leak, from the two parts of the readings' excess."""
        excess = departure + common
        flow = np.diff(excess, axis=1, prepend=0.0, append=0.0) * self.paths[:, None]
        inflow = np.diff(flow, axis=1) * self.zone_shares
        leak = self._leak(departure)
        if self.stack.coolant is not None:
            from_coolant = self._from_coolant(excess @ self.zone_shares)
            inflow = np.dstack([inflow, from_coolant])
            leak += COOLANT_DOUBT * np.abs(from_coolant)
        return inflow, leak

    def _leak(self, departure: Array) -> Array:
        """Of two cells that differ, the one that is farther from the rest takes the blame.

        A strong fault can warm most of a short pack. So a cell at the foot of a steady slope of
        temperature is excused too, however far from the rest it is.
        """
        leak = np.zeros(departure.shape[:2])
        for side in (slice(None), slice(None, None, -1)):
            paths = self.paths[1:-1][side, None]
            lead = np.diff(np.abs(departure[:, side]), axis=1) * paths
            rise = np.diff(departure[:, side], axis=1) * paths
            lead[:, :-1] = np.maximum(lead[:, :-1], np.minimum(rise[:, :-1], rise[:, 1:]))
            leak[:, side][:, :-1] += lead.max(axis=2, initial=0.0)
        return leak

    def _from_coolant(self, excess: Array) -> Array:
        coolant = self.stack.coolant
        assert coolant is not None
        edge = self.edge_ratio * excess.T[self.nearest]
        kept = np.full(len(excess), 1 - coolant.effectiveness)
        arriving = decay_scan(kept, coolant.effectiveness * edge, np.zeros(len(excess)))[:-1]
        under = edge + coolant.mean_gap * (arriving - edge)
        return np.asarray(coolant.conductance * under[self.sites].T)


def common_part(values: Array) -> Array:
    """What the monitored cells (axis 1) share: nearly their median. NaN is left out.

    One fault can warm two monitored cells, so of up to four, all must agree on a value above 0.
    A cell alone shares nothing.
    """
    ordered, count = np.sort(values, axis=1), np.isfinite(values).sum(axis=1, keepdims=True)
    ranks = np.maximum(count - 3, 0) // 2, count // 2
    low, high = (np.take_along_axis(ordered, rank, axis=1) for rank in ranks)
    return np.where(count > 1, np.clip(0.0, low, high), 0.0)


def _carried_over_gaps(values: Array, before: Array) -> Array:
    """Each NaN replaced by the last number above it, or by `before`."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    rows = np.where(missing, 0, np.arange(1, len(values) + 1)[:, None, None])
    known = np.concatenate([before[None], values])
    return np.take_along_axis(known, np.maximum.accumulate(rows), axis=0)

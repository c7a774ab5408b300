"""A likelihood detector on every monitored cell."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.cell.parameters import Edge
from hotzone.blocks.checks import require
from hotzone.blocks.core import ROOM_TEMPERATURE, Array, Block, Signals, State, Steps
from hotzone.blocks.detectors.doubt import NO_DOUBT, ModelDoubt
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.likelihood.detector import LikelihoodDetector
from hotzone.blocks.detectors.likelihood.settings import TYPICAL, Uncertainty
from hotzone.blocks.detectors.pack.heat import CellSpread, GroupHeat
from hotzone.blocks.detectors.pack.locator import StackLocator
from hotzone.blocks.detectors.pack.neighbourhood import Neighbourhood, Observation
from hotzone.blocks.pack.coverage import monitored_cells
from hotzone.blocks.pack.parameters import PackParameters
from hotzone.blocks.pack.sensors import per_pack_sensor
from hotzone.blocks.pack.stack import edge_shares
from hotzone.blocks.recurrence import decay_scan

MAX_STATE_BYTES = 2_000_000_000
LEAK_DOUBT = 2.0
"""The standard deviation of a cell's unknown heat, as a multiple of `Observation.leak`."""
INFLOW_DOUBT = 0.03
"""The same, as a share of the modelled inflow: the model's grid is coarser than the detector's."""
_USUAL_DOUBT = 0.05
"""Doubt up to this share of a cell's heat changes slowly."""
_RESPONSE_TIME, _LEVELLING_TIME = 300.0, 60.0
_EQUAL_CELLS = CellSpread()


class PackLikelihood(Block):
    """A `LikelihoodDetector` for each monitored cell, told the heat of its `Neighbourhood`.

    Update:  the neighbourhood gives each cell's inflow and its doubt; each detector then updates
    Output:  those of the detectors, one cell after the other, with each hot spot's estimates
             from the readings of the cells around it too
    Initial: that of the detectors

    `false_alarm_rate` is per second, for the whole pack.
    """

    sample_time: float

    def __init__(
        self,
        pack: PackParameters,
        layout: SensorLayout,
        monitored: Sequence[int] | None = None,
        *,
        sample_time: float = 0.1,
        noise_std: ArrayLike = 0.0316,
        resolution: float = 0.0,
        offsets: ArrayLike = 0.0,
        false_alarm_rate: float = 0.01 / 3600,
        uncertainty: Uncertainty = TYPICAL,
        spread: CellSpread = _EQUAL_CELLS,
        ambient: float = ROOM_TEMPERATURE,
        coolant_inlet: float | None = None,
        sensor_lag: float = 0.0,
        doubt: ModelDoubt = NO_DOUBT,
    ) -> None:
        sites = len(monitored_cells(pack.cells, monitored))
        self.detector = LikelihoodDetector(
            pack.stacked_cell,
            layout,
            sample_time=sample_time,
            noise_std=noise_std,
            resolution=resolution,
            false_alarm_rate=false_alarm_rate / sites,
            uncertainty=uncertainty,
            ambient=ambient,
            neighbours=pack.cells > 1 or pack.cold_plate is not None,
            sensor_lag=sensor_lag,
            doubt=doubt,
        )
        each = sum(values.nbytes for values in self.detector.initial_state().values())
        require(
            sites * each <= MAX_STATE_BYTES,
            f"{sites:,} cells carry sensors, and the likelihood detector can watch "
            f"{MAX_STATE_BYTES // each:,} with this many each: use zone filters, or fewer sensors",
        )
        self.neighbourhood = around = Neighbourhood(
            pack,
            layout,
            monitored,
            sample_time=sample_time,
            spread=spread,
            ambient=ambient,
            coolant_inlet=coolant_inlet,
            entropic=True,
            sensor_lag=sensor_lag,
        )
        self.sample_time, self.inputs = sample_time, around.inputs
        self.offsets = per_pack_sensor("offsets", offsets, around.shape)
        self._zone_shares = layout.grid.volume_shares @ layout.mask
        self.patterns = around.patterns.copy()
        if pack.cold_plate is not None:
            self.patterns[-1] = _as_edge_heat(self.detector, pack.cold_plate.edge)
        # The first readings set each sensor's baseline, so their noise stays in the inflow.
        noise = math.hypot(self.detector.noise_std.max(), resolution / math.sqrt(12))
        self._least_doubt = math.sqrt(6) * around.paths[1:-1].max(initial=0.0) * noise
        self.locator = None
        if pack.cells > 1:
            self.locator = StackLocator(around, self.detector.map_grid, self.detector.window, noise)
        self.outputs = tuple(
            replace(port, size=sites * (port.size or 1)) for port in self.detector.outputs
        )

    def initial_state(self) -> State:
        sites = self.neighbourhood.shape[0]
        each = self.detector.initial_state().items()
        own = {f"cell_{k}": np.repeat(value[None], sites, axis=0) for k, value in each}
        own |= self.locator.initial_state() if self.locator else {}
        return own | self.observer_state()

    def observer_state(self) -> State:
        """The part of the initial state that `observe` needs."""
        around = self.neighbourhood
        return around.initial_state() | {"levelling": np.zeros(around.shape[0])}

    def detector_of(self, site: int) -> LikelihoodDetector:
        """The one detector, given the state of a monitored cell (counted from 0 among those)."""
        self.detector.state = {
            name.removeprefix("cell_"): values[site, ...]
            for name, values in self.state.items()
            if name.startswith("cell_")
        }
        return self.detector

    def likelihood_map(self, site: int, episode: int) -> Array | None:
        """The probability of each node of the detector's `map_grid`, for a recent episode."""
        if self.locator is None:
            return self.detector_of(site).likelihood_map(episode)
        return self.locator.chances(self.state, site, episode)

    def advance(self, t: Array, dt: Steps, reading: Array, **measured: Array) -> Signals:
        sites = self.neighbourhood.shape[0]
        reading = reading.reshape(len(t), *self.neighbourhood.shape) - self.offsets
        seen, inputs_of = self.observe(self.state, reading, **measured)
        result = {p.name: np.empty((len(t), sites, p.shape[0] // sites)) for p in self.outputs}
        for site in range(sites):
            detector = self.detector_of(site)
            views = dict(detector.state)
            for name, rows in detector.advance(t, dt, **inputs_of(site)).items():
                result[name][:, site] = rows.reshape(len(t), -1)
            for name, view in views.items():
                if detector.state[name] is not view:
                    view[...] = detector.state[name]
        if self.locator:
            self.locator.revise(self.state, t, seen, result)
        return {name: rows.reshape(len(t), -1) for name, rows in result.items()}

    def observe(
        self, state: State, reading: Array, **measured: Array
    ) -> tuple[Observation, Callable[[int], Signals]]:
        """As the neighbourhood does, and with the inputs of each monitored cell's detector."""
        around = self.neighbourhood
        seen = around.observe(state, reading, with_modelled_inflow=True, **measured)
        modelled = seen.modelled_inflow
        assert modelled is not None
        heat_doubt = self._with_levelling(state, seen.heat)
        leak = LEAK_DOUBT * around.leak_scale * seen.leak
        doubts = (leak, heat_doubt, INFLOW_DOUBT * modelled.sum(axis=2))
        doubt = np.sqrt(sum(each**2 for each in doubts) + self._least_doubt**2)

        def inputs_of(site: int) -> Signals:
            inputs = {
                "reading": reading[:, site],
                "current": measured["current"] / around.pack.parallel,
                "voltage": seen.heat.voltage[:, site],
                "ambient": measured["ambient"],
            }
            if self.detector.neighbours:
                inflow = seen.inflow[:, site] @ self.patterns + modelled[:, site, :-1]
                inputs["extra_heat"] = inflow + modelled[:, site, -1:] * self.patterns[-1]
                inputs["unknown_heat"] = doubt[:, site, None] * self._zone_shares
            return inputs

        return seen, inputs_of

    def _with_levelling(self, state: State, heat: GroupHeat) -> Array:
        """Parallel cells shift their currents quickly near empty, and level when the load stops."""
        if self.neighbourhood.pack.parallel == 1:
            return heat.doubt
        unusual = np.maximum(heat.doubt - _USUAL_DOUBT * np.abs(heat.watts), 0.0)
        kept = np.full(unusual.shape[1], math.exp(-self.sample_time / _LEVELLING_TIME))
        recent = decay_scan(kept, (1 - kept) * unusual, state["levelling"])
        state["levelling"] = recent[-1].copy()
        return np.asarray(heat.doubt + 2 * unusual + recent[:-1])


def _as_edge_heat(detector: LikelihoodDetector, edge: Edge) -> Array:
    """Node watts that act on the detector's fine lattice as one watt into the very edge does."""
    plate = detector.design.plate
    slow_first = 1 / (plate.rates + 1 / _RESPONSE_TIME)
    nodes = plate.forcing(plate.spread(detector.layout.grid)) * slow_first
    wanted = plate.forcing(edge_shares(plate.grid, edge)) * slow_first
    return np.asarray(np.linalg.lstsq(nodes.T, wanted, rcond=1e-6)[0])

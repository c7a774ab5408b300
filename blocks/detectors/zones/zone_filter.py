"""The zone filter: sensitive to faults in its own zone, and blind to those in the others."""

from bisect import bisect_right
from functools import lru_cache
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from hotzone.blocks.cell.modes import Modes, exact_step
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.checks import require, require_non_negative, require_positive
from hotzone.blocks.core import (
    ROOM_TEMPERATURE,
    Array,
    Block,
    Port,
    Signals,
    State,
    Steps,
    held,
    is_held,
)
from hotzone.blocks.detectors.decision import AlarmRule, Decision
from hotzone.blocks.detectors.heat import detector_inputs, estimate_heat, heat_state
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.zones.gains import FilterTuning, design_gains
from hotzone.blocks.recurrence import LinearSystem, ModalSystem, decay_scan
from hotzone.blocks.sensors import per_sensor

Design: TypeAlias = tuple[CellParameters, SensorLayout, int, FilterTuning, float]
"""The arguments of `design_gains`, which key the caches."""

_PUBLISHED_RULE, _PUBLISHED_TUNING = AlarmRule(), FilterTuning()
_SMALL_GRID, _LONG_SPAN = 64, 256


class ZoneFilter(Block):
    """A Kalman filter of the whole cell that reads every sensor, with its zone's alarm.

    Update:  the model runs open loop; d(correction)/dt = A·correction + L·(misfit − C·correction),
             exactly, where misfit = reading − offset − C·model is held over the sample
    Output:  innovation = misfit − C·correction at its own sensor; alarm by its `AlarmRule`
    Initial: uniform at `initial_temperature`; if that is None, each zone takes its first reading

    Holding the misfit, and not the reading, leaves no bias while the cell warms, and is stable at
    any sample time. A missing reading corrects nothing, and its innovation is 0.

    Model error grows with load: the threshold rises by `threshold_per_watt` for each watt of the
    cell's heat, smoothed over `load_time_constant`.
    """

    sample_time: float

    def __init__(
        self,
        cell: CellParameters,
        layout: SensorLayout,
        zone: int,
        *,
        sample_time: float = 0.1,
        rule: AlarmRule = _PUBLISHED_RULE,
        tuning: FilterTuning = _PUBLISHED_TUNING,
        ambient: float = ROOM_TEMPERATURE,
        initial_temperature: float | None = None,
        offsets: ArrayLike = 0.0,
        entropic: bool = False,
        threshold_per_watt: float = 0.0,
        load_time_constant: float = 120.0,
    ) -> None:
        require_positive(sample_time=sample_time, load_time_constant=load_time_constant)
        require_non_negative(threshold_per_watt=threshold_per_watt)
        self.cell, self.layout, self.zone, self.sample_time = cell, layout, zone, sample_time
        self.rule, self.tuning, self.entropic = rule, tuning, entropic
        self.threshold_per_watt, self.load_time_constant = threshold_per_watt, load_time_constant
        self.initial_temperature = initial_temperature
        self.reference = ambient if initial_temperature is None else initial_temperature
        require_positive(ambient=ambient, initial_temperature=self.reference)
        self.offsets = per_sensor("offsets", offsets, len(layout.places))
        self.design: Design = (cell, layout, zone, tuning, sample_time)
        self.schedule = design_gains(*self.design)
        self.decision = Decision([rule], sample_time=sample_time)
        self._model = open_loop_model(cell, layout, sample_time)
        self.inputs = detector_inputs(len(layout.places), ambient)
        self.outputs = (
            Port(
                "innovation", "K", "Reading minus estimate", depends_on=("reading",), relative=True
            ),
            Port("alarm", "1", "1 while the zone is in alarm", depends_on=("reading",), flag=True),
            Port("alarm_level", "K", "The threshold now in force", depends_on=(), relative=True),
        )

    def initial_state(self) -> State:
        nodes, sensors = self.layout.mask.shape
        return {
            "model": np.zeros(nodes),  # modal amplitudes above `reference`
            "correction": np.zeros(nodes),  # at the nodes
            "seen": np.full(sensors, self.initial_temperature is not None),
            "load": np.zeros(1),
            **heat_state(self.cell),
            **self.decision.initial_state(),
        }

    def advance(
        self, t: Array, dt: Steps, reading: Array, current: Array, voltage: Array, ambient: Array
    ) -> Signals:
        state = self.decision.state = self.state
        if self.offsets.any():
            reading = reading - self.offsets
        heat = estimate_heat(
            self.cell, state, dt, current, voltage, reading, ambient, entropic=self.entropic
        )
        complete = not np.isnan(reading).any()
        if complete and is_held(ambient) and self._runs_as_one(len(t)):
            innovation = self._run_as_one(np.column_stack([heat, reading]), float(ambient[0]))
        else:
            drive = np.column_stack([heat, ambient - self.reference])
            modelled, state["model"] = self._model.run(state["model"], drive)
            innovation = self._correct(reading - self.reference - modelled)
        margin = self._load_margin(heat)
        alarm = self.decision.advance(t, dt, innovation, margin)["alarm"]
        return {
            "innovation": (innovation if complete else np.nan_to_num(innovation))[:, 0],
            "alarm": alarm[:, 0],
            "alarm_level": self.rule.threshold + margin[:, 0],
        }

    @property
    def is_linear(self) -> bool:
        """Whether `response` holds: the gain is steady, and the heat needs no temperature."""
        plain_heat = self.cell.resistance_temperature_factor.is_constant and not self.entropic
        return plain_heat and len(self.schedule.gains) == 1

    def response(self, change: Array) -> Array:
        """How the innovations of whole runs from the start move when their readings do.

        `change` is shaped (runs, samples, sensors), and the result (runs, samples).
        """
        corrector = correction_system(self.design, 0, (True,) * len(self.layout.places))
        start = change[:, 0] @ self.layout.mask.T * (self.initial_temperature is None)
        return corrector.run(start, change)[0][..., 0]

    def _runs_as_one(self, rows: int) -> bool:
        """One product for the model and the correction together is quicker, on a small grid."""
        steady = self.state["decided"] >= self.schedule.first_samples[-1]
        return bool(steady and rows >= _LONG_SPAN and self.cell.grid.size <= _SMALL_GRID)

    def _run_as_one(self, inputs: Array, ambient: float) -> Array:
        """The innovations, from rows of heat and a full set of readings."""
        state = self.state
        if not state["seen"].all():
            misfit = inputs[0, 1:] - self.reference - self._model.c @ state["model"]
            self._adopt_first_readings(misfit, np.ones_like(state["seen"]))
        start = np.concatenate([state["model"], state["correction"]])
        innovation, end = _whole_filter(self.design, self.reference, ambient).run(start, inputs)
        state["model"], state["correction"] = np.split(end, 2)
        return innovation

    def _correct(self, misfit: Array) -> Array:
        """The innovations, NaN where missing, in stretches with one gain and one set of sensors."""
        state, count = self.state, len(misfit)
        first, firsts = int(state["decided"]), self.schedule.first_samples
        present = ~np.isnan(misfit)
        cuts = {0, count, *(sample - first for sample in firsts if 0 < sample - first < count)}
        complete = present.all()
        if not complete:
            cuts.update((np.flatnonzero((present[1:] != present[:-1]).any(axis=1)) + 1).tolist())
            misfit = np.where(present, misfit, 0.0)
        innovation = np.empty((count, 1))
        for low, high in pairwise(sorted(cuts)):
            if not state["seen"].all():
                self._adopt_first_readings(misfit[low], present[low])
            entry = bisect_right(firsts, first + low) - 1
            corrector = correction_system(self.design, entry, tuple(present[low].tolist()))
            rows = slice(low, high)
            innovation[rows], state["correction"] = corrector.run(state["correction"], misfit[rows])
        if not complete:
            innovation[~present[:, self.zone - 1]] = np.nan
        return innovation

    def _adopt_first_readings(self, misfit: Array, present: NDArray[np.bool_]) -> None:
        """Move the whole cell to the mean of the very first readings, then each zone to its own."""
        state, new = self.state, present & ~self.state["seen"]
        if not new.any():
            return
        sensors, zones = self.layout.weights[new], self.layout.mask[:, new]
        if not state["seen"].any():
            state["correction"] = state["correction"] + misfit[new].mean()
        left = misfit[new] - sensors @ state["correction"]
        state["correction"] = state["correction"] + zones @ left
        state["seen"] = state["seen"] | new

    def _load_margin(self, heat: Array) -> Array:
        if not self.threshold_per_watt:
            return held([0.0], len(heat))
        rate = 1 / self.load_time_constant
        decay, gain = exact_step(np.array([rate]), self.sample_time)
        load = decay_scan(decay, gain * rate * np.abs(heat)[:, None], self.state["load"])
        self.state["load"] = load[-1].copy()
        return self.threshold_per_watt * load[:-1]


@lru_cache(maxsize=32)
def open_loop_model(cell: CellParameters, layout: SensorLayout, dt: float) -> LinearSystem:
    """From (heat, ambient) to the sensors, in modes. Temperatures are above any one reference."""
    modes = Modes(cell)
    decay, gain = modes.discretise(dt)
    b = gain[:, None] * np.column_stack([modes.per_watt, modes.rates * modes.uniform])
    c = modes.to_modes(layout.weights)
    return ModalSystem(np.diag(decay), b, c, np.zeros((len(c), 2)))


@lru_cache(maxsize=64)
def correction_system(design: Design, entry: int, present: tuple[bool, ...]) -> LinearSystem:
    """From the misfits to the zone's innovation, for one gain and one set of working sensors."""
    cell, layout, zone, _, dt = design
    schedule = design_gains(*design)
    gain, c = schedule.gains[entry] * present, layout.weights
    nodes, sensors = gain.shape
    generator = np.zeros((nodes + sensors, nodes + sensors))
    generator[:nodes] = np.hstack([Modes(cell).system_matrix() - gain @ c, gain])
    if not all(present) and entry == len(schedule.gains) - 1:
        growth = np.linalg.eigvals(generator[:nodes, :nodes]).real.max()
        require(growth < 1e-9, f"the filter of zone {zone} is unstable with a sensor missing")
    flow = linalg.expm(generator * dt)[:nodes]
    own = [zone - 1]
    return LinearSystem(flow[:, :nodes], flow[:, nodes:], -c[own], np.eye(sensors)[own])


@lru_cache(maxsize=64)
def _whole_filter(design: Design, reference: float, ambient: float) -> LinearSystem:
    """The model feeding the steady corrector: from heat and readings to the innovation."""
    cell, layout, _, _, dt = design
    model, steady = open_loop_model(cell, layout, dt), len(design_gains(*design).gains) - 1
    corrector = correction_system(design, steady, (True,) * len(layout.places))
    a = linalg.block_diag(model.a, corrector.a)
    a[len(model.a) :, : len(model.a)] = -corrector.b @ model.c
    b = linalg.block_diag(model.b, corrector.b)
    c = np.hstack([-corrector.d @ model.c, corrector.c])
    d = np.hstack([np.zeros((1, 2)), corrector.d])
    fixed = np.array([0.0, ambient - reference, *[-reference] * len(layout.places)])
    varying = np.arange(len(fixed)) != 1
    return LinearSystem(a, b[:, varying], c, d[:, varying], constant=(b @ fixed, d @ fixed))

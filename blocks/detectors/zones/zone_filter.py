"""The zone filter: sensitive to faults in its own zone, and blind to those in the others."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from hotzone.blocks.cell.modes import Modes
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
    read_only,
)
from hotzone.blocks.detectors.decision import AlarmRule, Decision
from hotzone.blocks.detectors.heat import detector_inputs, estimate_heat, heat_of_sample, heat_state
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.zones.gains import FilterDesign, FilterTuning, design_gains
from hotzone.blocks.lean import plain_inputs
from hotzone.blocks.recurrence import LinearSystem, ModalSystem, decay_scan
from hotzone.blocks.sensors import per_sensor

Mask = NDArray[np.bool_]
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
    batchable = True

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
        self.rule, self.tuning, self.entropic = rule, tuning, entropic and any(cell.entropic.y)
        self.threshold_per_watt, self.load_time_constant = threshold_per_watt, load_time_constant
        self.initial_temperature = initial_temperature
        self.reference = ambient if initial_temperature is None else initial_temperature
        require_positive(ambient=ambient, initial_temperature=self.reference)
        self.offsets = per_sensor("offsets", offsets, len(layout.places))
        self.design = FilterDesign(cell, layout, zone, tuning, sample_time)
        self.schedule = design_gains(self.design)
        self.decision = Decision([rule], sample_time=sample_time)
        self.model = open_loop_model(cell, layout, sample_time)
        self.load_decay = math.exp(-sample_time / load_time_constant)
        self.inputs = detector_inputs(len(layout.places), ambient)
        self.batchable &= self.is_linear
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

    def step(self, t: float, dt: float, *args: Any, **inputs: Any) -> Mapping[str, Any]:
        """The usual sample takes one product. Any other, and bad input, goes the general way."""
        state, given = self.state, plain_inputs(self, dt, args, inputs)
        if not (given and self._runs_as_one() and all(state["seen"].tolist())):
            return super().step(t, dt, *args, **inputs)
        reading, current, voltage, ambient = given.values()
        reading, dt = (reading - self.offsets).tolist(), self.sample_time
        mean = sum(reading) / len(reading)
        heat = heat_of_sample(self.cell, state, dt, current, voltage, mean, self.entropic)
        drive = [heat, ambient - self.reference, *[value - self.reference for value in reading]]
        before = np.concatenate((state["model"], state["correction"], drive))
        after = self._step_matrix.dot(before)
        nodes, innovation, load = len(after) // 2, after.item(-1), state["load"].item()
        state["model"], state["correction"] = after[:nodes], after[nodes:-1]
        if self.threshold_per_watt:
            state["load"][0] = abs(heat) + self.load_decay * (load - abs(heat))
        level = self.rule.threshold + self.threshold_per_watt * load
        alarm = self.decision.decide_one(state, abs(innovation), level)
        return {"innovation": innovation, "alarm": alarm, "alarm_level": level}

    def advance(
        self, t: Array, dt: Steps, reading: Array, current: Array, voltage: Array, ambient: Array
    ) -> Signals:
        state = self.decision.state = self.state
        reading = reading - self.offsets if self.offsets.any() else reading
        heat = estimate_heat(
            self.cell, state, dt, current, voltage, reading, ambient, entropic=self.entropic
        )
        complete = not np.isnan(reading).any()
        if complete and is_held(ambient) and len(t) >= _LONG_SPAN and self._runs_as_one():
            innovation = self._run_as_one(np.column_stack([heat, reading]), float(ambient[0]))
        else:
            drive = np.column_stack([heat, ambient - self.reference])
            modelled, state["model"] = self.model.run(state["model"], drive)
            run = state["correction"][None], state["seen"][None]
            misfit = reading - self.reference - modelled
            innovation = correct(self.design, int(state["decided"]), *run, misfit[None]).T
        margin = held([0.0], len(t))
        if self.threshold_per_watt:
            margin = self.threshold_per_watt * smoothed_load(
                state, self.load_decay, abs(heat)[:, None]
            )
        alarm = self.decision.advance(t, dt, innovation, margin)["alarm"]
        return {
            "innovation": (innovation if complete else np.nan_to_num(innovation))[:, 0],
            "alarm": alarm[:, 0],
            "alarm_level": self.rule.threshold + margin[:, 0],
        }

    @cached_property
    def _step_matrix(self) -> Array:
        return _one_step(self.design)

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

    def _runs_as_one(self) -> bool:
        """One product for the model and the correction together is quicker, on a small grid."""
        steady = self.state["decided"].item() >= self.schedule.first_samples[-1]
        return bool(steady and len(self.model.a) <= _SMALL_GRID)

    def _run_as_one(self, inputs: Array, ambient: float) -> Array:
        """The innovations, from rows of heat and a full set of readings."""
        state = self.state
        misfit = inputs[0, 1:] - self.reference - self.model.c @ state["model"]
        _adopt_first_readings(self.layout, state["correction"], state["seen"], misfit, True)
        start = np.concatenate([state["model"], state["correction"]])
        innovation, end = _whole_filter(self.design, self.reference, ambient).run(start, inputs)
        state["model"], state["correction"] = np.split(end, 2)
        return innovation


def correct(
    design: FilterDesign, first: int, correction: Array, seen: Mask, misfit: Array
) -> Array:
    """The innovations from sample `first` on, NaN where missing. `correction` and `seen` move on.

    `misfit` is shaped (runs, rows, sensors), and all its runs miss the same readings.
    """
    count, firsts = misfit.shape[1], design_gains(design).first_samples
    present = ~np.isnan(misfit[0])
    cuts = {0, count, *(sample - first for sample in firsts if 0 < sample - first < count)}
    if not present.all():
        cuts.update((np.flatnonzero((present[1:] != present[:-1]).any(axis=1)) + 1).tolist())
        misfit = np.where(present, misfit, 0.0)
    innovation = np.empty((len(misfit), count, 1))
    for low, high in pairwise(sorted(cuts)):
        _adopt_first_readings(design.layout, correction, seen, misfit[:, low], present[low])
        entry = bisect_right(firsts, first + low) - 1
        corrector = correction_system(design, entry, tuple(present[low].tolist()))
        innovation[:, low:high], correction[...] = corrector.run(correction, misfit[:, low:high])
    return np.where(present[:, design.zone - 1], innovation[:, :, 0], np.nan)


def _adopt_first_readings(
    layout: SensorLayout, correction: Array, seen: Mask, misfit: Array, present: Mask | bool
) -> None:
    """Move a whole cell to the mean of its very first readings, then each zone to its own."""
    if (new := present & ~seen).any():
        mean = (misfit * new).sum(axis=-1) / np.maximum(new.sum(axis=-1), 1)
        correction += (mean * ~seen.any(axis=-1))[..., None]
        correction += (misfit - correction @ layout.weights.T) * new @ layout.mask.T
        seen |= new


def smoothed_load(state: State, decay: float, load: Array) -> Array:
    """Each row of `load` as it stands after a first-order lag, which `state` carries on."""
    rows = decay_scan(np.array([decay]), (1 - decay) * load, state["load"])
    state["load"] = rows[-1].copy()
    return rows[:-1]


@lru_cache(maxsize=32)
def open_loop_model(cell: CellParameters, layout: SensorLayout, dt: float) -> LinearSystem:
    """From (heat, ambient) to the sensors, in modes. Temperatures are above any one reference."""
    modes = Modes(cell)
    decay, gain = modes.discretise(dt)
    b = gain[:, None] * np.column_stack([modes.per_watt, modes.rates * modes.uniform])
    c = modes.to_modes(layout.weights)
    return ModalSystem(np.diag(decay), b, c, np.zeros((len(c), 2)))


@lru_cache(maxsize=64)
def correction_system(design: FilterDesign, entry: int, present: tuple[bool, ...]) -> LinearSystem:
    """From the misfits to the zone's innovation, for one gain and one set of working sensors."""
    cell, layout, zone, _, dt = design
    schedule = design_gains(design)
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
def _one_step(design: FilterDesign) -> Array:
    """[model, correction, innovation] after a steady step, by [model, correction, inputs].

    The inputs are the heat, then the ambient and the readings above the reference.
    """
    model = open_loop_model(design.cell, design.layout, design.sample_time)
    fix = correction_system(design, len(design_gains(design).gains) - 1, (True,) * len(model.c))
    keep, take = np.vstack([fix.a, fix.c]), np.vstack([fix.b, fix.d])
    upper = np.hstack([model.a, 0 * model.a, model.b, 0 * fix.b])
    lower = np.hstack([-take @ model.c, keep, np.zeros((len(keep), 2)), take])
    return read_only(np.vstack([upper, lower]))


@lru_cache(maxsize=64)
def _whole_filter(design: FilterDesign, reference: float, ambient: float) -> LinearSystem:
    """`_one_step` at one ambient: from heat and readings to the innovation."""
    by_state, by_input = np.hsplit(_one_step(design), [2 * design.cell.grid.size])
    fixed = by_input @ [0.0, ambient - reference, *[-reference] * len(design.layout.places)]
    b, d = np.vsplit(np.delete(by_input, 1, axis=1), [-1])
    return LinearSystem(by_state[:-1], b, by_state[-1:], d, constant=(fixed[:-1], fixed[-1:]))

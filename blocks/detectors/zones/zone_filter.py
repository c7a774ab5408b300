"""The zone filter: sensitive to faults in its own zone, and blind to those in the others."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.checks import require_non_negative, require_positive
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
from hotzone.blocks.detectors.decision import UNWATCHED, AlarmRule, Decision
from hotzone.blocks.detectors.doubt import NO_DOUBT, ModelDoubt
from hotzone.blocks.detectors.heat import (
    HeatModel,
    detector_inputs,
    heat_state,
    mean_reading,
    smoothed,
)
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.zones.gains import FilterDesign, FilterTuning, design_gains
from hotzone.blocks.detectors.zones.margin import margin_for
from hotzone.blocks.detectors.zones.systems import (
    adopt_first_readings,
    correct,
    correction_system,
    one_step,
    open_loop_model,
    whole_filter,
)
from hotzone.blocks.lean import plain_inputs
from hotzone.blocks.sensors import per_sensor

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

    The threshold rises by the `Margin` that a fit's `doubt` asks for. It may also rise by
    `threshold_per_watt` for each watt of the cell's heat, smoothed over `load_time_constant`.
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
        sensor_lag: float = 0.0,
        doubt: ModelDoubt = NO_DOUBT,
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
        self.heat = HeatModel(cell, self.entropic, sensor_lag, doubt)
        self.margin = None if doubt.is_none else margin_for(self.design, doubt)
        self.load_decay = math.exp(-sample_time / load_time_constant)
        self.inputs = detector_inputs(len(layout.places), ambient)
        self.batchable &= self.is_linear
        self.outputs = (
            Port(
                "innovation", "K", "Reading minus estimate", depends_on=("reading",), relative=True
            ),
            Port("alarm", "1", "1 while the zone is in alarm", depends_on=("reading",), flag=True),
            Port("alarm_level", "K", "The threshold now in force", depends_on=(), relative=True),
            Port("unwatched", "1", UNWATCHED, depends_on=("reading",), flag=True),
        )

    def initial_state(self) -> State:
        nodes, sensors = self.layout.mask.shape
        return {
            "model": np.zeros(nodes),  # modal amplitudes above `reference`
            "correction": np.zeros(nodes),  # at the nodes
            "seen": np.full(sensors, self.initial_temperature is not None),
            "load": np.array(0.0),
            **(self.margin.initial_state() if self.margin else {}),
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
        heat, doubt = self.heat.sample(state, dt, current, voltage, mean, ambient)
        drive = [heat, ambient - self.reference, *[value - self.reference for value in reading]]
        before = np.concatenate((state["model"], state["correction"], drive))
        after = self._step_matrix.dot(before)
        nodes, innovation = len(after) // 2, after.item(-1)
        state["model"], state["correction"] = after[:nodes], after[nodes:-1]
        level, size = self.rule.threshold, abs(innovation)
        if self.threshold_per_watt:
            level += self.threshold_per_watt * smoothed(state, "load", self.load_decay, abs(heat))
        if self.margin:
            level += self.margin.kelvin(state, heat, doubt, mean, ambient)
            size = abs(self.margin.weighed(innovation))
        alarm = self.decision.decide_one(state, size, level)
        return {"innovation": innovation, "alarm": alarm, "alarm_level": level, "unwatched": 0.0}

    def advance(
        self, t: Array, dt: Steps, reading: Array, current: Array, voltage: Array, ambient: Array
    ) -> Signals:
        state = self.decision.state = self.state
        reading = reading - self.offsets if self.offsets.any() else reading
        heat, doubt = self.heat.rows(state, self.sample_time, current, voltage, reading, ambient)
        complete = not np.isnan(reading).any()
        if complete and is_held(ambient) and len(t) >= _LONG_SPAN and self._runs_as_one():
            innovation = self._run_as_one(np.vstack([heat, reading.T]).T, float(ambient[0]))
        else:
            drive = np.column_stack([heat, ambient - self.reference])
            modelled, state["model"] = self.model.run(state["model"], drive)
            run = state["correction"][None], state["seen"][None]
            misfit = reading - self.reference - modelled
            innovation = correct(self.design, int(state["decided"]), *run, misfit[None]).T
        margin, weighed = held(0.0, len(t)), innovation
        if self.threshold_per_watt:
            margin = self.threshold_per_watt * smoothed(state, "load", self.load_decay, abs(heat))
        if self.margin:
            mean = mean_reading(reading[:1], ambient[:1]).item()
            margin = margin + self.margin.kelvin(state, heat, doubt, mean, ambient)
            weighed = self.margin.weighed(innovation)
        return {
            "innovation": (innovation if complete else np.nan_to_num(innovation))[:, 0],
            "alarm": self.decision.advance(t, dt, weighed, margin[:, None])["alarm"][:, 0],
            "alarm_level": self.rule.threshold + margin,
            "unwatched": held(0.0, len(t)) if complete else 1.0 * np.isnan(innovation[:, 0]),
        }

    @cached_property
    def _step_matrix(self) -> Array:
        return one_step(self.design)

    @property
    def is_linear(self) -> bool:
        """Whether `response` holds: the gain is steady, and the heat needs no temperature."""
        plain_heat = self.cell.resistance_temperature_factor.is_constant and not self.entropic
        return plain_heat and not self.margin and len(self.schedule.gains) == 1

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
        adopt_first_readings(self.layout, state["correction"], state["seen"], misfit, True)
        start = np.concatenate([state["model"], state["correction"]])
        innovation, end = whole_filter(self.design, self.reference, ambient).run(start, inputs)
        state["model"], state["correction"] = np.split(end, 2)
        return innovation

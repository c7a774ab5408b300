"""A block behind an FMU's variables. It keeps the rules of native/runtime/instance.h."""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import TIME_TOLERANCE, Array, Block, Port, Signals, State
from hotzone.fmu.models import model_of, variables_of
from hotzone.fmu.variables import VALIDITY_SUFFIX, Type

_MAX_INNER_STEPS = 1e8
_SAMPLES_AT_ONCE = 4096
_LONGEST_TRIAL = 1.0


@dataclass(frozen=True)
class _Trial:
    """A step that was made to read the outputs. If the host then asks for it, it is done."""

    dt: float
    outputs: Signals
    result: State | Block


class BlockInstance:
    def __init__(self, block: Block, step: float) -> None:
        self.exported = self.block = block
        self.variables = variables_of(block)
        sizes = [variable.start.size for variable in self.variables]
        ends = np.cumsum(sizes).tolist()
        self.slices = {
            variable.name: slice(end - variable.start.size, end)
            for variable, end in zip(self.variables, ends, strict=True)
        }
        self.owners = np.repeat(np.arange(len(sizes)), sizes)
        self.types = np.array([variable.type for variable in self.variables])[self.owners]
        self.roles = np.array([variable.role for variable in self.variables])[self.owners]
        self.starts = np.concatenate([variable.start.ravel() for variable in self.variables])
        self.shown, self.held = self.starts.copy(), self.starts.copy()
        self.period = block.sample_time
        self.slack = max(TIME_TOLERANCE, 1e-4 * (self.period or 0.0))
        self.start_time = self.now = self.drift = 0.0
        self.samples_taken, self.likely_step, self.is_stepping = 0, step, False
        model = model_of(block)
        self._unwarned_step = model.accurate_step(block) if model else math.inf
        self._tuned_for: Array | None = None
        self._trial: _Trial | None = None
        self._outputs_are_current = False

    def set_start_time(self, time: float) -> None:
        require(abs(time) <= 1e12, f"the start time is {time:g}: expected up to 1e12 s")
        self.start_time = self.now = time
        self._forget_outputs()

    def get(self, references: Sequence[int], kind: Type) -> Array:
        elements = self._elements(references, kind)
        if not self._outputs_are_current and (self.roles[elements] == "output").any():
            self._update_outputs()
        return self.shown[elements]

    def set(self, references: Sequence[int], values: Sequence[float], kind: Type) -> None:
        elements, numbers = self._elements(references, kind), np.array(values, dtype=float)
        if (outputs := self.roles[elements] == "output").any():
            raise InputError(f"{self._name(elements[outputs][0])} is an output, and can't be set")
        changed = numbers != self.shown[elements]
        for element, value in zip(elements[changed], numbers[changed].tolist(), strict=True):
            variable = self.variables[self.owners[element]]
            if variable.role == "parameter":
                if self.is_stepping:
                    raise InputError(f"{self._name(element)} is fixed after initialisation")
            elif variable.is_temperature and value == 0 and self.now == self.start_time:
                continue  # some hosts fill every connection with 0 until its source has stepped
            self._forget_outputs()
            self.shown[element] = math.nan
            if not math.isfinite(value):
                raise InputError(f"{self._name(element)} is not a finite number")
            if not variable.low <= value <= variable.high:
                expected = f"{variable.low:g} to {variable.high:g}"
                raise InputError(f"{self._name(element)} is {value:g}: expected {expected}")
            self.shown[element] = value

    def step(self, t: float, dt: float) -> None:
        require(self.is_stepping, "can't step before initialisation has ended")
        longest = _MAX_INNER_STEPS * min(self.period or 1.0, 1.0)
        if not 0 < dt <= longest:
            raise InputError(f"the step is {dt:g} s: expected above 0 and up to {longest:g} s")
        if not abs(t - self.now) <= 1e-6 + 1e-12 * abs(self.now):
            raise InputError(f"the step starts at {t:.9g} s, but the FMU is at {self.now:.9g} s")
        self._prepare()
        if self.period is None:
            self._commit(np.array([t]), dt)
        else:
            if abs(t - self._next_sample) + abs(dt - self.period) <= self.slack:
                self.drift += t - self._next_sample
            first = self.start_time + self.drift
            due = math.ceil((t + dt - self.slack - first) / self.period)
            while self.samples_taken < due:
                samples = np.arange(self.samples_taken, due)[:_SAMPLES_AT_ONCE]
                self._commit(first + samples * self.period, self.period)
                self.samples_taken += len(samples)
        self.now, self.likely_step = t + dt, dt
        self._forget_outputs()

    def warning_of(self, dt: float) -> str | None:
        """What to say of the first step that is too long to be accurate."""
        longest = self._unwarned_step
        if dt <= longest + TIME_TOLERANCE:
            return None
        self._unwarned_step = math.inf
        return (
            f"the step is {dt:g} s: the coupling to other FMUs is accurate only up to {longest:g} s"
        )

    def save(self) -> State:
        require(self.block.can_restore, "this block keeps its memory outside its state")
        self._prepare()
        clock = np.array(
            [self.start_time, self.now, self.drift, self.samples_taken, self.is_stepping]
        )
        saved = {f"block.{name}": value for name, value in self.block.save().items()}
        return saved | {"clock": clock, "shown": self.shown.copy(), "held": self.held.copy()}

    def restore(self, saved: State) -> None:
        self.start_time, self.now, self.drift, samples, is_stepping = saved["clock"].tolist()
        self.samples_taken, self.is_stepping = int(samples), bool(is_stepping)
        self.shown, self.held = saved["shown"].copy(), saved["held"].copy()
        self._forget_outputs()
        self._prepare()
        self.block.restore({k[6:]: v for k, v in saved.items() if k.startswith("block.")})

    @property
    def _next_sample(self) -> float:
        return self.start_time + self.samples_taken * (self.period or 0.0) + self.drift

    def _forget_outputs(self) -> None:
        self._trial, self._outputs_are_current = None, False

    def _prepare(self) -> None:
        """Refuse to go on past a refused value, and apply the parameters if they are new."""
        if (refused := np.isnan(self.shown)).any():
            raise InputError(f"{self._name(int(refused.argmax()))} was refused: set it again first")
        settable = self.roles == "parameter"
        if self._tuned_for is not None and np.array_equal(self._tuned_for, self.shown[settable]):
            return
        self.block, model = self.exported, model_of(self.exported)
        if model and not np.array_equal(self.shown[settable], self.starts[settable]):
            values = {v.name: self._value(v.name, v.start.shape) for v in self.variables}
            self.block = model.tuned(self.exported, values)
        self.block.reset()
        self._tuned_for = self.shown[settable]

    def _update_outputs(self) -> None:
        self._prepare()
        is_output = self.roles == "output"
        self.shown[is_output] = self.held[is_output]
        t = self._next_sample if self.period else self.now
        if t <= self.now + self.slack:
            self._pass_out(self._outputs_at(t), self.shown)
        self._outputs_are_current = True

    def _outputs_at(self, t: float) -> Mapping[str, Array]:
        dt, block = self.period or min(self.likely_step, _LONGEST_TRIAL), self.block
        if type(block).output is not Block.output:
            return block.output(t, **{port.name: self._input(port) for port in block.inputs})
        if block.can_restore:
            before = block.save()
            try:
                self._trial = _Trial(dt, self._advance(block, np.array([t]), dt), block.save())
            finally:
                block.restore(before)
        else:
            block = deepcopy(block)
            self._trial = _Trial(dt, self._advance(block, np.array([t]), dt), block)
        return self._trial.outputs

    def _commit(self, times: Array, dt: float) -> None:
        trial, self._trial = self._trial, None
        if trial is None or trial.dt != dt or len(times) > 1:
            self._pass_out(self._advance(self.block, times, dt), self.held)
            return
        if isinstance(trial.result, Block):
            self.block = trial.result
        else:
            self.block.restore(trial.result)
        self._pass_out(trial.outputs, self.held)

    def _advance(self, block: Block, times: Array, dt: float) -> Signals:
        inputs = {
            port.name: np.broadcast_to(self._input(port), (len(times), *port.shape))
            for port in block.inputs
        }
        return block.advance(times, dt, **inputs)

    def _input(self, port: Port) -> Array:
        value = self._value(port.name, port.shape)
        if port.may_be_missing:
            return np.where(self._value(port.name + VALIDITY_SUFFIX, port.shape), value, np.nan)
        return value

    def _value(self, name: str, shape: tuple[int, ...]) -> Array:
        return self.shown[self.slices[name]].reshape(shape).copy()

    def _pass_out(self, outputs: Mapping[str, Array], values: Array) -> None:
        """Take the last row. An output that is missing keeps the last value that it had."""
        for port in self.block.outputs:
            rows = np.reshape(outputs[port.name], (-1, port.size or 1))
            last, place = rows[-1], self.slices[port.name]
            if port.may_be_missing:
                values[self.slices[port.name + VALIDITY_SUFFIX]] = ~np.isnan(last)
                rows = np.vstack([values[place], rows])[::-1]
                last = rows[np.isnan(rows).argmin(axis=0), np.arange(len(last))]
            if not np.isfinite(last).all():
                raise InputError(f"{port.name} is no longer a finite number: check the inputs")
            values[place] = last

    def _elements(self, references: Sequence[int], kind: Type) -> NDArray[np.intp]:
        elements = np.array(references, dtype=np.intp)
        if (unknown := (elements < 0) | (elements >= len(self.shown))).any():
            raise InputError(f"no variable has the reference {elements[unknown][0]}")
        if (other := self.types[elements] != kind).any():
            raise InputError(f"{self._name(elements[other][0])} has another type")
        return elements

    def _name(self, element: int) -> str:
        variable = self.variables[self.owners[element]]
        index = element - self.slices[variable.name].start + 1
        return f"{variable.name}[{index}]" if variable.start.ndim else variable.name

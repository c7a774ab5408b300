"""A block behind an FMU's variables. It keeps the rules of native/runtime/instance.h."""

import io
import math
import uuid
import zipfile
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import TIME_TOLERANCE, ZERO_CELSIUS, Array, Block, Port, Signals, State
from hotzone.fmu.models import model_of, variables_of
from hotzone.fmu.subsystem import users_blocks
from hotzone.fmu.variables import COLDEST, VALIDITY_SUFFIX, Type, offsets

_MAX_INNER_STEPS = 1e8
_SAMPLES_AT_ONCE = 4096
_LONGEST_TRIAL = 1.0
_SINGLE_EPSILON = 2.0**-23
_MOST_CHECKPOINTS = 256


class _Mode(IntEnum):
    before_initialisation = 0
    during_initialisation = 1
    after_initialisation = 2
    after_termination = 3


@dataclass(frozen=True)
class _Trial:
    """A step that was made to read the outputs. If the host then asks for it, it is done."""

    dt: float
    outputs: Signals
    result: Callable[[], None] | Block
    """A call that brings the block to the end of the step, or a copy that is there."""


class BlockInstance:
    def __init__(self, block: Block, step: float, token: str, folder: Path) -> None:
        self.exported = self.block = block
        self.token, self.folder, self.variables = token, folder, variables_of(block)
        places = offsets(self.variables)
        self.slices = {name: slice(place.start, place.stop) for name, place in places.items()}
        self.owners = np.repeat(np.arange(len(places)), list(map(len, places.values())))
        self.types = np.array([variable.type for variable in self.variables])[self.owners]
        self.roles = np.array([variable.role for variable in self.variables])[self.owners]
        self.starts = np.concatenate([variable.start.ravel() for variable in self.variables])
        self.shown, self.held = self.starts.copy(), self.starts.copy()
        self.period, self.mode = block.sample_time, _Mode.before_initialisation
        self.start_time = self.now = self.drift = 0.0
        self.stop_time, self.is_double = math.inf, False
        self.samples_taken, self.likely_step = 0, step
        model = model_of(block)
        self._unwarned_step = model.accurate_step(block) if model else math.inf
        self._tuned_for: Array | None = None
        self._trial: _Trial | None = None
        self._outputs_are_current = False
        self._checkpoints: dict[str, tuple[Block, list[Callable[[], None] | None]]] = {}

    def set_experiment(self, start: float, stop: float) -> None:
        self._require_mode("set the start time", _Mode.before_initialisation)
        require(abs(start) <= 1e12, f"the start time is {start:g}: expected up to 1e12 s")
        require(stop >= start, f"the stop time is {stop:g} s: expected {start:g} s or later")
        self.start_time, self.now, self.stop_time = start, start, stop
        self._forget_outputs()

    def begin_initialisation(self) -> None:
        self._require_mode("begin initialisation", _Mode.before_initialisation)
        self.mode = _Mode.during_initialisation

    def end_initialisation(self) -> None:
        self._require_mode("end initialisation", _Mode.during_initialisation)
        self._prepare()
        self.mode = _Mode.after_initialisation

    def terminate(self) -> None:
        self._require_mode("terminate", _Mode.during_initialisation, _Mode.after_initialisation)
        self.mode = _Mode.after_termination

    def get(self, references: Sequence[int], kind: Type) -> Array:
        elements = self._elements(references, kind)
        if not self._outputs_are_current and (self.roles[elements] == "output").any():
            self._update_outputs()
        return self.shown[elements]

    def set(self, references: Sequence[int], values: Sequence[float], kind: Type) -> None:
        elements, numbers = self._elements(references, kind), np.array(values, dtype=float)
        require(self.mode != _Mode.after_termination, "can't set a variable after termination")
        if (outputs := self.roles[elements] == "output").any():
            raise InputError(f"{self._name(elements[outputs][0])} is an output, and can't be set")
        changed = numbers != self.shown[elements]
        for element, value in zip(elements[changed], numbers[changed].tolist(), strict=True):
            variable = self.variables[self.owners[element]]
            if variable.role == "parameter":
                if self.mode == _Mode.after_initialisation and not variable.tunable:
                    raise InputError(f"{self._name(element)} is fixed after initialisation")
            elif variable.is_temperature and value == 0 and self.now == self.start_time:
                continue  # some hosts fill every connection with 0 until its source has stepped
            self._forget_outputs()
            self.shown[element] = math.nan
            if not math.isfinite(value):
                raise InputError(f"{self._name(element)} is not a finite number")
            if not variable.has_validity:
                self._require_kelvin(element, value)
            if not variable.low <= value <= variable.high:
                expected = f"{variable.low:g} to {variable.high:g}"
                raise InputError(f"{self._name(element)} is {value:g}: expected {expected}")
            self.shown[element] = value

    def step(self, t: float, dt: float) -> None:
        self._require_mode("step", _Mode.after_initialisation)
        longest = _MAX_INNER_STEPS * min(self.period or 1.0, 1.0)
        if not 0 < dt <= longest:
            raise InputError(f"the step is {dt:g} s: expected above 0 and up to {longest:g} s")
        self.is_double |= not abs(t) < 1e38 or float(np.float32(t)) != t
        if not abs(t - self.now) <= 1e-6 + 1e-12 * abs(self.now) + min(self._rounding, dt / 2):
            raise InputError(f"the step starts at {t:.9g} s, but the FMU is at {self.now:.9g} s")
        stop = self.stop_time
        if t + dt > stop + 1e-6 + min((1e-9 if self.is_double else 1e-3) * abs(stop), dt / 2):
            raise InputError(f"the step ends at {t + dt:.9g} s, past the stop time of {stop:.9g} s")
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
        if dt <= longest + TIME_TOLERANCE + self._rounding:
            return None
        self._unwarned_step = math.inf
        return (
            f"the step is {dt:g} s: the coupling to other FMUs is accurate only up to {longest:g} s"
        )

    def save(self) -> State:
        require(self.block.can_restore, "this block keeps its memory outside its state")
        self._prepare()
        times = [self.start_time, self.stop_time, self.now, self.drift]
        return {f"block.{name}": value for name, value in self.block.save().items()} | {
            "token": np.array(self.token),
            "checkpoint": np.array(self._keep_attributes()),
            "times": np.array(times),
            "counts": np.array([self.samples_taken, self.mode, self.is_double]),
            "shown": self.shown.copy(),
            "held": self.held.copy(),
        }

    def require_own(self, saved: State) -> None:
        is_own = str(saved.get("token")) == self.token
        require(is_own, "the state is damaged, or comes from another FMU")

    def restore(self, saved: State) -> str | None:
        """Returns a warning if the attributes of a user's block could not go back too."""
        self.require_own(saved)
        block, ways_back = self._checkpoints.get(str(saved.get("checkpoint")), (None, [None]))
        for go_back in filter(None, ways_back):
            go_back()
        if block is not None and users_blocks(block) == [block]:
            self.block = block  # a trial's copy may have taken its place
        self.start_time, self.stop_time, self.now, self.drift = saved["times"].tolist()
        self.shown, self.held = saved["shown"].copy(), saved["held"].copy()
        self._forget_outputs()
        self.mode = _Mode.before_initialisation
        self._prepare()
        self.samples_taken, mode, is_double = saved["counts"].tolist()
        self.mode, self.is_double = _Mode(mode), bool(is_double)
        self.block.restore({k[6:]: v for k, v in saved.items() if k.startswith("block.")})
        if all(ways_back) or not users_blocks(self.block):
            return None
        names = ", ".join(type(each).__name__ for each in users_blocks(self.block))
        return f"only `state` was restored: any memory in other attributes of {names} is as it was"

    def _keep_attributes(self) -> str:
        """They can be any objects, so they stay here, and a saved state holds only their key."""
        if not (blocks := users_blocks(self.block)):
            return ""
        key = uuid.uuid4().hex
        self._checkpoints[key] = self.block, [block.checkpoint() for block in blocks]
        if len(self._checkpoints) > _MOST_CHECKPOINTS:
            del self._checkpoints[next(iter(self._checkpoints))]
        return key

    def _require_mode(self, action: str, *modes: _Mode) -> None:
        if self.mode not in modes:
            raise InputError(f"can't {action} {self.mode.name.replace('_', ' ')}")

    def _require_kelvin(self, element: int, value: float) -> None:
        is_odd = value < COLDEST and value != self.starts[element]
        if is_odd and self.variables[self.owners[element]].refuses_celsius:
            raise InputError(
                f"{self._name(element)} is {value:g} K, which can only be Celsius: "
                f"give it in kelvin, as {value + ZERO_CELSIUS:g}"
            )

    @property
    def _rounding(self) -> float:
        """How far off the host's time may be, if it counts in single precision."""
        return 0.0 if self.is_double else 3 * _SINGLE_EPSILON * abs(self.now)

    @property
    def slack(self) -> float:
        period = self.period or 0.0
        return max(TIME_TOLERANCE, 1e-4 * period, min(self._rounding, period / 4))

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
        running = self.block.save() if self.mode >= _Mode.after_initialisation else None
        self.block, model = self.exported, model_of(self.exported)
        if model and not np.array_equal(self.shown[settable], self.starts[settable]):
            values = {v.name: self._value(v.name, v.start.shape) for v in self.variables}
            self.block = model.tuned(self.exported, values)
        self.block.reset()
        if running is not None:
            self.block.restore(running)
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
        if block.can_restore and not users_blocks(block):
            with block.trial():
                outputs = self._advance(block, np.array([t]), dt)
                self._trial = _Trial(dt, outputs, partial(block.restore, block.save()))
        else:
            block = deepcopy(block)  # a user's block may keep some memory in its attributes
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
            trial.result()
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
            # Only now is it known whether a number counts: hosts set it and its flag in any order.
            value = np.where(self._value(port.name + VALIDITY_SUFFIX, port.shape), value, np.nan)
            for index in np.flatnonzero(value < COLDEST).tolist():
                self._require_kelvin(self.slices[port.name].start + index, value.flat[index])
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


def described(error: BaseException) -> str:
    """For the host's log, which takes it as a printf format."""
    return f"{type(error).__name__}: {error}".replace("%", " percent")


def state_bytes(state: State) -> bytes:
    buffer = io.BytesIO()
    arrays: dict[str, Any] = state
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def state_from_bytes(content: bytes) -> State:
    """Bad bytes give an empty state, which no instance takes."""
    try:
        with np.lib.npyio.NpzFile(io.BytesIO(content), allow_pickle=False) as arrays:
            return dict(arrays)
    except (ValueError, OSError, EOFError, RuntimeError, zipfile.BadZipFile):
        return {}

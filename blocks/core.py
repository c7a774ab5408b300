"""The block interface: ports, state, and the ways to advance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hotzone.blocks.checks import InputError, require

Array: TypeAlias = NDArray[np.float64]
State: TypeAlias = dict[str, NDArray[Any]]
Signals: TypeAlias = dict[str, Array]
Steps: TypeAlias = float | Array
"""Step lengths in seconds: one number when they are all equal, else one for each row."""

TIME_TOLERANCE = 1e-7
"""Seconds within which two instants are the same, so that 0.1 + 0.2 reaches 0.3."""
ZERO_CELSIUS = 273.15
ROOM_TEMPERATURE = 298.15


@dataclass(frozen=True)
class Port:
    """One input or output. Values are floats in SI units, with temperatures in kelvin."""

    name: str
    unit: str = "1"
    meaning: str = ""
    size: int | None = None
    """The length of an array port; None for a scalar."""
    start: float = 0.0
    """The value of an input that nothing drives."""
    depends_on: tuple[str, ...] | None = None
    """The inputs that reach this output at the same instant; None stands for all."""
    relative: bool = False
    """A temperature difference, which has no Celsius offset."""
    flag: bool = False
    """Takes only 0 and 1."""
    may_be_missing: bool = False
    """NaN is allowed, and means that there is no value."""

    @property
    def shape(self) -> tuple[int, ...]:
        return () if self.size is None else (self.size,)


class Block:
    """A system with ports, frozen parameters, and a state made of a few arrays.

    A block's outputs at time t follow from its state and inputs at t. The inputs are then held
    while the state moves to t + dt. A subclass declares `inputs` and `outputs`, and overrides
    either `step` (one sample) or `advance` (many at once); the other follows from it.
    """

    inputs: tuple[Port, ...] = ()
    outputs: tuple[Port, ...] = ()
    sample_time: float | None = None
    """The period of a sampled block. None: the block takes steps of any length."""

    def initial_state(self) -> State:
        """Everything that changes as the block runs, at its starting value."""
        return {}

    @cached_property
    def state(self) -> State:
        return {name: np.array(value) for name, value in self.initial_state().items()}

    @property
    def can_restore(self) -> bool:
        """Whether `save` holds everything. A bare `step` may keep its memory elsewhere."""
        kind = type(self)
        return kind.initial_state is not Block.initial_state or kind.step is Block.step

    def reset(self) -> None:
        self.restore(self.initial_state())

    def save(self) -> State:
        return {name: np.array(value) for name, value in self.state.items()}

    def restore(self, saved: State) -> None:
        self.state = {name: np.array(value) for name, value in saved.items()}

    def breakpoints(self, start: float, stop: float) -> Array:
        """The times in [start, stop] at which an output jumps of its own accord."""
        return np.empty(0)

    def step(self, t: float, dt: float, *args: Any, **inputs: Any) -> Mapping[str, Any]:
        """Return the outputs at `t`, then move to `t + dt`. Inputs go by port name."""
        if type(self).advance is Block.advance:
            raise NotImplementedError(f"{type(self).__name__} must define step or advance")
        require(not args, "give inputs by name, as in step(t, dt, current=50)")
        return {name: rows[0] for name, rows in self.span([t], dt, **inputs).items()}

    def output(self, t: float, **inputs: Any) -> Mapping[str, Any]:
        """Return the outputs at `t` and leave the state as it is."""
        saved = self.save()
        try:
            row = {name: rows[0] for name, rows in self._input_rows(1, inputs).items()}
            return self.step(t, self.sample_time or 0.0, **row)
        finally:
            self.restore(saved)

    def span(self, t: ArrayLike, dt: ArrayLike, **inputs: ArrayLike) -> Signals:
        """Do one `step` for each time in `t`. An input is one value, or one for each row."""
        times = np.atleast_1d(np.asarray(t, dtype=float))
        steps = np.asarray(dt, dtype=float)
        require(times.ndim == 1 and len(times), "t must hold one time for each row")
        require(steps.shape in ((), times.shape), "dt must be one number, or one for each row")
        require(np.all((steps >= 0) & (steps < math.inf)), "dt must be finite and not negative")
        period = self.sample_time
        if period is not None and np.any(np.abs(steps - period) > TIME_TOLERANCE):
            raise InputError(f"{type(self).__name__} is sampled: dt must be {period} s")
        lengths = period or (steps if steps.ndim else float(steps))
        return self.advance(times, lengths, **self._input_rows(len(times), inputs))

    def advance(self, t: Array, dt: Steps, *args: Any, **inputs: Any) -> Signals:
        """The unchecked core of `span`: every input is there, with one row for each time.

        Inputs may be read-only views. One that is constant may be a `held` view.
        """
        result = {port.name: np.empty((len(t), *port.shape)) for port in self.outputs}
        for row, (time, length) in enumerate(zip(t, np.broadcast_to(dt, t.shape), strict=True)):
            values = self.step(float(time), float(length), **{k: v[row] for k, v in inputs.items()})
            for port in self.outputs:
                try:
                    result[port.name][row] = values[port.name]
                except (KeyError, TypeError, ValueError):
                    raise InputError(
                        f"{type(self).__name__}.step must return a dict with {port.name!r}, "
                        f"of size {port.size or 1}"
                    ) from None
        for port in self.outputs:
            self._require_finite(port, result[port.name])
        return result

    def _input_rows(self, count: int, given: Mapping[str, ArrayLike]) -> Signals:
        names = [port.name for port in self.inputs]
        for name in given:
            if name not in names:
                raise InputError(f"{type(self).__name__} has no input {name!r}: it has {names}")
        rows = {}
        for port in self.inputs:
            value = np.asarray(given.get(port.name, port.start), dtype=float)
            if value.shape not in ((), port.shape, (count, *port.shape)):
                raise InputError(
                    f"{type(self).__name__}.{port.name} has shape {value.shape}: "
                    f"expected {port.shape} or {(count, *port.shape)}"
                )
            self._require_finite(port, value)
            rows[port.name] = np.broadcast_to(value, (count, *port.shape))
        return rows

    def _require_finite(self, port: Port, value: Array) -> None:
        if np.isinf(value).any() if port.may_be_missing else not np.isfinite(value).all():
            raise InputError(f"{type(self).__name__}.{port.name} is not a finite number")


def held(value: ArrayLike, rows: int) -> Array:
    """One value repeated for every row, as a view that takes no memory."""
    array = np.asarray(value, dtype=float)
    if not array.flags.c_contiguous:
        array = array.copy()
    # Several times quicker than broadcast_to, and the runner makes many of these.
    view: Array = np.ndarray((rows, *array.shape), float, array.data, 0, (0, *array.strides))
    view.flags.writeable = False
    return view


def is_held(rows: Array) -> bool:
    """Whether all rows are known to be equal, so that work on one serves them all."""
    return len(rows) == 1 or rows.strides[0] == 0


def distinct(rows: Array) -> Array:
    """The rows, cut to one if they are held. The result broadcasts like the original."""
    return rows[:1] if is_held(rows) else rows

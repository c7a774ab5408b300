"""The block interface: ports, state, and the ways to advance."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partialmethod
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.memory import undo_steps

Array: TypeAlias = NDArray[np.float64]
State: TypeAlias = dict[str, NDArray[Any]]
Signals: TypeAlias = dict[str, Array]
Steps: TypeAlias = float | Array
"""Step lengths in seconds: one number when they are all equal, else one for each row."""
AnyArray = TypeVar("AnyArray", bound=NDArray[Any])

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
    """The value of an input that nothing drives. An imported FMU's array may have one for each
    element."""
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
    batchable: bool = False
    """Opts in to a campaign's reuse of one run for others: see scenarios/campaigns/batching.py."""
    _written: ClassVar[dict[str, Any]] = {}
    """The first `step` and `advance` that a class of this line wrote itself."""

    def __init_subclass__(cls, **options: Any) -> None:
        """Tie the method that is left out to the one that is written, so `super()` works too."""
        super().__init_subclass__(**options)
        parent = next(i for i, kind in enumerate(cls.__mro__) if i and issubclass(kind, Block))
        own = {name for kind in cls.__mro__[:parent] for name in vars(kind)}
        written = {name: getattr(cls, name) for name in own & {"step", "advance"}}
        cls._written = written | cls._written
        if written and "batchable" not in own:
            cls.batchable = False
        for name, other, tie in (("step", "advance", _by_steps), ("advance", "step", _one_row)):
            if list(written) == [name]:
                setattr(cls, other, partialmethod(tie, written[name]))

    def initial_state(self) -> State:
        """Everything that changes as the block runs, at its starting value."""
        return {}

    @cached_property
    def state(self) -> State:
        return {name: np.array(value) for name, value in self.initial_state().items()}

    @property
    def can_restore(self) -> bool:
        """Whether `save` holds everything. A bare `step` may keep its memory elsewhere."""
        return type(self).initial_state is not Block.initial_state or "step" not in self._written

    def checkpoint(self) -> Callable[[], None] | None:
        """A call that brings the block back to now, with what a user's class keeps in attributes.

        None if it holds something that can't go back, such as an open file.
        """
        saved = self.save()
        steps = [] if type(self).__module__.startswith("hotzone.") else undo_steps(vars(self))

        def go_back() -> None:
            for step in steps or ():
                step()
            self.restore(saved)

        return None if steps is None else go_back

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Whatever moves the block inside is undone."""
        if (go_back := self.checkpoint()) is None:
            raise InputError(
                f"{type(self).__name__} holds an iterator or an open file, so a trial step can't "
                "be undone: keep its memory in `state`, or give it an `output` method"
            )
        try:
            yield
        finally:
            go_back()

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
        if "advance" not in self._written:
            raise NotImplementedError(f"{type(self).__name__} must define step or advance")
        return _one_row(self, self._written["advance"], t, dt, *args, **inputs)

    def output(self, t: float, **inputs: Any) -> Mapping[str, Any]:
        """Return the outputs at `t` and leave the state as it is."""
        row = {name: rows[0] for name, rows in self._input_rows(1, inputs).items()}
        with self.trial():
            values = self.step(t, self.sample_time or 0.0, **row)
            return {name: np.array(value)[()] for name, value in values.items()}

    def span(self, t: ArrayLike, dt: ArrayLike, **inputs: ArrayLike) -> Signals:
        """Do one `step` for each time in `t`. An input is one value, or one for each row."""
        times, lengths = self._timing(t, dt)
        return self.advance(times, lengths, **self._input_rows(len(times), inputs))

    def _timing(self, t: ArrayLike, dt: ArrayLike) -> tuple[Array, Steps]:
        times = np.atleast_1d(np.asarray(t, dtype=float))
        steps = np.asarray(dt, dtype=float)
        require(times.ndim == 1 and len(times), "t must hold one time for each row")
        require(steps.shape in ((), times.shape), "dt must be one number, or one for each row")
        require(np.all((steps >= 0) & (steps < math.inf)), "dt must be finite and not negative")
        period = self.sample_time
        if period is not None and np.any(np.abs(steps - period) > TIME_TOLERANCE):
            raise InputError(f"{type(self).__name__} is sampled: dt must be {period} s")
        return times, period or (steps if steps.ndim else float(steps))

    def advance(self, t: Array, dt: Steps, *args: Any, **inputs: Any) -> Signals:
        """The unchecked core of `span`: every input is there, with one row for each time.

        Inputs may be read-only views. One that is constant may be a `held` view.
        """
        return _by_steps(self, type(self).step, t, dt, **inputs)

    def keep_row(self, rows: Signals, row: int, values: Mapping[str, Any]) -> None:
        """Copy what `step` or `output` returned into one row of each output."""
        for port in self.outputs:
            try:
                rows[port.name][row] = values[port.name]
            except (KeyError, TypeError, ValueError):
                raise InputError(
                    f"{type(self).__name__}.step must return a dict with {port.name!r}, "
                    f"of size {port.size or 1}"
                ) from None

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


def _one_row(
    block: Block, advance: Callable[..., Signals], /, t: float, dt: float, *args: Any, **inputs: Any
) -> dict[str, Any]:
    require(not args, "give inputs by name, as in step(t, dt, current=50)")
    outputs = advance(block, *block._timing([t], dt), **block._input_rows(1, inputs))
    return {name: rows[0] for name, rows in outputs.items()}


def _by_steps(
    block: Block, step: Callable[..., Any], /, t: Array, dt: Steps, **inputs: Array
) -> Signals:
    result = {port.name: np.empty((len(t), *port.shape)) for port in block.outputs}
    for row, (time, length) in enumerate(zip(t, np.broadcast_to(dt, t.shape), strict=True)):
        given = {name: rows[row] for name, rows in inputs.items()}
        block.keep_row(result, row, step(block, float(time), float(length), **given))
    for port in block.outputs:
        block._require_finite(port, result[port.name])
    return result


def read_only(array: AnyArray) -> AnyArray:
    """For an array that is cached or shared: a change to it would reach every later run."""
    array.flags.writeable = False
    return array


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

"""A value over time: the one shape behind every current profile and fault."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.checks import require, require_positive
from hotzone.blocks.core import TIME_TOLERANCE, Array, held, read_only

MIN_PERIOD = 1e-3
RAMP_PIECES = read_only(np.array([float(f"1e{power}") for power in range(-1, 8)]))
RAMP_LENGTHS = read_only(RAMP_PIECES * 1e4)
"""A ramp is held over pieces: the first whose length here is above the ramp's. So a piece is at
most a thousandth of a ramp that takes over 100 s, whatever the sample time."""
_MOST_PIECES = 20_000_000


@dataclass(frozen=True, eq=False)
class Waveform:
    """A table that runs from `start` until `stop`, and is 0 outside.

    The table's times count from `start`, and begin again after each `period`. The value is 0
    before the first time and holds after the last. `slope` adds a ramp that begins at `start`.
    """

    times: Array
    values: Array
    linear: bool = False
    """Interpolate between the points, instead of holding each until the next."""
    start: float = 0.0
    stop: float = math.inf
    period: float | None = None
    slope: float = 0.0

    def __post_init__(self) -> None:
        times, values = np.array(self.times, dtype=float), np.array(self.values, dtype=float)
        object.__setattr__(self, "times", read_only(times))
        object.__setattr__(self, "values", read_only(values))
        require(times.ndim == 1 and times.size, "a table needs at least one time")
        require(times.shape == values.shape, "a table needs one value for each time")
        finite = np.isfinite(times).all() and np.isfinite(values).all()
        require(finite and math.isfinite(self.start + self.slope), "the numbers must be finite")
        require(times[0] >= 0 and np.all(np.diff(times) > 0), "times must rise from 0 or later")
        require(self.stop > self.start, "the duration must be above 0")
        if self.period is not None:
            require(
                max(times[-1], MIN_PERIOD) <= self.period < math.inf,
                f"the period is {self.period:g} s: expected {max(times[-1], MIN_PERIOD):g} or more",
            )

    @classmethod
    def table(cls, times: ArrayLike, values: ArrayLike, *, linear: bool = False) -> "Waveform":
        return cls(np.asarray(times, dtype=float), np.asarray(values, dtype=float), linear)

    @classmethod
    def constant(cls, value: float, start: float = 0.0) -> "Waveform":
        """A value that lasts from `start` on."""
        return cls(np.zeros(1), np.array([value]), start=start)

    @classmethod
    def pulse(cls, value: float, start: float, duration: float) -> "Waveform":
        return cls.constant(value).during(start, duration)

    @classmethod
    def ramp(cls, slope: float, start: float = 0.0, *, limit: float | None = None) -> "Waveform":
        """Rises from 0 by `slope` each second, and levels off at `limit`."""
        if limit is None:
            return replace(cls.constant(0.0, start), slope=slope)
        require(slope * limit > 0, "a ramp must head towards its limit")
        return cls.table([0, limit / slope], [0, limit], linear=True).during(start)

    @classmethod
    def intermittent(cls, value: float, start: float, on: float, off: float) -> "Waveform":
        return cls.steps([(on, value), (off, 0.0)], repeat=True).during(start)

    @classmethod
    def steps(cls, steps: Iterable[tuple[float, float]], *, repeat: bool | int = 1) -> "Waveform":
        """(duration, value) pairs in turn, `repeat` times (True: for ever), and then 0."""
        pairs = np.array(list(steps), dtype=float).reshape(-1, 2)
        require(len(pairs) and np.all(pairs[:, 0] > 0), "steps need durations above 0")
        ends = pairs[:, 0].cumsum()
        table = cls.table(np.concatenate([[0], ends[:-1]]), pairs[:, 1])
        return table.repeated(float(ends[-1]), repeat)

    def repeated(self, period: float, count: bool | int = True) -> "Waveform":
        """The table again after each period, `count` times in all (True: for ever)."""
        require_positive(repeat=count)
        stop = math.inf if count is True else self.start + count * period
        return replace(self, period=period, stop=stop)

    def during(self, start: float, duration: float | None = None) -> "Waveform":
        """Moved to begin at `start`, and cut off after `duration`."""
        length = min(self.stop - self.start, math.inf if duration is None else duration)
        return replace(self, start=start, stop=start + length)

    def scaled(self, factor: float) -> "Waveform":
        return replace(self, values=self.values * factor, slope=self.slope * factor)

    @property
    def support(self) -> tuple[float, float]:
        """From when until when the value can differ from 0."""
        active = np.flatnonzero(self.values)
        if self.slope or not len(active):
            return self.start, self.stop
        first = self.start + self.times[max(active[0] - self.linear, 0)]
        if self.period is not None or active[-1] == len(self.values) - 1:
            return float(first), self.stop
        return float(first), min(self.stop, float(self.start + self.times[active[-1] + 1]))

    def __call__(self, t: ArrayLike) -> Array:
        """The values at rising times, as a `held` view where they are all equal."""
        times = np.atleast_1d(np.asarray(t, dtype=float))
        first, last = times[0] + TIME_TOLERANCE, times[-1] + TIME_TOLERANCE
        if last < self.start or first >= self.stop:
            return held(0.0, len(times))
        whole = first >= self.start and last < self.stop
        if whole and len(self.values) == 1 and not self.slope and not self.times[0]:
            return held(self.values[0], len(times))
        elapsed = local = times - self.start
        if self.period is not None:
            local = elapsed - np.floor((elapsed + TIME_TOLERANCE) / self.period) * self.period
        index = np.searchsorted(self.times, local + TIME_TOLERANCE, side="right") - 1
        values = np.interp(local, self.times, self.values) if self.linear else self.values[index]
        if self.times[0]:
            values[index < 0] = 0.0
        if self.slope:
            values += self.slope * elapsed
        if not whole:
            late = times + TIME_TOLERANCE
            values[(late < self.start) | (late >= self.stop)] = 0.0
        return held(values[0], len(times)) if values.min() == values.max() else values

    def breakpoints(self, start: float, stop: float) -> Array:
        """The times in [start, stop] at which the value jumps or turns, and a ramp's pieces."""
        low, high = max(start, self.start) - self.start, min(stop, self.stop) - self.start
        cycles: Array = np.zeros(1)
        if self.period is None:
            inside = self.times[
                np.searchsorted(self.times, low) : np.searchsorted(self.times, high, side="right")
            ]
        else:
            first, last = math.floor(low / self.period), math.floor(high / self.period)
            cycles = np.arange(first, last + 1, dtype=float) * self.period
            inside = np.add.outer(cycles, np.append(0.0, self.times)).ravel()
            inside = inside[(inside >= low) & (inside <= high)]
        pieces = self._pieces(low, high, cycles) if self.linear or self.slope else np.empty(0)
        points = np.concatenate([[self.start], inside + self.start, pieces, [self.stop]])
        return points[(points >= start) & (points <= stop)]

    @cached_property
    def piece_lengths(self) -> Array:
        """For the stretch after each point; infinite where the value does not change along it."""
        rises, lengths = np.abs(np.diff(self.values)) * self.linear, np.diff(self.times)
        whole = lengths * np.ptp(self.values) / np.maximum(rises, 1e-200)
        pieces = np.append(RAMP_PIECES, np.inf)[np.searchsorted(RAMP_LENGTHS, whole, side="right")]
        return read_only(
            np.append(np.where((rises > 0) & (pieces < lengths), pieces, np.inf), np.inf)
        )

    def _pieces(self, low: float, high: float, cycles: Array) -> Array:
        """They lie on round times, and so on the samples where those are as fine."""
        sloped = np.flatnonzero(self.piece_lengths < np.inf)
        begins, ends = (np.add.outer(cycles, self.times[sloped + i]).ravel() for i in (0, 1))
        pieces = np.tile(self.piece_lengths[sloped], len(cycles))
        if self.slope:
            begins = np.concatenate([begins, [0.0], RAMP_LENGTHS[:-1]])
            ends, pieces = np.append(ends, RAMP_LENGTHS), np.append(pieces, RAMP_PIECES)
        firsts = np.ceil((self.start + np.maximum(begins, low)) / pieces)
        lasts = np.floor((self.start + np.minimum(ends, high)) / pieces)
        counts = np.maximum(lasts - firsts + 1, 0).astype(np.int64)
        require(counts.sum() <= _MOST_PIECES, f"its ramps need over {_MOST_PIECES:,} steps")
        numbers = np.arange(counts.sum()) + np.repeat(firsts - (counts.cumsum() - counts), counts)
        return np.asarray(numbers * np.repeat(pieces, counts))

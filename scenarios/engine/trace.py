"""What a simulation records."""

import math
from bisect import bisect_right
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, Signals
from hotzone.scenarios.engine.diagram import End
from hotzone.scenarios.engine.loop import TICKS
from hotzone.scenarios.engine.memory import require_memory

MAX_RECORDED_VALUES = 1_000_000_000
FRAMES = 200
_ROOM = 1.75
"""A job needs this many times its recording, for the columns that it derives."""


@dataclass
class Thinned:
    """A wide signal kept as a few frames, with its highest value over every step."""

    rows: dict[float, Array] = field(default_factory=dict)
    peak: float = -math.inf
    peak_time: float = 0.0
    peak_frame: Array = field(default_factory=lambda: np.empty(0))

    def frames(self) -> tuple[Array, Array]:
        """The times, and the signal at each. The frame of the peak is among them."""
        rows = self.rows | {self.peak_time: self.peak_frame}
        times = sorted(rows)
        return np.array(times), np.array([rows[time] for time in times])


class Changes:
    """An array signal that seldom changes, kept as the rows at which it does."""

    def __init__(self) -> None:
        self._rows: list[int] = []
        self._values: list[Array] = []

    def __getitem__(self, where: tuple[int, int]) -> float:
        row, column = where
        return float(self.at(row)[column])

    def at(self, row: int) -> Array:
        return self._values[bisect_right(self._rows, row) - 1]

    def extend(self, first_row: int, values: Array) -> None:
        values = np.asarray(values, dtype=float)
        new = np.ones(len(values), dtype=bool)
        new[1:] = _differs(values[1:], values[:-1])
        if self._values:
            new[:1] = _differs(values[:1], self._values[-1])
        self._rows += (first_row + np.flatnonzero(new)).tolist()
        self._values += list(values[new])

    def expanded(self, rows: int) -> Array:
        return np.repeat(self._values, np.diff([*self._rows, rows]), axis=0)


def _differs(rows: Array, others: Array) -> NDArray[np.bool_]:
    """By their bits, so that a missing value equals itself."""
    found = np.zeros(len(rows), dtype=bool)
    found[np.flatnonzero(rows.view(np.int64) != others.view(np.int64)) // rows.shape[1]] = True
    return found


class Trace:
    """`trace["cell.voltage"]` has one row for each time in `time`. Flags are stored as int8."""

    def __init__(
        self,
        samples: range,
        period: int,
        record: Mapping[str, End],
        thin: Mapping[str, End],
        stepwise: Collection[str] = (),
    ) -> None:
        self._stepwise = {name: end for name, end in record.items() if name in stepwise}
        self.changes = {name: Changes() for name in self._stepwise}
        record = {name: end for name, end in record.items() if name not in self.changes}
        values = len(samples) * sum(len(end.elements) for end in record.values())
        require(
            values <= MAX_RECORDED_VALUES,
            f"the run would record {values:,} values, over the limit of {MAX_RECORDED_VALUES:,}: "
            "shorten it, or lengthen its sample time",
        )
        widths = [len(end.elements) * (1 if end.port.flag else 8) for end in record.values()]
        require_memory(_ROOM * len(samples) * (8 + sum(widths)))
        time = np.arange(samples.start, samples.stop) * period / TICKS
        self.time, self._record, self._thin = time, record, thin
        # Column-major, so that one sensor's or zone's signal is contiguous.
        self.signals: dict[str, NDArray[Any]] = {
            name: np.empty((len(time), *end.shape), np.int8 if end.port.flag else float, order="F")
            for name, end in record.items()
        }
        self.thinned = {name: Thinned() for name in thin}
        frames = min(FRAMES + 1, len(time))
        self._frame_rows = np.linspace(0, len(time) - 1, frames).round().astype(int)
        self._filled = 0

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name in self.changes:
            return self.changes[name].expanded(len(self.time))
        return self.signals[name]

    def extend(self, t: Array, samples: NDArray[np.intp], outputs: Mapping[str, Signals]) -> None:
        """Take in a span whose steps start at `t`. `samples` are the steps that get a row."""
        rows = slice(None) if len(samples) == len(t) else samples
        low, high = self._filled, self._filled + len(samples)
        for name, end in self._record.items():
            self.signals[name][low:high] = outputs[end.block][end.port.name][end.index][rows]
        for name, end in self._stepwise.items():
            self.changes[name].extend(low, outputs[end.block][end.port.name][end.index][rows])
        first, last = np.searchsorted(self._frame_rows, [low, high])
        for name, end in self._thin.items():
            values, kept = outputs[end.block][end.port.name][end.index], self.thinned[name]
            steps = samples[self._frame_rows[first:last] - low]
            kept.rows.update(zip(t[steps].tolist(), values[steps], strict=True))
            top = np.unravel_index(values.argmax(), values.shape)
            if values[top] > kept.peak:
                kept.peak, kept.peak_time = float(values[top]), float(t[top[0]])
                kept.peak_frame = values[top[0]].copy()
        self._filled = high

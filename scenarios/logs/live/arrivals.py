"""Rows as they arrive, put in the order of their times."""

from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from hotzone.blocks.checks import require
from hotzone.blocks.core import Array
from hotzone.scenarios.formats.frames import cell_text
from hotzone.scenarios.logs.clocks import Clock
from hotzone.scenarios.logs.columns import Columns
from hotzone.scenarios.logs.live.notes import Notes
from hotzone.scenarios.logs.numbers import NumberReader
from hotzone.scenarios.logs.roles import Roles
from hotzone.scenarios.logs.rows import stated_step

Cells: TypeAlias = Sequence[Any]

LATE_ROWS = 8
"""A row that fewer rows than this have overtaken is put in its place."""
_MOST_LOST = 100
"""So many rows in a row can't be late or unreadable by chance."""


@dataclass
class Latest:
    cells: list[Cells] = field(default_factory=list)
    time: list[float] = field(default_factory=list)
    decimal: str | None = None
    count: int = 0
    """Of all the rows that ever had a time."""
    lost: int = 0
    """Rows left out since the last that was kept."""
    overtaken: int = 0
    """Late rows since the last that was in time."""


def texts(cells: Cells) -> list[str]:
    return ["" if text in ("<NA>", "NaT", "nan") else text for text in map(cell_text, cells)]


class Arrivals:
    def __init__(self, columns: Columns, roles: Roles, latest: Latest, notes: Notes) -> None:
        self.columns, self.roles, self.latest, self.notes = columns, roles, latest, notes
        self._numbers = NumberReader(latest.decimal or columns.keys.decimal)
        self._numbers.study([pl.Series(columns.sample(n), dtype=pl.String) for n in roles.measured])
        self._step = 0.0 if roles.times else stated_step(columns)

    def numbers(self, rows: Sequence[Cells], column: int) -> Array:
        return self._numbers(self._series([row[column] for row in rows]))

    def add(self, rows: list[Cells]) -> None:
        latest, time = self.latest, self._seconds(rows)
        if (np.diff(time, prepend=latest.time[-1] if latest.time else -np.inf) >= 0).all():
            latest.cells += rows
            latest.time += time.tolist()
            latest.lost = latest.overtaken = 0
        else:
            for cells, seconds in zip(rows, time.tolist(), strict=True):
                self._place(cells, seconds)
        latest.count += int(np.isfinite(time).sum())

    def _series(self, cells: list[Any]) -> pl.Series:
        if self._numbers.mark != ",":
            with suppress(TypeError, ValueError, OverflowError):
                if (numbers := np.array(cells, dtype=float)).ndim == 1:
                    return pl.Series(numbers)
        self._numbers.study([series := pl.Series(texts(cells), dtype=pl.String)])
        self.latest.decimal = self._numbers.mark
        return series

    def _seconds(self, rows: list[Cells]) -> Array:
        """NaN for a row that has no time, such as a comment."""
        latest, offset = self.latest, self.columns.keys.time_offset_s
        if not self.roles.times:
            is_data = np.isfinite([self.numbers(rows, n) for n in self.roles.measured]).any(axis=0)
            # A row of missing readings takes its turn too, unlike a line of words.
            is_data |= np.array([not any(map(str.isalpha, "".join(texts(row)))) for row in rows])
            places = np.where(is_data, latest.count + np.cumsum(is_data) - 1, np.nan)
            return np.round(places * self._step + (offset or 0.0), 9)
        # The first rows show the form of the times, and the last known one where they stand.
        known = [*self.columns.layout.sample[:3], latest.cells[-1]] if latest.cells else []
        time = self._read_clock([*known, *rows])
        if known:
            return np.round(time[len(known) :] + (latest.time[-1] - float(time[len(known) - 1])), 9)
        return time if offset is None else time + offset - time[np.isfinite(time).argmax()]

    def _read_clock(self, rows: list[Cells]) -> Array:
        clock = Clock(self.columns, self.roles.times[0], self._numbers, own=True)
        piece = {}
        for column in clock.columns:
            cells = [row[column] for row in rows]
            is_number = clock.reader.is_numeric
            piece[str(column)] = self._series(cells) if is_number else pl.Series(texts(cells))
        # Where a date may have its day or its month first, midnight shows which.
        order, seconds = min(
            clock(pl.DataFrame(piece)).items(),
            key=lambda pair: (np.isnan(pair[1]).sum(), np.nansum(np.abs(np.diff(pair[1])))),
        )
        return clock.reader.finish({order: seconds})[0]

    def _place(self, cells: Cells, seconds: float) -> None:
        latest = self.latest
        time, last = latest.time, latest.time[-1] if latest.time else 0.0
        place = bisect_right(time, seconds)
        if np.isnan(seconds):
            self._refuse_other_header(cells)
            problem = f"has no readable time, after {last:.10g} s"
        elif len(time) - place >= LATE_ROWS:
            problem = f"runs back in time, from {last:.10g} s to {seconds:.10g} s"
        else:
            latest.lost, latest.overtaken = 0, (latest.overtaken + 1) * (place < len(time))
            if latest.overtaken > LATE_ROWS:
                self.notes.flaw(
                    "early", f"left out a row from {last:.10g} s that the rest never reach"
                )
                del time[place:], latest.cells[place:]
                latest.overtaken = 0
            time.insert(place, seconds)
            latest.cells.insert(place, cells)
            return
        latest.lost += 1
        require(
            latest.lost < _MOST_LOST,
            f"one row after another {problem}: expected rising times; a new test needs a new watch",
        )
        self.notes.flaw(problem[:8], f"left out a row that {problem}")

    def _refuse_other_header(self, cells: Cells) -> None:
        names, words = self.columns.layout.names, texts(cells)
        moved = any(words[n] in {*names} - {names[n], ""} for n in self.roles.measured)
        require(not moved, "starts a table with its columns in another order: expected the same")

"""A table's rows as arrays on a rising time axis."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Array
from hotzone.scenarios.logs.columns import Columns
from hotzone.scenarios.logs.current import directions
from hotzone.scenarios.logs.numbers import MISSING, NumberReader
from hotzone.scenarios.logs.quality import count_of
from hotzone.scenarios.logs.tables import ROW, Table
from hotzone.scenarios.logs.times import TimeReader, is_date_alone

MAX_ROWS = 100_000_000


class TimeRunsBack(InputError):
    pass


@dataclass
class Rows:
    time: Array
    numbers: NDArray[np.uint32]
    """Each row's number in the file."""
    values: dict[int, Array]
    time_column: int | None
    start_dates: dict[str, float]
    count: int
    """The rows of data, before repeated times were dropped."""
    warnings: list[str]

    def keep(self, which: NDArray[np.bool_] | slice) -> None:
        self.time, self.numbers = self.time[which], self.numbers[which]
        for column, values in self.values.items():
            self.values[column] = values[which]


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: can't be read: {error.strerror or error}") from None


def read_rows(
    table: Table, columns: Columns, times: list[int], wanted: list[int], direction: int | None
) -> Rows:
    """Of the candidates in `times`, one that restarts at each step gives way to the next."""
    failure = None
    choices: list[int | None] = [*times] or [None]
    for time in choices:
        try:
            return _in_order(_read(table, columns, time, wanted, direction))
        except TimeRunsBack as error:
            failure = failure or error
    assert failure is not None
    raise failure


def _read(
    table: Table, columns: Columns, time: int | None, wanted: list[int], direction: int | None
) -> Rows:
    keys, numbers = columns.keys, NumberReader(columns.keys.decimal)
    step = _stated_step(columns) if time is None else 0.0
    clock, date = (None, None) if time is None else _clock(columns, time, numbers)
    read = sorted({*wanted, *(column for column in (time, date, direction) if column is not None)})
    parts: dict[int | str, list[Array]] = {}
    row_numbers, words = [], {}
    for piece in table.pieces(read):
        piece = _without_headers(piece, columns, wanted[0])
        numeric = [*wanted, *([time] if clock and clock.is_numeric else [])]
        numbers.study([piece[str(column)] for column in numeric])
        row_numbers.append(piece[ROW].to_numpy().astype(np.uint32))
        require(not len(piece) or piece[ROW][-1] <= MAX_ROWS, f"has over {MAX_ROWS:,} rows")
        for column in wanted:
            values = numbers(piece[str(column)])
            parts.setdefault(column, []).append(values)
            if column not in words and (odd := _first_word(piece, column, values)):
                words[column] = odd
        if direction is not None:
            parts.setdefault(direction, []).append(directions(piece[str(direction)]))
        if clock:
            cells = piece[str(time)]
            if date is not None:
                cells = piece[str(date)].cast(pl.String) + " " + cells.cast(pl.String)
            for order, seconds in clock(cells).items():
                parts.setdefault(order, []).append(seconds)
    require(sum(map(len, row_numbers)), "has no rows of data")
    row_number = np.concatenate(row_numbers)
    whole = {key: np.concatenate(parts.pop(key)) for key in list(parts)}
    by_column = {key: values for key, values in whole.items() if isinstance(key, int)}
    seconds = np.round(np.arange(0 if clock else len(row_number)) * step, 9)
    dates: dict[str, float] = {}
    if clock:
        seconds, dates = clock.finish({k: v for k, v in whole.items() if isinstance(k, str)})
    del whole
    rows = Rows(seconds, row_number, by_column, time, dates, len(seconds), [])
    _drop_rows_without_time(rows, columns)
    for column, (number, word) in words.items():
        if number in rows.numbers:
            problem = f'{columns.label(column)} holds "{word}" in row {number}'
            some = np.isfinite(rows.values[column]).mean() > 0.5
            require(some, f"{problem}: expected numbers" + ("" if keys.decimal else _MARK_HINT))
            rows.warnings.append(f"{problem}, which is no number")
    return rows


_MARK_HINT = ", with no unit and one kind of decimal mark"


def _stated_step(columns: Columns) -> float:
    if columns.keys.sample_time_s:
        return columns.keys.sample_time_s
    stated = pl.Series([(columns.layout.stated_step or "").replace(",", ".")])
    step = float(NumberReader(".")(stated)[0])
    require(
        step > 0,
        f"no column is recognised as time: set time or sample_time_s; {columns.overview()}",
    )
    return step


def _clock(columns: Columns, time: int, numbers: NumberReader) -> tuple[TimeReader, int | None]:
    """The reader of this column, and the column of dates that goes with a time of day."""
    heading, sample, date = columns.headings[time], columns.sample(time), None
    beside = [n for n in (time - 1, time + 1) if 0 <= n < len(columns.headings)]
    if (":" in sample[0] and len(sample[0]) < 19 and heading.rank > 0) or not heading.words:
        clock_like = sample[0].count(":") == 2 and not sample[0].startswith(("0:00:0", "00:00:0"))
        dates = [n for n in beside if is_date_alone(columns.sample(n)[0])]
        if clock_like and dates and not set(sample[0]) & set("-/"):
            date = dates[0]
            sample = [
                f"{day} {hour}" for day, hour in zip(columns.sample(date), sample, strict=True)
            ]
    unit = columns.keys.time_unit or (heading.unit if heading.quantity == "time" else None)
    return TimeReader(heading, unit, columns.keys.date_order, numbers, sample), date


def _without_headers(piece: pl.DataFrame, columns: Columns, column: int) -> pl.DataFrame:
    """Files that were joined repeat their header."""
    cells = piece[str(column)]
    labels = [text for text in (columns.layout.names[column], columns.layout.units[column]) if text]
    if cells.dtype != pl.String or not labels:
        return piece
    return piece.filter(~cells.is_in(labels).fill_null(False))


def _first_word(piece: pl.DataFrame, column: int, values: Array) -> tuple[int, str] | None:
    """The first cell that is neither a number nor a usual way to say that there is none."""
    unread = np.isnan(values)
    if not unread.any() or piece[str(column)].dtype != pl.String:
        return None
    word = pl.col(str(column)).str.strip_chars()
    odd = piece.filter(pl.Series(unread)).filter(~word.str.to_lowercase().is_in(list(MISSING)))
    return (odd[ROW][0], odd[str(column)][0][:40]) if len(odd) else None


def _drop_rows_without_time(rows: Rows, columns: Columns) -> None:
    lost = np.isnan(rows.time)
    if rows.time_column is None or not lost.any():
        return
    where = f"in {columns.label(rows.time_column)}, the first being row {rows.numbers[lost][0]}"
    problem = f"{count_of(int(lost.sum()), 'row')} with no readable time {where}"
    require(
        lost.sum() <= max(3, len(lost) // 20) and not lost.all(),
        f"has {problem}: expected numbers, h:mm:ss or date stamps",
    )
    rows.warnings.append(f"left out {problem}")
    rows.keep(~lost)
    rows.count = len(rows.time)


def _in_order(rows: Rows) -> Rows:
    intervals = np.diff(rows.time)
    if len(intervals) > 1 and intervals.max() <= 0 > intervals.min():
        rows.keep(slice(None, None, -1))
        if rows.start_dates:
            rows.start_dates = {key: date + rows.time[0] for key, date in rows.start_dates.items()}
            rows.time = rows.time - rows.time[0]
        intervals = np.diff(rows.time)
    if (intervals < 0).any():
        back = int((intervals < 0).argmax())
        raise TimeRunsBack(
            f"time runs backwards in row {rows.numbers[back + 1]}, from {rows.time[back]:.10g} s "
            f"to {rows.time[back + 1]:.10g} s: expected rising times"
        )
    if (repeated := intervals == 0).any():
        if repeated.all():
            raise TimeRunsBack("every row has the same time: set time or sample_time_s")
        rows.warnings.append(
            f"{count_of(int(repeated.sum()), 'repeated time stamp')}, the first in row "
            f"{rows.numbers[repeated.argmax() + 1]}: the last row of each time is used"
        )
        rows.keep(np.append(~repeated, True))
    return rows

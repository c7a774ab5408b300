"""A table's rows as arrays on a rising time axis."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Array
from hotzone.scenarios.logs import clocks
from hotzone.scenarios.logs.columns import Columns
from hotzone.scenarios.logs.counters import Counters
from hotzone.scenarios.logs.current import directions
from hotzone.scenarios.logs.layout import ROW, Table
from hotzone.scenarios.logs.long_tables import MixedRows
from hotzone.scenarios.logs.names import SCALES
from hotzone.scenarios.logs.numbers import MISSING, NumberReader
from hotzone.scenarios.logs.quality import count_of, stray_times
from hotzone.scenarios.logs.roles import Roles

MAX_ROWS = 100_000_000
_FOOTER_ROWS = 3
_STAMPS_A_PIECE = 400
_MARK_HINT = ", with no unit and one kind of decimal mark"


class TimeRunsBack(InputError):
    pass


@dataclass
class Rows:
    time: Array
    numbers: NDArray[np.uint32]
    """Each row's number in the file."""
    values: dict[int, Array]
    time_column: int | None
    start_dates: dict[str, float] = field(default_factory=dict)
    count: int = 0
    """The rows of data, before repeated times were dropped."""
    warnings: list[str] = field(default_factory=list)
    mended: bool = False
    """Some times were out of order, and were moved."""
    decimal: str | None = None
    """The file's decimal mark, if it was stated or these rows showed it."""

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


def read_rows(table: Table, columns: Columns, roles: Roles, wanted: list[int]) -> Rows:
    """A clock that restarts gives way to the next, and one with stray times to a whole one."""
    failure: InputError | None = None
    mended = None
    choices: list[int | None] = [*roles.times] or [None]
    for time in choices:
        try:
            rows = _Reading(table, columns, roles, time).rows(wanted)
        except InputError as error:
            if not (failure or mended or isinstance(error, TimeRunsBack)):
                raise
            failure = failure or error
            continue
        if not rows.mended and (mended is None or len(rows.time) >= len(mended.time)):
            return rows
        mended = mended or rows
    if mended:
        return mended
    assert failure is not None
    raise failure


class _Reading:
    """One pass over the table, by one of its clocks."""

    def __init__(self, table: Table, columns: Columns, roles: Roles, time: int | None) -> None:
        self.table, self.columns, self.direction = table, columns, roles.direction
        self.numbers = NumberReader(columns.keys.decimal)
        self.step = stated_step(columns) if time is None else 0.0
        self.clock = None if time is None else clocks.Clock(columns, time, self.numbers, own=True)
        self.stamps, self.resolution = None, 1.0
        if time is not None and (found := clocks.find_stamps(columns, roles, time)):
            self.stamps = clocks.Clock(columns, found[0], self.numbers, own=False)
            self.resolution = found[1]
        self.current, self.ends_early = roles.current, roles.has_own_clock
        self.mixed = MixedRows(columns)
        self.idle: list[int] = []
        self.words: dict[int, tuple[int, str]] = {}

    def rows(self, wanted: list[int]) -> Rows:
        rows, stamps = self._read(wanted)
        rows.decimal = self.numbers.mark
        rows.warnings += self.mixed.warnings()
        self._drop_rows_without_time(rows)
        self._report_idle_rows(rows)
        for column, (number, word) in self.words.items():
            if number in rows.numbers:
                problem = f'{self.columns.label(column)} holds "{word}" in row {number}'
                hint = "" if self.columns.keys.decimal else _MARK_HINT
                some = np.isfinite(rows.values[column]).mean() > 0.5
                require(some, f"{problem}: expected numbers{hint}")
                rows.warnings.append(f"{problem}, which is no number")
        _put_in_order(rows)
        if not (stamps and self._check_by_stamps(rows, stamps)):
            self._check_unit(rows)
        drop_repeats(rows)
        return rows

    def _read(self, wanted: list[int]) -> tuple[Rows, list[pl.DataFrame]]:
        """Only a few of the stamps beside the clock are kept, as they are slow to read."""
        clock, direction = self.clock, self.direction
        read = {*wanted, *self.mixed.ids, *([] if direction is None else [direction])}
        read.update(*(each.columns for each in (clock, self.stamps) if each))
        whole: dict[int, Array] = {}
        times: dict[str, Array] = {}
        row_numbers, stamps = [], []
        for piece in self.table.pieces(sorted(read)):
            piece = self._without_headers(piece, wanted[0])
            self.mixed.look(piece)
            numeric = [*wanted, *([clock.column] if clock and clock.reader.is_numeric else [])]
            self.numbers.study([piece[str(column)] for column in numeric])
            require(not len(piece) or piece[ROW][-1] <= MAX_ROWS, f"has over {MAX_ROWS:,} rows")
            values = {column: self.numbers(piece[str(column)]) for column in wanted}
            seconds = clock(piece) if clock else {}
            if seconds and (idle := _hold_nothing(*seconds.values(), *values.values())).any():
                # Titles between blocks, a footer, or the rows of a longer table alongside.
                self._refuse_other_header(piece.filter(idle), wanted)
                self.idle += piece[ROW].filter(idle).to_list()
                piece = piece.filter(~idle)
                values = {column: numbers[~idle] for column, numbers in values.items()}
                seconds = {order: numbers[~idle] for order, numbers in seconds.items()}
            for column in wanted:
                if column not in self.words and (odd := _first_word(piece, column, values[column])):
                    self.words[column] = odd
            if direction is not None:
                values[direction] = directions(piece[str(direction)])
            for column, numbers in values.items():
                _extend(whole.setdefault(column, np.empty(0)), numbers)
            for order, numbers in seconds.items():
                _extend(times.setdefault(order, np.empty(0)), numbers)
            row_numbers.append(piece[ROW].to_numpy().astype(np.uint32))
            if self.stamps and len(piece):
                few = np.linspace(0, len(piece) - 1, _STAMPS_A_PIECE).astype(int)
                stamps.append(piece.select(ROW, *map(str, self.stamps.columns))[np.unique(few)])
        require(sum(map(len, row_numbers)), "has no rows of data")
        number = np.concatenate(row_numbers)
        if clock is None:
            return Rows(np.round(np.arange(len(number)) * self.step, 9), number, whole, None), []
        time, dates = clock.reader.finish(times)
        return Rows(time, number, whole, clock.column, dates), stamps

    def _without_headers(self, piece: pl.DataFrame, column: int) -> pl.DataFrame:
        """Files that were joined repeat their header."""
        cells, layout = piece[str(column)], self.columns.layout
        labels = [text for text in (layout.names[column], layout.units[column]) if text]
        if cells.dtype != pl.String or not labels:
            return piece
        repeats = cells.is_in(labels).fill_null(False)
        if not repeats.any():
            return piece
        self._refuse_other_header(piece.filter(repeats), [int(n) for n in piece.columns[1:]])
        return piece.filter(~repeats)

    def _refuse_other_header(self, texts: pl.DataFrame, wanted: list[int]) -> None:
        names = self.columns.layout.names
        for column in wanted:
            others = [name for name in names if name and name != names[column]]
            moved = texts.filter(pl.col(str(column)).cast(pl.String).is_in(others))
            if len(moved):
                raise InputError(
                    f"row {moved[ROW][0]} starts a table with its columns in another order: "
                    "save each table as a file of its own"
                )

    def _drop_rows_without_time(self, rows: Rows) -> None:
        if rows.time_column is not None and (lost := np.isnan(rows.time)).any():
            label, first = self.columns.label(rows.time_column), rows.numbers[lost][0]
            where = f"in {label}, the first being row {first}"
            problem = f"{count_of(int(lost.sum()), 'row')} with no readable time {where}"
            require(
                lost.sum() <= max(3, len(lost) // 20) and not lost.all(),
                f"has {problem}: expected numbers, h:mm:ss or date stamps",
            )
            rows.warnings.append(f"left out {problem}")
            rows.keep(~lost)
        rows.count = len(rows.time)

    def _report_idle_rows(self, rows: Rows) -> None:
        """A short footer is no flaw."""
        inside = [row for row in self.idle if row < rows.numbers[-1]]
        short = self.ends_early or len(self.idle) - len(inside) <= _FOOTER_ROWS
        if idle := inside if short else self.idle:
            rows.warnings.append(
                f"left out {count_of(len(idle), 'row')} with no time and no reading, the first "
                f"being row {idle[0]}"
            )

    def _check_unit(self, rows: Rows) -> None:
        """Of a clock that no stamps vouch for."""
        clock = self.clock
        if clock is None or clock.unit or not clock.reader.is_numeric or len(rows.time) < 3:
            return
        label, step = self.columns.label(clock.column), np.median(np.diff(rows.time[:1000]))
        heading = self.columns.headings[clock.column]
        if not clock.reader.dated and self._check_by_charge(rows, label):
            return
        # A logger's own stamps often count milliseconds.
        longest = 10 if "stamp" in heading.words else 100
        if unknown := heading.unknown_unit:
            rows.warnings.append(f'{label} is in "{unknown}": read as seconds (time_unit)')
        elif not 0.05 <= step < longest:
            rows.warnings.append(
                f"{label} has no unit and rises by {step:.3g} a row: read as seconds (time_unit)"
            )

    def _check_by_charge(self, rows: Rows, label: str) -> bool:
        """Mend the clock where a count of ampere-hours shows its unit. False if none does."""
        if self.current is None or self.current not in rows.values:
            return False
        if not (unit := self.columns.stated_unit(self.current, "current")):
            return False
        amperes = rows.values[self.current] * SCALES[unit]
        counters = Counters(self.table, self.columns, rows.numbers, rows.decimal)
        found = counters.tick(rows.time, amperes)
        if not found or not (shown := clocks.unit_near(found[1])):
            return False
        if shown != "s":
            rows.time = np.round(rows.time * SCALES[shown], 6)
            evidence = f"the ampere-hours in {self.columns.label(found[0])}"
            rows.warnings.append(clocks.unit_warning(label, evidence, shown))
        return True

    def _check_by_stamps(self, rows: Rows, few: list[pl.DataFrame]) -> bool:
        """Mend the clock where the stamps show its unit or a pause. False if they show nothing."""
        assert self.clock is not None
        assert self.stamps is not None
        keys, resolution = self.columns.keys, self.resolution
        labels = self.columns.label(self.clock.column), self.columns.label(self.stamps.column)
        at, stamps = self._stamps_at(rows, few)
        if len(at) < 2 or np.ptp(stamps) < 5 * resolution:
            return False
        unit = self.clock.unit or "s"
        counts = self.clock.reader.is_numeric and not keys.time_unit
        if counts and (shown := clocks.shown_unit(rows.time[at], stamps, resolution, unit)):
            rows.time = np.round(rows.time * (SCALES[shown] / SCALES[unit]), 6)
            rows.warnings.append(
                clocks.unit_warning(labels[0], f"the stamps in {labels[1]}", shown)
            )
        if clocks.agree(rows.time[at], stamps, resolution):
            return True
        at, stamps = self._stamps_at(rows, list(self.table.pieces(self.stamps.columns)))
        stood = None if keys.time else clocks.pauses(rows.time[at], stamps, resolution)
        if stood is None or stood.any():
            lead = stamps - rows.time[at] if stood is None else stood
            numbers = rows.numbers[at]
            rows.warnings.append(clocks.parting_warning(*labels, lead, numbers, stood is not None))
        if stood is not None:
            latest = np.maximum(np.searchsorted(at, np.arange(len(rows.time)), side="right") - 1, 0)
            rows.time = np.round(rows.time + stood[latest], 6)
        return True

    def _stamps_at(self, rows: Rows, pieces: list[pl.DataFrame]) -> tuple[NDArray[np.intp], Array]:
        """Places among the rows, and their stamps under the date order that suits them best."""
        assert self.stamps is not None
        frame = pl.concat(pieces)
        _, at, kept = np.intersect1d(rows.numbers, frame[ROW], True, return_indices=True)
        kept, at = kept[np.argsort(at)], np.sort(at)
        readings = self.stamps(frame[kept]) if len(at) else {"": np.empty(0)}

        def misfit(seconds: Array) -> tuple[int, float]:
            return int(np.isnan(seconds).sum()), np.nansum(np.abs(np.diff(seconds)))

        stamps = min(readings.values(), key=misfit)
        if len(at) and self.stamps.reader.is_numeric:
            stamps = self.stamps.reader.scaled(stamps)
        return at[np.isfinite(stamps)], stamps[np.isfinite(stamps)]


def _extend(column: Array, more: Array) -> None:
    """In place, since joining the pieces at the end would take twice the memory."""
    done = len(column)
    column.resize(done + len(more), refcheck=False)
    column[done:] = more


def _hold_nothing(*columns: Array) -> NDArray[np.bool_]:
    empty = np.isnan(columns[0])
    for values in columns[1:] if empty.any() else ():
        empty &= np.isnan(values)
    return empty


def stated_step(columns: Columns) -> float:
    if columns.keys.sample_time_s:
        return columns.keys.sample_time_s
    stated = pl.Series([(columns.layout.stated_step or "").replace(",", ".")])
    step = float(NumberReader(".")(stated)[0])
    require(
        step > 0,
        f"no column is recognised as time: set time or sample_time_s; {columns.overview()}",
    )
    return step


def _first_word(piece: pl.DataFrame, column: int, values: Array) -> tuple[int, str] | None:
    """The first cell that is neither a number nor a usual way to say that there is none."""
    unread = np.isnan(values)
    if not unread.any() or piece[str(column)].dtype != pl.String:
        return None
    word = pl.col(str(column)).str.strip_chars()
    odd = piece.filter(pl.Series(unread)).filter(~word.str.to_lowercase().is_in(list(MISSING)))
    return (odd[ROW][0], odd[str(column)][0][:40]) if len(odd) else None


def _put_in_order(rows: Rows) -> None:
    intervals = np.diff(rows.time)
    if len(intervals) > 1 and intervals.max() <= 0 > intervals.min():
        rows.keep(slice(None, None, -1))
        if rows.start_dates:
            rows.start_dates = {key: date + rows.time[0] for key, date in rows.start_dates.items()}
            rows.time = rows.time - rows.time[0]
    elif (intervals < 0).any():
        back, strays = int((intervals < 0).argmax()), stray_times(rows.time)
        if strays is None:
            raise TimeRunsBack(
                f"time runs backwards in row {rows.numbers[back + 1]}, from {rows.time[back]:.10g} "
                f"s to {rows.time[back + 1]:.10g} s: expected rising times"
            )
        places = np.arange(len(strays))
        rows.time[strays] = np.interp(places[strays], places[~strays], rows.time[~strays])
        rows.mended = True
        rows.warnings.append(
            f"{count_of(int(strays.sum()), 'time')} out of order, the first in row "
            f"{rows.numbers[strays.argmax()]}: each such row is put midway between its neighbours"
        )
    if len(intervals) and not intervals.any():
        raise TimeRunsBack("every row has the same time: set time or sample_time_s")


def _rows_differ(rows: Rows, repeated: NDArray[np.bool_]) -> bool:
    return any(np.mean(np.abs(np.diff(v))[repeated] > 0) > 0.05 for v in rows.values.values())


def drop_repeats(rows: Rows) -> None:
    """Or spread them, where the clock is coarser than the rows."""
    repeated = np.diff(rows.time) == 0
    if 2 * repeated.sum() > len(repeated) and _rows_differ(rows, repeated):
        firsts = np.flatnonzero(np.append(True, ~repeated))
        counts, ticks = np.diff(firsts, append=len(rows.time)), np.diff(rows.time[firsts])
        tick = float(np.median(ticks[:100]))
        within = np.arange(len(rows.time)) - np.repeat(firsts, counts)
        steps = np.append(np.minimum(ticks, tick), 0) / counts
        rows.time = np.round(rows.time + within * np.repeat(steps, counts), 6)
        rows.warnings.append(
            f"the times go in steps of {tick:g} s, with several rows to each: spread evenly"
        )
        rows.keep(np.append(np.diff(rows.time) > 0, True))
    elif repeated.any():
        rows.warnings.append(
            f"{count_of(int(repeated.sum()), 'repeated time stamp')}, the first in row "
            f"{rows.numbers[repeated.argmax() + 1]}: the last row of each time is used"
        )
        rows.keep(np.append(~repeated, True))

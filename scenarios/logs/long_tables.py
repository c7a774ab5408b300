"""Tables that give each of several cells, sensors or batteries rows of its own."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Array
from hotzone.scenarios.formats.frames import cell_text
from hotzone.scenarios.logs.clocks import Clock
from hotzone.scenarios.logs.columns import SAMPLE_ROWS, Columns
from hotzone.scenarios.logs.layout import MAX_COLUMNS, ROW, Layout, Table
from hotzone.scenarios.logs.numbers import NumberReader
from hotzone.scenarios.logs.roles import assign_roles

MAX_CELLS = 50_000_000
"""Such a table is held whole, before and after it is widened."""


def id_columns(columns: Columns) -> list[int]:
    """Those whose heading says that they name whose reading a row holds."""
    ignored = columns.find_all("ignore", columns.keys.ignore)
    return [
        n
        for n, heading in enumerate(columns.headings)
        if heading.says("identity")
        and not (heading.unit or heading.foreign_unit or heading.says("extreme") or n in ignored)
    ]


def taking_turns(columns: Columns) -> int | None:
    """The column whose ids change on most of the first rows, and come back."""
    for column in id_columns(columns):
        ids = [row[column] for row in columns.layout.sample if row[column]]
        turns = sum(first != second for first, second in pairwise(ids))
        if 2 * turns > len(ids) and _recur(ids):
            return column
    return None


def _recur(ids: list[str]) -> bool:
    return 3 * len(set(ids)) <= 2 * len(ids)


class MixedRows:
    """Sees whether rows that are read as one log, as a watch's must be, bear several ids."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        # An id that is new in most rows only counts them.
        few = (n for n in id_columns(columns) if _recur(columns.sample(n)))
        self.ids: dict[int, set[str]] = {n: set() for n in few}

    def look(self, piece: pl.DataFrame) -> None:
        for column, ids in self.ids.items():
            if len(ids) < 2:
                found = _ids(piece.select(pl.col(str(column)).unique()), column)
                ids.update({*found} - {"", self.columns.layout.names[column]})

    def warnings(self) -> list[str]:
        return [
            f"{self.columns.label(column)} holds several ids ({_listed(sorted(ids))}), whose rows "
            "are read as one battery's: set device, split the file, or put that column in ignore"
            for column, ids in self.ids.items()
            if len(ids) > 1
        ][:1]


def _listed(ids: list[str]) -> str:
    return ", ".join(f'"{name[:40]}"' for name in ids[:3]) + " and more" * (len(ids) > 3)


def of_device(table: Table, columns: Columns) -> Table:
    """Only the rows of the table's `device`, if it has one."""
    if (device := columns.keys.device) is None:
        return table
    ids = id_columns(columns)
    require(ids, 'device is set, but no column is headed as an id, such as "device" or "cell_id"')
    everything = [*range(len(columns))]
    for column in ids:

        def pieces(wanted: list[int], column: int = column) -> Iterator[pl.DataFrame]:
            for piece in table.pieces(sorted({*wanted, column})):
                if len(own := piece.filter(_ids(piece, column) == str(device))):
                    yield own.select(ROW, *map(str, wanted))

        head: list[list[str]] = []
        for piece in pieces(everything):
            if len(head := head + _sample(piece)) >= SAMPLE_ROWS:
                break
        if head:
            return Table(replace(table.layout, sample=head), pieces)
    raise InputError(f'device: no row of {columns.labels(ids)} holds "{device}"')


def widened(table: Table, columns: Columns) -> Table | None:
    """With a column for each id, after the file's own. None if no ids share a stretch of time."""
    turns = taking_turns(columns)
    few = (n for n in id_columns(columns) if _has_a_few_ids(table, n))
    if not (candidates := [*few] if turns is None else [turns]):
        return None
    times = assign_roles(columns, ()).times
    numbers = NumberReader(columns.keys.decimal)
    clocks = [Clock(columns, time, numbers, own=True) for time in times]
    frame, time = _in_time_order(table, columns, clocks[0] if clocks else None, numbers)
    for column in candidates:
        ids = _ids(frame, column)
        names = ids.unique(maintain_order=True).to_list()
        if 2 <= len(names) <= len(ids) * 2 / 3 and (ids != ids.shift()).sum() > 2 * len(names) - 2:
            codes = ids.cast(pl.Enum(names)).to_physical().to_numpy().astype(np.intp)
            shared = {n for clock in clocks for n in clock.columns}
            return _spread(columns, frame, column, names, codes, _rounds(codes, time), shared)
    return None


def _has_a_few_ids(table: Table, column: int) -> bool:
    ids: set[str] = set()
    for piece in table.pieces([column]):
        ids.update(_ids(piece, column).unique())
        if len(ids) > MAX_COLUMNS:
            return False
    return len(ids) > 1


def _ids(frame: pl.DataFrame, column: int) -> pl.Series:
    ids = frame[str(column)].cast(pl.String).str.strip_chars()
    return ids.str.replace(r"^(\d+)\.0$", "${1}").fill_null("")


def _sample(frame: pl.DataFrame) -> list[list[str]]:
    rows = frame.drop(ROW).head(SAMPLE_ROWS).fill_nan(None).rows()
    return [[cell_text(cell).strip() for cell in row] for row in rows]


def _in_time_order(
    table: Table, columns: Columns, clock: Clock | None, numbers: NumberReader
) -> tuple[pl.DataFrame, Array]:
    pieces, cells = [], 0
    for piece in table.pieces([*range(len(columns))]):
        _within_limit(cells := cells + len(piece) * len(columns))
        pieces.append(piece)
    frame = pl.concat(pieces)
    if clock is None:
        return frame, np.zeros(len(frame))
    numbers.study([frame[str(clock.column)]] if clock.reader.is_numeric else [])
    # Of two date orders, the one that reads more rows and leaps less.
    order, time = min(
        clock(frame).items(),
        key=lambda pair: (np.isnan(pair[1]).sum(), np.nansum(np.abs(np.diff(pair[1])))),
    )
    time = clock.reader.finish({order: time})[0]
    rows = np.argsort(time, kind="stable")
    return frame[rows], time[rows]


def _within_limit(cells: int) -> None:
    require(cells <= MAX_CELLS, f"is a long table of over {MAX_CELLS:,} cells, the limit")


def _rounds(codes: NDArray[np.intp], time: Array) -> NDArray[np.intp]:
    """Each row's place in the wide table: ids that are read one after another share a row."""
    by_id = np.argsort(codes, kind="stable")
    own = np.split(time[by_id], np.flatnonzero(np.diff(codes[by_id])) + 1)
    steps = [step[step > 0] for step in map(np.diff, own)]
    pace = min((float(np.quantile(step, 0.25)) for step in steps if len(step)), default=np.inf)
    starts = np.zeros(len(codes), dtype=np.intp)
    seen: set[int] = set()
    first = last = float(time[0])
    for row, (code, now) in enumerate(zip(codes.tolist(), time.tolist(), strict=True)):
        if code in seen or not (now - last < 0.6 * pace and now - first < pace):
            starts[row], first, seen = 1, now, set()
        seen.add(code)
        last = now
    starts[0] = 0
    return np.cumsum(starts)


def _spread(
    columns: Columns,
    frame: pl.DataFrame,
    by: int,
    ids: list[str],
    codes: NDArray[np.intp],
    rounds: NDArray[np.intp],
    shared: set[int],
) -> Table:
    """The file's own columns keep their numbers. One that differs between ids is left empty."""
    # A round has the time of its last row, so that no reading comes before it was taken.
    lasts = np.flatnonzero(np.diff(rounds, append=-1))
    wide, differing = frame[lasts], []
    for column in sorted({*range(len(columns))} - shared):
        rows = _agreed_rows(frame[str(column)], lasts, NumberReader(columns.keys.decimal))
        if rows is None or columns.headings[column].says("reading"):
            differing.append(column)
        else:
            wide = wide.with_columns(frame[str(column)].gather(rows))
    units = next((n for n, h in enumerate(columns.headings) if h.says("unit")), None)
    spread = [n for n in differing if n not in (units, *id_columns(columns))]
    label = columns.label(by)
    listed = _listed(ids)
    require(
        not any(columns.headings[n].role in ("current", "power") for n in spread),
        f"{label} names {len(ids)} batteries, each with its own load ({listed}): set device to "
        "one, or else put that column in ignore",
    )
    width = len(columns) + len(spread) * len(ids)
    require(width <= MAX_COLUMNS, f"has over {MAX_COLUMNS} columns with one for each id in {label}")
    _within_limit(width * (int(rounds[-1]) + 1))
    wide = wide.with_columns(pl.lit(None, pl.String).alias(str(n)) for n in differing)
    names = ["" if n in differing else name for n, name in enumerate(columns.layout.names)]
    unit_cells, added = [*columns.layout.units], []
    places = np.full((len(ids), len(wide)), -1)
    places[codes, rounds] = np.arange(len(codes))
    for column in spread:
        heading = columns.headings[column]
        own = ids if heading.says("reading") else [f"{heading.words} {n}" for n in _short(ids)]
        for name, rows in zip(own, places, strict=True):
            cells = frame[str(column)].gather(pl.Series(rows).replace(-1, None))
            added.append(cells.alias(str(len(names))))
            names.append(name.strip())
            stated = None if units is None else frame[str(units)][int(rows.max())]
            unit_cells.append(heading.unit or heading.foreign_unit or cell_text(stated))
    wide = wide.hstack(added)
    told = (
        f"{label} gives {listed} rows of their own: each is read as a column; "
        "to read one alone, set device"
    )
    layout = Layout(names, unit_cells, 0, _sample(wide), warnings=(*columns.layout.warnings, told))
    return Table(layout, lambda wanted: iter([wide.select(ROW, *map(str, wanted))]))


def _short(ids: list[str]) -> list[str]:
    """Ids that differ only in a last number go by that."""
    stems = {name.rstrip("0123456789") for name in ids}
    return ids if len(stems) > 1 else [name.removeprefix(*stems) for name in ids]


def _agreed_rows(
    cells: pl.Series, lasts: NDArray[np.intp], reader: NumberReader
) -> NDArray[np.intp] | None:
    """For each round, a row with the value that its ids share. None if they differ in any."""
    with suppress(InputError):
        reader.study([cells.head(SAMPLE_ROWS)])
    if np.isnan(values := reader(cells)).all():
        values = cells.cast(pl.String).rank("dense").cast(pl.Float64).to_numpy()
    firsts = np.append(0, lasts[:-1] + 1)
    if (np.fmax.reduceat(values, firsts) > np.fmin.reduceat(values, firsts)).any():
        return None
    known = np.where(np.isnan(values), 0, np.arange(len(values)))
    return np.asarray(np.maximum(np.maximum.reduceat(known, firsts), firsts))

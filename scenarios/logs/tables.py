"""Text files, workbooks and Parquet files as one kind of table, read piece by piece."""

import datetime
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import polars as pl

from hotzone.blocks.checks import InputError, require
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs.decoding import text_pieces
from hotzone.scenarios.logs.layout import (
    HEAD_ROWS,
    SPACES,
    Layout,
    Rows,
    find_layout,
    find_separator,
    is_value,
    padded,
    split_lines,
)
from hotzone.scenarios.logs.names import read_heading

MAX_WORKBOOK_BYTES = 2**30
"""Of a workbook, once unpacked."""
ROW = "row"
"""The column of each piece that holds the row's number in the file."""
_PIECE_ROWS = 200_000


@dataclass(frozen=True)
class Table:
    layout: Layout
    pieces: Callable[[list[int]], Iterator[pl.DataFrame]]
    """The given columns (from 0, and named so) and `ROW`, with empty rows left out."""


def open_table(path: Path, keys: LogTable) -> Table:
    """The content tells the kind of file, whatever its name."""
    require(not path.is_dir(), "is a folder: expected a file")
    require(path.is_file(), "there is no such file")
    with path.open("rb") as stream:
        magic = stream.read(4)
    if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return _workbook(path, keys.sheet)
    require(keys.sheet is None, "sheet is set, but this is no workbook")
    return _parquet(path) if magic == b"PAR1" else _text(path, keys)


def _text(path: Path, keys: LogTable) -> Table:
    head = next(text_pieces(path, keys.encoding), "").split("\n")[:HEAD_ROWS]
    separator = find_separator(head, keys.decimal)
    layout = find_layout(split_lines(head, separator))
    width = len(layout.names)

    def pieces(columns: list[int]) -> Iterator[pl.DataFrame]:
        done, ending = layout.first_row, ""
        for number, text in enumerate(text_pieces(path, keys.encoding)):
            if number == 0:
                text = "".join(text.split("\n", done)[done:])
            ending = (ending + text[-20_000:])[-20_000:]
            if text:
                frame = _split(text, separator, width)
                yield _select(frame, columns, done)
                done += text.count("\n")
        if not ending.endswith("\n"):
            _refuse_cut_row(split_lines(ending.split("\n")[1:], separator), done + 1)

    return Table(layout, pieces)


def _split(text: str, separator: str, width: int) -> pl.DataFrame:
    """One row for each line, with one column more than `width` to catch what spills over."""
    if separator == SPACES or '"' in text:
        return _frame(split_lines(text.removesuffix("\n").split("\n"), separator), width)
    return pl.read_csv(
        # A full first line fixes the width, whatever the first row holds.
        f"{separator * width}\n{text}".encode(),
        has_header=False,
        separator=separator,
        quote_char=None,
        schema={str(column): pl.String for column in range(width + 1)},
        truncate_ragged_lines=True,
    )[1:]


def _frame(rows: Rows, width: int) -> pl.DataFrame:
    columns = zip(*(padded(row, width + 1) for row in rows), strict=True)
    return pl.DataFrame({str(n): pl.Series(c, dtype=pl.String) for n, c in enumerate(columns)})


def _select(frame: pl.DataFrame, columns: list[int], rows_before: int) -> pl.DataFrame:
    spill = frame.columns[-1]
    filled = pl.any_horizontal(pl.exclude(ROW).str.contains(r"\S"))
    comment = pl.col("0").str.contains(r"^\s*(#[^N]|#$|//)").fill_null(False)
    frame = frame.with_row_index(ROW, rows_before + 1).filter(filled & ~comment)
    spilled = frame.filter(pl.col(spill).str.contains(r"^\s*[-+]?[\d.]+\s*$"))
    if len(spilled):
        raise InputError(
            f"row {spilled[ROW][0]} has more than the {spill} cells of the header or first rows. "
            'If its commas are decimal marks, set decimal = ","'
        )
    return frame.select(ROW, *map(str, columns))


def _refuse_cut_row(rows: Rows, number: int) -> None:
    """A last row with no line end is whole if it looks like those before it."""
    if len(rows) < 3 or not any(map(is_value, rows[-1])):
        return
    last, before = rows[-1], [row for row in rows[:-1] if any(row)]
    if not before:
        return
    cut = len(last) < min(len(row) for row in before[-20:])
    cells = [row[len(last) - 1] for row in before if len(row) >= len(last)]
    if not cut and len(cells) >= 5 and all(map(is_value, cells)):
        shapes = {re.sub(r"\d", "0", re.sub(r"^[-+]?\d+", "", cell)) for cell in cells}
        shape = re.sub(r"\d", "0", re.sub(r"^[-+]?\d+", "", last[-1]))
        fixed_decimals = len(shapes) == 1 and any(re.search(r"[.,]\d*0$", cell) for cell in cells)
        shorter = len(shape) < min(map(len, shapes))
        lost_fraction = len(set(cells)) >= 20 and len(shape) < 2
        cut = not is_value(last[-1]) or (shorter and (fixed_decimals or lost_fraction))
    require(not cut, f"is truncated: row {number}, the last, stops short. Complete or delete it")


def _parquet(path: Path) -> Table:
    damaged = "is a Parquet file that is truncated or damaged"
    try:
        scan = pl.scan_parquet(path, glob=False)
        head, count = scan.head(200).collect(), scan.select(pl.len()).collect().item()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise InputError(damaged) from None
    sample = [[_cell_text(cell) for cell in row] for row in head.rows()]

    def pieces(columns: list[int]) -> Iterator[pl.DataFrame]:
        chosen = scan.select(pl.nth(column).alias(str(column)) for column in columns)
        for done in range(0, count, 5 * _PIECE_ROWS):
            try:
                frame = chosen.slice(done, 5 * _PIECE_ROWS).collect()
            except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
                raise InputError(damaged) from None
            yield frame.with_row_index(ROW, done + 1)

    return Table(Layout(head.columns, [""] * head.width, 0, sample), pieces)


def _workbook(path: Path, wanted: int | str | None) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                size = sum(entry.file_size for entry in archive.infolist())
            require(size <= MAX_WORKBOOK_BYTES, "unpacks to over 1 GB: save it as CSV or Parquet")
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)

        def rows_of(name: str) -> Iterator[list[str]]:
            sheet = book.get_sheet_by_name(name)
            if sheet.start is None:
                return iter([])
            margin = [""] * sheet.start[1]
            return (margin + [_cell_text(cell) for cell in row] for row in sheet.iter_rows())

        def layout_of(name: str) -> Layout:
            return find_layout(
                [row for row, _ in zip(rows_of(name), range(HEAD_ROWS), strict=False)]
            )

        name, layout = _choose_sheet(book.sheet_names, wanted, layout_of)
    except (CalamineError, zipfile.BadZipFile):
        raise InputError("is no Excel workbook, or one that is truncated or damaged") from None

    def pieces(columns: list[int]) -> Iterator[pl.DataFrame]:
        rows, done = rows_of(name), layout.first_row
        for _ in range(done):
            next(rows)
        for first in rows:
            more = (row for _, row in zip(range(_PIECE_ROWS // 4), rows, strict=False))
            frame = _frame(list(chain([first], more)), len(layout.names))
            yield _select(frame, columns, done)
            done += len(frame)

    return Table(layout, pieces)


def _choose_sheet(
    names: list[str], wanted: int | str | None, layout_of: Callable[[str], Layout]
) -> tuple[str, Layout]:
    if wanted is not None:
        matches = [
            name
            for number, name in enumerate(names, 1)
            if wanted == number or str(wanted).casefold() == name.casefold()
        ]
        require(matches, f"has no sheet {wanted!r}: its sheets are {', '.join(names)}")
        return matches[0], layout_of(matches[0])
    tables = {}
    for name in names:
        try:
            tables[name] = layout_of(name)
        except InputError:
            continue
    require(tables, "has no sheet with a table of measurements")
    logs = [
        name
        for name, layout in tables.items()
        if len({read_heading(cell).role for cell in layout.names} - {None}) > 1
    ] or list(tables)
    require(len(logs) == 1, f"has a log on each of the sheets {', '.join(logs)}: set sheet")
    return logs[0], tables[logs[0]]


def _cell_text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if type(cell) is datetime.date:
        return f"{cell} 00:00:00"  # how a workbook gives a stamp that falls on midnight
    if isinstance(cell, float):
        # Four decimals or more can't be taken for grouped thousands.
        text = repr(cell)
        return text + "0" if text[-4:-3] == "." else text.removesuffix(".0")
    return "" if cell is None else str(cell).strip()

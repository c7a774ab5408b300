"""Delimited text as a table."""

import re
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from hotzone.blocks.checks import InputError, require
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs.decoding import text_pieces
from hotzone.scenarios.logs.layout import (
    HEAD_ROWS,
    ROW,
    SPACES,
    Rows,
    Table,
    find_layout,
    find_separator,
    is_value,
    padded,
    split_lines,
)

_NO_DATA = r"(?i)^\s*(#|//|(grand )?(totals?|sum|summe|average|mean):?\s*$)"
_SPREADSHEET_ERROR = r"^#(N/A|[A-Z/0]+[!?])$"
_QUOTED_ROW = re.compile(r'^"((?:[^"\n]|"")*)"[,;\t]*$', re.MULTILINE)


def text_table(path: Path, keys: LogTable) -> Table:
    head = next(text_pieces(path, keys.encoding), "").split("\n")[:HEAD_ROWS]
    quoted = _rows_are_quoted(head)
    if quoted:
        head = [_unquoted(line) for line in head]
    separator = find_separator(head, keys.decimal)
    layout = find_layout(split_lines(head, separator))
    width = len(layout.names)

    def pieces(columns: list[int]) -> Iterator[pl.DataFrame]:
        done, ending = layout.first_row, ""
        for number, text in enumerate(text_pieces(path, keys.encoding)):
            if number == 0:
                text = "".join(text.split("\n", done)[done:])
            if quoted:
                text = _unquoted(text)
            ending = (ending + text[-20_000:])[-20_000:]
            if text:
                frame = _split(text, separator, width)
                yield select_filled(frame, columns, done, layout.indent)
                done += text.count("\n")
        if not ending.endswith("\n"):
            _refuse_cut_row(split_lines(ending.split("\n")[1:], separator), done + 1)

    return Table(layout, pieces)


def _rows_are_quoted(lines: list[str]) -> bool:
    """A spreadsheet that opened a file with another separator saves each row as one cell."""
    rows = [_QUOTED_ROW.fullmatch(line) for line in lines if line.strip()][-20:]
    return 2 * sum(bool(row and not is_value(row[1])) for row in rows) > len(rows)


def _unquoted(text: str) -> str:
    return _QUOTED_ROW.sub(lambda row: row[1].replace('""', '"'), text)


def _split(text: str, separator: str, width: int) -> pl.DataFrame:
    """One row for each line, with one column more than `width` to catch what spills over."""
    if separator == SPACES or '"' in text:
        return frame_of(split_lines(text.removesuffix("\n").split("\n"), separator), width)
    return pl.read_csv(
        # A full first line fixes the width, whatever the first row holds.
        f"{separator * width}\n{text}".encode(),
        has_header=False,
        separator=separator,
        quote_char=None,
        schema={str(column): pl.String for column in range(width + 1)},
        truncate_ragged_lines=True,
    )[1:]


def frame_of(rows: Rows, width: int) -> pl.DataFrame:
    columns = zip(*(padded(row, width + 1) for row in rows), strict=True)
    return pl.DataFrame({str(n): pl.Series(c, dtype=pl.String) for n, c in enumerate(columns)})


def select_filled(
    frame: pl.DataFrame, columns: list[int], rows_before: int, indent: int
) -> pl.DataFrame:
    spill, first = frame.columns[-1], frame["0"]
    frame = frame.with_row_index(ROW, rows_before + 1)
    # Nearly always each row starts with a digit, which is much quicker to see than the rest.
    if indent or not ((first >= "0") & (first < ":")).all(ignore_nulls=False):
        kept = ~pl.col("0").str.contains(_NO_DATA).fill_null(False)
        kept |= pl.col("0").str.contains(_SPREADSHEET_ERROR).fill_null(False)
        if not frame[str(columns[0])].str.contains(r"\S").all(ignore_nulls=False):
            kept &= pl.any_horizontal(pl.exclude(ROW).str.contains(r"\S"))
        for column in range(indent):
            kept &= pl.col(str(column)).fill_null("") == ""
        frame = frame.filter(kept)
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

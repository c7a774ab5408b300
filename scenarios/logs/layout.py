"""Where the table lies in the first rows of a file: separator, header, units and data."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import polars as pl

from hotzone.blocks.checks import InputError, require
from hotzone.scenarios.logs.names import known_unit, read_heading
from hotzone.scenarios.logs.numbers import MISSING
from hotzone.scenarios.logs.vocabulary import WORDS

Rows: TypeAlias = list[list[str]]

HEAD_ROWS = 2_000
MAX_COLUMNS = 10_000
SPACES = " "
ROW = "row"
"""The column of each piece that holds the row's number in the file."""

_NUMBER = r"[-+−]?(\d{1,3}([,.'’ \xa0\u202f]\d{3})+|\d*)([.,]\d+|(?<=\d)\.|(?<=\d))(e[-+]?\d+)?"
_DATE = r"\d{1,4}[-/. ]+(\d{1,2}|[^\W\d]{3,9})[-/., ]+\d{2,4}|[a-z]{3,9}\.? \d{1,2},? \d{4}"
_DAYS = r"(\d+ ?(d|days?,?|[.-]) ?|:\d+:)?"
_CLOCK = rf"{_DAYS}\d+:\d\d?(:\d\d?)?([.,:]\d+)?( ?[ap]m)? ?(z|utc|gmt)?([-+][\d:]+)?"
_VALUE = re.compile(f"'?({_NUMBER}|({_DATE})([t, _]+{_CLOCK})?|{_CLOCK})", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    names: list[str]
    """Empty strings where there is no header."""
    units: list[str]
    first_row: int
    """How many rows come before the data."""
    sample: Rows
    """The first rows of data, all as wide as `names`."""
    stated_step: str | None = None
    """The time between rows, where the lines above the header give it."""
    indent: int = 0
    """In nested tables, rows that fill one of the first so many cells sum up a step or a cycle."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    layout: Layout
    pieces: Callable[[list[int]], Iterator[pl.DataFrame]]
    """`ROW` and the given columns (from 0, and named so), with empty rows left out."""


def is_value(cell: str) -> bool:
    return len(cell) < 50 and bool(_VALUE.fullmatch(cell))


def is_clock(cell: str) -> bool:
    return ":" in cell and is_value(cell)


def split_lines(lines: list[str], separator: str) -> Rows:
    """One row for each line: a quoted cell that spans lines leaves empty rows behind it."""
    if separator == SPACES:
        # A date and its time of day stay one cell.
        cell = r'"[^"]*"|\d+[-/.]\w+[-/.]\d+ \d+:\S+(?: [AP]M)?|\S+(?: [(\[]\S*[)\]])?'
        return [[text.strip('"') for text in re.findall(cell, line)] for line in lines]
    rows: Rows = []
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            spanned = reader.line_num - len(rows)
            if spanned > 20:
                raise csv.Error
            rows += [[cell.strip() for cell in row], *[[]] * (spanned - 1)]
    except csv.Error:
        # A quote that never closes is just a character.
        return [[cell.strip().strip('"') for cell in line.split(separator)] for line in lines]
    return rows


def find_separator(lines: list[str], decimal: str | None) -> str:
    """The one that leaves the most digits in cells that are whole values."""
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        return declared[1]
    tail = [line for line in lines if line.strip()][-40:]
    scores = {}
    for separator in ("\t", ";", ",", "|", SPACES):
        if separator == decimal and not any('"' in line for line in tail):
            continue
        rows = [row for row in split_lines(tail, separator) if len(row) > 1]
        values = (cell for row in rows for cell in row if is_value(cell))
        scores[separator] = sum(sum(map(str.isdigit, cell)) for cell in values)
    best = max(scores.values())
    return next(separator for separator, score in scores.items() if score >= 0.7 * best)


def find_layout(rows: Rows) -> Layout:
    filled = [index for index, row in enumerate(rows) if any(row)]
    require(filled, "is empty")
    require(max(map(len, rows)) <= MAX_COLUMNS, f"has over {MAX_COLUMNS} columns, the limit")
    start = _first_data_row(rows, filled)
    above = [index for index in filled if index < start]
    header, units, last = _header_rows(rows, above, rows[start])
    names = [] if header is None else rows[header]
    if header is not None:
        # A test that was started again has the same header further up, over a few rows.
        start = max(last, units or 0) + 1 - (header - rows.index(names))
    if names[:1] in (["#"], ["%"]) and len(names) == max(map(len, rows[start:])) + 1:
        names = names[1:]
    indent = _indent(rows, header)
    sample = [row for row in rows[start:] if any(row) and not any(row[:indent])]
    require(sample, "has no rows of numbers: expected a table of measurements")
    widest = max(len(row) for row in sample[:100])
    width, warnings = len(names) if any(names) else widest, []
    # One cell more may be a row's label, and commas between whole numbers may be decimal marks.
    if any(sample[0][width + 1 :]) and any("." in cell for cell in sample[0] if is_value(cell)):
        warnings.append(f"has {width} headings over {widest} cells: they are taken for the first")
        width = widest
    labview = {rows[index][0]: rows[index] for index in above}
    unit_cells = rows[units] if units is not None else []
    if "Y_Unit_Label" in labview:
        unit_cells = ["", *labview["Y_Unit_Label"][1:]]
    steps = [cell for cell in labview.get("Delta_X", [])[1:] if cell]
    return Layout(
        padded(names, width),
        padded(unit_cells, width),
        start,
        [padded(row, width) for row in sample],
        steps[0] if steps else None,
        indent,
        tuple(warnings),
    )


def _indent(rows: Rows, header: int | None) -> int:
    """Of a header that stands one cell further in than the header above it."""
    if not header:
        return 0
    outer, inner = ([*map(bool, rows[n]), True].index(True) for n in (header - 1, header))
    headings = [cell for cell in rows[header - 1] if cell and not is_value(cell)]
    indented = 2 * sum(not any(row[:inner]) for row in rows[header:]) > len(rows) - header
    return inner if inner == outer + 1 and len(headings) > 3 and indented else 0


def padded(row: list[str], width: int) -> list[str]:
    return row[:width] + [""] * (width - len(row))


def _first_data_row(rows: Rows, filled: list[int]) -> int:
    """The first row that has values where the last rows have them, as do those after it."""
    tail = [rows[index] for index in filled[-30:]]
    last_heading = max((n for n, row in enumerate(tail[:-3]) if _roles(row) > 1), default=-1)
    tail = tail[last_heading + 1 :]
    counts = Counter(column for row in tail for column, cell in enumerate(row) if is_value(cell))
    require(counts, "has no rows of numbers: expected a table of measurements")
    columns = [column for column, count in counts.items() if 2 * count > max(counts.values())]
    if 2 * sum(not row[0] for row in tail) > len(tail):
        columns.append(0)

    def is_data(row: list[str]) -> bool:
        cells = [row[column] for column in columns if column < len(row)]
        values = [is_value(cell) for cell in cells if cell.casefold() not in MISSING]
        return bool(values) and all(values) and 2 * len(cells) > len(columns)

    for place, index in enumerate(filled):
        following = [is_data(rows[later]) for later in filled[place + 1 : place + 4]]
        if is_data(rows[index]) and 2 * sum(following) >= len(following):
            return index
    raise InputError("has no rows of numbers in regular columns: expected a table of measurements")


def _roles(row: list[str]) -> int:
    labels = (cell for cell in row if 0 < len(cell) < 100 and not is_value(cell))
    return sum(read_heading(cell).role is not None for cell in labels)


def _is_unit(cell: str) -> bool:
    if known_unit(cell) or re.fullmatch(r"[(\[].*[)\]]|#", cell):
        return True
    return len(cell) < 7 and bool(WORDS["other_unit"].fullmatch(cell.casefold()))


def _header_rows(
    rows: Rows, above: list[int], data: list[str]
) -> tuple[int | None, int | None, int]:
    """The rows of names and of units, and the last row of labels."""
    width = sum(map(bool, data))

    def may_be_names(row: list[str]) -> bool:
        labels = sum(bool(cell.strip("-")) and not is_value(cell) for cell in row)
        wide = sum(map(bool, row)) >= max(width / 2, min(width, 2))
        return wide and labels > 0 and (2 * labels > sum(map(bool, row)) or _roles(row) > 0)

    def is_units(row: list[str]) -> bool:
        cells = [cell for cell in row if cell and cell != "-"]
        units = [cell for cell in cells if _is_unit(cell)]
        short = all(len(cell) <= 12 for cell in cells if cell not in units)
        return not cells or (short and 3 * len(units) > len(cells))

    candidates = [index for index in above[-8:] if may_be_names(rows[index])]
    if not candidates:
        return None, None, 0
    header = last = candidates[-1]
    if is_units(rows[header]) and len(candidates) > 1:
        named = [read_heading(cell) for cell in rows[header] if not _is_unit(cell)]
        # "t, I, V, T" looks like units too, but only names have a role with no unit.
        if sum(bool(heading.role and not heading.unit) for heading in named) < 2:
            header = candidates[-2]
    if not _roles([cell for cell in rows[header] if not _is_unit(cell)]):
        # Rows of types or of channel numbers may stand below the names.
        near = (n for n in candidates if last - 3 <= n < header and len(rows[n]) == len(data))
        header = max(
            (n for n in near if _roles(rows[n]) > 1 and not is_units(rows[n])), default=header
        )
    below = [n for n in above if header < n <= last] or [n for n in above if n > last][:1]
    units = [n for n in below if is_units(rows[n])]
    known = max(units, key=lambda n: sum(bool(known_unit(cell)) for cell in rows[n]), default=None)
    return header, known, last

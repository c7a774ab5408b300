"""A workbook as a table: the sheet of its log, with any sheet of temperatures that goes with it."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, count, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from hotzone.blocks.checks import InputError, require
from hotzone.scenarios.formats.frames import cell_text
from hotzone.scenarios.logs.delimited import frame_of, select_filled
from hotzone.scenarios.logs.layout import HEAD_ROWS, Layout, Table, find_layout, padded
from hotzone.scenarios.logs.names import read_headings
from hotzone.scenarios.logs.vocabulary import WORDS

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

MAX_WORKBOOK_BYTES = 2**30
"""Of a workbook, once unpacked."""
_PIECE_ROWS = 50_000
_FAR_ROWS = 1_000
_DAY_ZERO = {1899: datetime.datetime(1899, 12, 31), 1904: datetime.datetime(1904, 1, 1)}
_DAY_ZERO[1900] = _DAY_ZERO[1899]


@dataclass(frozen=True)
class _Sheet:
    name: str
    cells: Any
    layout: Layout

    @property
    def roles(self) -> set[str]:
        headings, _ = read_headings(self.layout.names, self.layout.units)
        return {heading.role for heading in headings if heading.role}

    def rows(self) -> Iterator[list[str]]:
        rows = islice(_texts(self.cells), self.layout.first_row, None)
        return (padded(row, len(self.layout.names) + 1) for row in rows)


def workbook_table(path: Path, wanted: int | str | None) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(_without_far_cells(path))
        sheets = _sheets(book, wanted)
    except (CalamineError, zipfile.BadZipFile):
        raise InputError("is no Excel workbook, or one that is truncated or damaged") from None
    log, beside = _choose(sheets)
    joined = [sheet for sheet in beside if _row_for_row(log, sheet)]
    layout, warnings = log.layout, []
    for sheet in beside:
        if sheet in joined:
            layout = _side_by_side(layout, sheet.layout)
        else:
            warnings.append(
                f'the sheet "{sheet.name}" has temperatures in rows of its own, and is not read: '
                "give it a [[log]] table, with sheet"
            )

    def pieces(columns: list[int]) -> Iterator[pl.DataFrame]:
        parts = zip(*(sheet.rows() for sheet in (log, *joined)), strict=False)
        rows = ([*chain.from_iterable(row[:-1] for row in part), part[0][-1]] for part in parts)
        done = layout.first_row
        while piece := list(islice(rows, _PIECE_ROWS)):
            yield select_filled(frame_of(piece, len(layout.names)), columns, done, layout.indent)
            done += len(piece)

    return Table(replace(layout, warnings=(*layout.warnings, *warnings)), pieces)


def _sheets(book: "CalamineWorkbook", wanted: int | str | None) -> list[_Sheet]:
    names, sheets = book.sheet_names, []
    if wanted is not None:
        chosen = [
            name
            for number, name in enumerate(names, 1)
            if wanted == number or str(wanted).casefold() == name.casefold()
        ]
        require(chosen, f"has no sheet {wanted!r}: its sheets are {', '.join(names)}")
        names = chosen[:1]
    for name in names:
        cells = book.get_sheet_by_name(name)
        try:
            sheets.append(_Sheet(name, cells, find_layout(list(islice(_texts(cells), HEAD_ROWS)))))
        except InputError:
            if wanted is not None:
                raise
    require(sheets, "has no sheet with a table of measurements")
    return sheets


def _choose(sheets: list[_Sheet]) -> tuple[_Sheet, list[_Sheet]]:
    """The log, and the sheets that have temperatures only."""
    logs = [sheet for sheet in sheets if len(sheet.roles) > 1] or sheets
    logs = [s for s in logs if not WORDS["summary_sheet"].search(s.name.casefold())] or logs
    beside = [
        sheet
        for sheet in sheets
        if sheet.roles & {"temperature", "ambient"} and not sheet.roles & {"current", "voltage"}
    ]
    if any("current" in sheet.roles for sheet in logs):
        logs = [sheet for sheet in logs if sheet.roles & {"current", "temperature"}]
    logs = [sheet for sheet in logs if sheet not in beside] or logs
    names = ", ".join(sheet.name for sheet in logs)
    require(len(logs) == 1, f"has a log on each of the sheets {names}: set sheet")
    return logs[0], [sheet for sheet in beside if sheet is not logs[0]]


def _row_for_row(log: _Sheet, other: _Sheet) -> bool:
    """Whether they share columns, such as a record's number or its stamp, that agree throughout."""
    names = log.layout.names
    shared = [(names.index(name), n) for n, name in enumerate(other.layout.names) if name in names]
    ours, theirs = ([row for row in sheet.rows() if any(row)] for sheet in (log, other))
    if not shared or len(ours) != len(theirs) or not all(map(any, islice(log.rows(), len(ours)))):
        return False
    pairs = zip(ours, other.rows(), strict=False)
    return all(row[here] == twin[there] for row, twin in pairs for here, there in shared)


def _side_by_side(left: Layout, right: Layout) -> Layout:
    """The columns that are on both sides are blanked on the right."""
    new = [name not in left.names for name in right.names]

    def own(cells: list[str]) -> list[str]:
        return [cell * is_new for cell, is_new in zip(cells, new, strict=True)]

    sample = [row + own(more) for row, more in zip(left.sample, right.sample, strict=False)]
    names, units = left.names + own(right.names), left.units + own(right.units)
    return replace(left, names=names, units=units, sample=sample)


def _texts(cells: Any) -> Iterator[list[str]]:
    if cells.start is None:
        return iter([])
    margin = [""] * cells.start[1]
    return (margin + [_cell_text(cell) for cell in row] for row in cells.iter_rows())


def _cell_text(cell: object) -> str:
    if not isinstance(cell, datetime.date):
        return cell_text(cell)
    # A workbook gives a stamp that falls on midnight as a date, and a time past 24 h as a stamp.
    if not isinstance(cell, datetime.datetime):
        cell = datetime.datetime.combine(cell, datetime.time())
    if cell.year not in _DAY_ZERO:
        return str(cell)
    # Its calendar has a 29 February 1900.
    leap_day = datetime.timedelta(days=cell.year == 1900 and cell.month > 2)
    return cell_text(cell - _DAY_ZERO[cell.year] + leap_day)


def _without_far_cells(path: Path) -> io.BytesIO:
    """A sheet is read as one rectangle, so a stray cell in a far corner would cost gigabytes."""
    content = io.BytesIO(path.read_bytes())
    if not zipfile.is_zipfile(path):
        return content
    with zipfile.ZipFile(path) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
        require(size <= MAX_WORKBOOK_BYTES, "unpacks to over 1 GB: save it as CSV or Parquet")
        sheets = (n for n in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", n))
        tidied = {name: xml for name in sheets if (xml := _drawn_in(archive.read(name)))}
        if tidied:
            content = io.BytesIO()
            with zipfile.ZipFile(content, "w") as copy:
                for name in archive.namelist():
                    copy.writestr(name, tidied.get(name) or archive.read(name))
            content.seek(0)
    return content


def _drawn_in(xml: bytes) -> bytes | None:
    """Far rows move up to the table, and lone cells in far columns go. None if there are none."""
    rows = xml.count(b"<row ")
    far_cell = rb'<c r="[A-Z]{3}\d+"[^>]*?(?:/>|>.*?</c>)'
    tidy, cells = re.subn(far_cell, b"", xml, count=rows // 2 + 1, flags=re.DOTALL)
    if 2 * cells > rows:
        tidy, cells = xml, 0
    last = re.match(rb'<row [^>]*?\br="(\d+)"', tidy[tidy.rfind(b"<row ") :])
    far = rows + _FAR_ROWS
    if last and int(last[1]) > far:
        free, moved = count(far + 1), {}

        def nearer(place: re.Match[bytes]) -> bytes:
            if (row := int(place[2])) > far and row not in moved:
                moved[row] = next(free)
            return b'%s%d"' % (place[1], moved.get(row, row))

        tidy = re.sub(rb'(<(?:row|c) [^>]*?\br="[A-Z]*)(\d{4,})"', nearer, tidy)
    elif not cells:
        return None
    return re.sub(rb"<dimension [^>]*/>", b"", tidy, count=1)

"""Text files, workbooks, Parquet files and frames as one kind of table, read piece by piece."""

import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from hotzone.blocks.checks import InputError, require
from hotzone.scenarios.formats.files import note_input
from hotzone.scenarios.formats.frames import cell_text
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs.columns import SAMPLE_ROWS
from hotzone.scenarios.logs.delimited import text_table
from hotzone.scenarios.logs.layout import MAX_COLUMNS, ROW, Layout, Table
from hotzone.scenarios.logs.workbooks import workbook_table

_PIECE_CELLS = 5_000_000
_ANY_ZONE = "POLARS_IGNORE_TIMEZONE_PARSE_ERROR"


def open_table(source: Path | pl.DataFrame, keys: LogTable) -> Table:
    """The content tells the kind of file, whatever its name."""
    if isinstance(source, Path):
        note_input(source)
        require(not source.is_dir(), "is a folder: expected a file")
        require(source.is_file(), "there is no such file")
        with source.open("rb") as stream:
            magic = stream.read(4)
        if magic == b"\xd0\xcf\x11\xe0" or (magic == b"PK\x03\x04" and not _is_archive(source)):
            return workbook_table(source, keys.sheet)
    require(keys.sheet is None, "sheet is set, but this is no workbook")
    if not isinstance(source, Path):
        return _frame_table(source.lazy())
    if magic != b"PAR1":
        return text_table(source, keys)
    with _reading_parquet():
        return _frame_table(pl.scan_parquet(source, glob=False))


def _is_archive(path: Path) -> bool:
    """A workbook is a zip file too."""
    try:
        with zipfile.ZipFile(path) as archive:
            return not any(n.startswith("xl/") or n == "content.xml" for n in archive.namelist())
    except zipfile.BadZipFile:
        raise InputError("is a workbook or zip file that is truncated or damaged") from None


@contextmanager
def _reading_parquet() -> Iterator[None]:
    # Polars panics at a zone such as +05:30 unless this is set. Stamps are stored in UTC anyway.
    ours = _ANY_ZONE not in os.environ
    os.environ.setdefault(_ANY_ZONE, "1")
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise InputError("is a Parquet file that is truncated or damaged") from None
    finally:
        if ours:
            os.environ.pop(_ANY_ZONE, None)


def _frame_table(scan: pl.LazyFrame) -> Table:
    kinds = scan.collect_schema()
    require(len(kinds) <= MAX_COLUMNS, f"has over {MAX_COLUMNS} columns, the limit")
    plain = [_plain(pl.nth(n), kind).alias(str(n)) for n, kind in enumerate(kinds.dtypes())]
    count = scan.select(pl.len()).collect().item()
    require(count and plain, "has no rows of data")
    head = scan.head(SAMPLE_ROWS).select(plain).collect()

    def pieces(columns: list[int]) -> Iterator[pl.DataFrame]:
        rows = max(_PIECE_CELLS // len(columns), 1)
        for done in range(0, count, rows):
            with _reading_parquet():
                frame = scan.slice(done, rows).select(plain[n] for n in columns).collect()
            yield frame.with_row_index(ROW, done + 1)

    sample = [[cell_text(cell) for cell in row] for row in head.fill_nan(None).rows()]
    return Table(Layout(kinds.names(), [""] * len(kinds), 0, sample), pieces)


def _plain(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    if isinstance(kind, pl.Datetime):
        return column.to_physical().cast(pl.Datetime(kind.time_unit)).dt.cast_time_unit("us")
    if isinstance(kind, pl.Categorical | pl.Enum | pl.Binary | pl.Null):
        return column.cast(pl.String, strict=False)
    if kind.is_nested() or isinstance(kind, pl.Object):
        return pl.repeat(None, pl.len(), dtype=pl.String)
    # Through text, 25.1 in single precision is 25.1 and not 25.100000381.
    return column.cast(pl.String).cast(pl.Float64) if kind == pl.Float32 else column

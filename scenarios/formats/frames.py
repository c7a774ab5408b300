"""Tables in memory: a pandas or Polars frame, or a dict of arrays."""

import atexit
import hashlib
import io
import os
import shutil
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np

from hotzone.blocks.checks import InputError, require

if TYPE_CHECKING:
    import polars as pl


class DataFrame(Protocol):
    @property
    def columns(self) -> Any: ...


Source: TypeAlias = str | os.PathLike[str] | DataFrame | Mapping[str, Any]
"""A file or a table."""
_PREFIX = "hotzone-tables-"


def is_table(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(type(value), "columns")


def as_frame(table: Any) -> "pl.DataFrame":
    import polars as pl

    kind = type(table).__name__
    require(is_table(table), f"expected a file, a data frame or a dict of arrays, not a {kind}")
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        return table.lazy().collect()
    require(hasattr(table, "items"), f"expected a pandas or Polars frame, not a {kind}")
    named = [(_name(name), cells) for name, cells in table.items()]
    if hasattr(table, "index"):
        # An index of times or with a name is a column. One that only numbers the rows is not.
        levels = (table.index.get_level_values(n) for n in range(table.index.nlevels))
        kept = [level for level in levels if level.name is not None or level.dtype.kind in "fmM"]
        taken = {name for name, _ in named}
        named[:0] = [
            (n, level) for level in kept if (n := _name(level.name or "time")) not in taken
        ]
    columns = [_series(name, cells) for name, cells in named]
    require(columns, "the table has no columns")
    for column in columns:
        require(
            len(column) == len(columns[0]),
            f'the table\'s column "{column.name}" has {len(column):,} rows, but '
            f'"{columns[0].name}" has {len(columns[0]):,}',
        )
        twice = sum(name == column.name for name, _ in named) > 1
        require(not twice, f'the table has several columns "{column.name}": rename them')
    return pl.DataFrame(columns)


def _name(label: Any) -> str:
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _series(name: str, cells: Any) -> "pl.Series":
    import polars as pl

    if isinstance(cells, pl.Series):
        return cells.alias(name)
    zoned = getattr(getattr(cells, "dtype", None), "tz", None) is not None
    problem = f'the table\'s column "{name}": expected one value for each row'
    try:
        values = cells.to_numpy("datetime64[us]") if zoned else np.asarray(cells)
    except ValueError:
        raise InputError(problem) from None
    require(values.ndim == 1, problem)
    if np.ma.is_masked(cells):
        values = np.array(cells.tolist(), dtype=object)
    if values.dtype.kind in "mM":
        return pl.Series(name, values.astype(f"{values.dtype.kind}8[us]"))
    if values.dtype.kind in "iufb":
        return pl.Series(name, values.astype(values.dtype.newbyteorder("="), copy=False))
    texts = [cell_text(cell) for cell in values.tolist()]
    return pl.Series(name, ["" if text in ("<NA>", "NaT") else text for text in texts], pl.String)


def cell_text(cell: Any) -> str:
    """A cell of a workbook or a frame, as a text file would hold it."""
    if hasattr(cell, "total_seconds") and cell == cell:
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(cell, float):
        # Four decimals or more can't be taken for grouped thousands.
        text = repr(float(cell))
        return text + "0" if text[-4:-3] == "." else text.removesuffix(".0")
    return "" if cell is None else str(cell).strip()


def as_file(table: Any) -> str:
    """A Parquet file of the table that lasts as long as this process, for a scenario to name."""
    content = io.BytesIO()
    as_frame(table).write_parquet(content)
    path = _folder(os.getpid()) / f"table-{hashlib.sha256(content.getbuffer()).hexdigest()[:12]}"
    path = path.with_suffix(".parquet")
    if not path.exists():
        path.write_bytes(content.getbuffer())
    return str(path)


def is_passing(file: Path) -> bool:
    """Whether `as_file` wrote it."""
    return file.parent.name.startswith(_PREFIX)


@cache
def _folder(process: int) -> Path:
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX))

    @atexit.register
    def remove() -> None:
        if os.getpid() == process:  # a forked worker must leave its parent's files
            shutil.rmtree(folder, ignore_errors=True)

    return folder

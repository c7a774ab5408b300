"""Cells as numbers, with either decimal mark and with grouped thousands."""

import numpy as np
import polars as pl

from hotzone.blocks.checks import InputError
from hotzone.blocks.core import Array

MISSING = frozenset(
    {"", "-", "--", "---", "?", "nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf"}
    | {"open", "over", "under", "ovl", "overload", "err", "error", "burnout", "+over", "-over"}
)


def cleaned(cells: pl.Series) -> pl.Series:
    plain = cells.str.normalize("NFKC")
    return plain.str.strip_chars(" \t\ufeff'").str.replace("−", "-", literal=True)


class NumberReader:
    """Reads the columns of one file. The first cells that show the decimal mark settle it."""

    def __init__(self, mark: str | None) -> None:
        self.mark = mark

    def study(self, columns: list[pl.Series]) -> None:
        texts = [column for column in columns if column.dtype == pl.String]
        if self.mark or not texts:
            return
        cells = cleaned(pl.concat([text.rename("") for text in texts]))
        with_comma = cells.filter(cells.str.contains(r"^[-+]?[\d. '’\xa0\u202f]*,[-+\d.,eE]+$"))
        commas = _decimal_votes(with_comma, ",")
        points = _decimal_votes(cells, r"\.")
        if commas or points:
            self.mark = "," if commas > points else "."
        elif len(with_comma):
            raise InputError(
                f'"{with_comma[0]}" may have a decimal comma or grouped thousands: '
                'set decimal = "," or "."'
            )

    def __call__(self, cells: pl.Series) -> Array:
        """NaN where a cell is empty or holds no finite number."""
        if cells.dtype == pl.String:
            values = cells.cast(pl.Float64, strict=False)
            if self.mark == "," or values.null_count() > cells.null_count():
                values = self._plain(cleaned(cells)).cast(pl.Float64, strict=False)
        elif cells.dtype.is_numeric():
            values = cells.cast(pl.Float64)
        else:
            return np.full(len(cells), np.nan)
        numbers: Array = values.to_numpy(writable=True)
        numbers[np.isinf(numbers)] = np.nan
        return numbers

    def _plain(self, cells: pl.Series) -> pl.Series:
        mark, other = (",", r"\.") if self.mark == "," else (r"\.", ",")
        # A spreadsheet may show −6.25 as (6.25) or 6.25-.
        cells = cells.str.replace(r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$", "-${1}${2}")
        group = rf"[{other} '’\xa0\u202f]"
        grouped = cells.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+({mark}\d*)?$")
        if grouped.any():
            cells = cells.str.replace_all(group, "").zip_with(grouped.fill_null(False), cells)
        return cells.str.replace(",", ".", literal=True) if self.mark == "," else cells


def _decimal_votes(cells: pl.Series, mark: str) -> int:
    """How many cells have this mark where it can't be grouping thousands."""
    has_mark = cells.str.contains(rf"^[-+]?[\d., '’\xa0\u202f]*{mark}\d+([eE][-+]?\d+)?$")
    may_group = cells.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({mark}\d{{3}})+$")
    return int((has_mark & ~may_group).sum())

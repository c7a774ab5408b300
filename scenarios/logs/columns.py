"""A table's columns: what their headings say, and what their first rows hold."""

import difflib
from contextlib import suppress

import numpy as np
import polars as pl

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Array
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs.layout import Layout
from hotzone.scenarios.logs.names import known_unit, read_heading, read_headings
from hotzone.scenarios.logs.numbers import NumberReader
from hotzone.scenarios.logs.vocabulary import Quantity

SAMPLE_ROWS = 200


class Columns:
    """Columns count from 0 here."""

    def __init__(self, layout: Layout, keys: LogTable) -> None:
        self.layout, self.keys = layout, keys
        self.headings, self.maker = read_headings(layout.names, self._units())
        self._numbers: dict[int, Array] = {}

    def __len__(self) -> int:
        return len(self.layout.names)

    def _units(self) -> list[str]:
        """A column that is headed "Units" speaks for the one before it, or after a clock."""
        units, names = list(self.layout.units), self.layout.names
        for column, name in enumerate(names[1:], 1):
            if name.casefold() in ("unit", "units"):
                stated = set(self.sample(column)) - {""}
                if len(stated) == 1 and (known := known_unit(unit := stated.pop())):
                    timed = known[0] != "time" and read_heading(names[column - 1]).role == "time"
                    units[min(column + 1, len(names) - 1) if timed else column - 1] = unit
        return units

    def name(self, column: int) -> int | str:
        return self.layout.names[column] or column + 1

    def label(self, column: int) -> str:
        name = self.layout.names[column]
        return f'column "{name}"' if name else f"column {column + 1}"

    def labels(self, columns: list[int]) -> str:
        if len(columns) == 1:
            return self.label(columns[0])
        shown = ", ".join(self.label(column).removeprefix("column ") for column in columns[:6])
        return f"columns {shown}" + f" and {len(columns) - 6} more" * (len(columns) > 6)

    def stated_unit(self, column: int, quantity: Quantity) -> str | None:
        """That of the table's key, or else of the heading."""
        heading = self.headings[column]
        headed = heading.unit if heading.quantity == quantity else None
        return getattr(self.keys, f"{quantity}_unit") or headed

    def sample(self, column: int) -> list[str]:
        return [row[column] for row in self.layout.sample[:SAMPLE_ROWS]]

    def numbers(self, column: int) -> Array:
        """Those of the first rows, with NaN for any other cell."""
        if column not in self._numbers:
            cells, reader = pl.Series(self.sample(column), dtype=pl.String), NumberReader(None)
            reader.mark = self.keys.decimal
            with suppress(InputError):
                reader.study([cells] if any("," in cell for cell in cells) else [])
            numbers = reader(cells)
            self._numbers[column] = np.abs(numbers) if self.maker.minus_marks_balancing else numbers
        return self._numbers[column]

    def typical(self, column: int) -> float:
        """The median of the first rows, leaving out zeros. NaN if there is nothing else."""
        values = self.numbers(column)
        values = values[np.isfinite(values) & (values != 0)]
        return float(np.median(values)) if len(values) else np.nan

    def overview(self) -> str:
        cells = self.layout.names if any(self.layout.names) else self.layout.sample[0]
        listed = ", ".join(f"{n}: {cell[:40]}" for n, cell in enumerate(cells[:40], 1) if cell)
        return (
            f"its columns are {listed}" if any(self.layout.names) else f"its first row is {listed}"
        )

    def find_all(self, key: str, wanted: list[int | str] | None) -> list[int]:
        """An entry such as "V_1..V_96" stands for those two and all between them."""
        found = []
        for entry in wanted or []:
            if isinstance(entry, int) or entry in self.layout.names or ".." not in entry:
                found.append(self.find(key, entry))
                continue
            ends = (end.strip() for end in entry.split("..", 1))
            first, last = (self.find(key, int(end) if end.isdecimal() else end) for end in ends)
            step = 1 if first <= last else -1
            found += range(first, last + step, step)
        return found

    def find(self, key: str, wanted: int | str) -> int:
        names = self.layout.names
        if isinstance(wanted, int):
            there = 1 <= wanted <= len(names)
            require(there, f"{key} = {wanted}, but there are {len(names)} columns")
            return wanted - 1
        loose = " ".join(wanted.casefold().split())
        for matches in (
            [n for n, name in enumerate(names) if name == wanted],
            [n for n, name in enumerate(names) if " ".join(name.casefold().split()) == loose],
            [n for n, heading in enumerate(self.headings) if heading.words == loose],
            [n for n, name in enumerate(names) if name.casefold().startswith(f"{loose} ")],
        ):
            require(len(matches) < 2, f'{key}: several columns are "{wanted}": give its number')
            if matches:
                return matches[0]
        near = difflib.get_close_matches(wanted, names, n=1)
        hint = f'the nearest is "{near[0]}"' if near else self.overview()
        raise InputError(f'{key}: there is no column "{wanted}"; {hint}')

"""What a log's own count of charge shows: the current's sign, and the clock's unit."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hotzone.blocks.checks import InputError
from hotzone.blocks.core import Array
from hotzone.scenarios.logs.columns import Columns
from hotzone.scenarios.logs.layout import ROW, Table
from hotzone.scenarios.logs.numbers import NumberReader
from hotzone.scenarios.logs.vocabulary import WORDS


class Counters:
    """They are read only when asked for, as most logs leave no doubt."""

    def __init__(
        self, table: Table, columns: Columns, rows: NDArray[np.uint32], decimal: str | None
    ) -> None:
        """`rows` are numbers in the file."""
        self.table, self.columns, self.rows, self.decimal = table, columns, rows, decimal
        ignored = columns.find_all("ignore", columns.keys.ignore)
        self.words = {
            n: f"{heading.words} {(heading.foreign_unit or '').casefold()}".strip()
            for n, heading in enumerate(columns.headings)
            if not (heading.role or heading.unit or n in ignored or heading.says("not_measured"))
            and np.isfinite(columns.numbers(n)).any()
        }

    def discharge_sign(self, current: Array) -> int:
        """1 if a positive current empties the cell, −1 if it fills it, 0 if they don't agree."""
        size = np.abs(current[1:])
        loaded = (current[1:] * current[:-1] > 0) & (size > 0.05 * np.nanmax(size, initial=0))
        signs = set()
        for column, words in self.words.items():
            if WORDS["charge_left"].search(words):
                drawn = -np.diff(self._read(column))
            elif WORDS["charge_drawn"].search(words):
                # It may fall back to 0 at each step, or count downwards.
                drawn = np.maximum(np.diff(np.abs(self._read(column))), 0)
            else:
                continue
            votes = np.sign(drawn * current[1:])[loaded & (np.abs(drawn) > 0)]
            if len(votes) >= 2 and abs(votes.mean()) >= 0.8:
                signs.add(int(np.sign(votes.mean())))
        return signs.pop() if len(signs) == 1 else 0

    def tick(self, time: Array, amperes: Array) -> tuple[int, float] | None:
        """A column of ampere-hours, and the seconds that it shows one count of `time` to last."""
        for column, words in self.words.items():
            if unit := WORDS["ampere_hours"].search(words):
                count = self._read(column) * (3.6 if unit["milli"] else 3600)
                moved, flowed = np.abs(np.diff(count)), np.abs(amperes[1:]) * np.diff(time)
                usual = np.median(moved[moved > 0]) if (moved > 0).sum() >= 5 else np.nan
                kept = (moved < 100 * usual) & (flowed > 0) & (count[1:] != 0)  # no reset
                if kept.any():
                    return column, float(moved[kept].sum() / flowed[kept].sum())
        return None

    def _read(self, column: int) -> Array:
        reader = NumberReader(self.decimal)
        try:
            reader.study([pl.Series(self.columns.sample(column), dtype=pl.String)])
        except InputError:  # a count that may be 1,000 times off shows nothing
            return np.full(len(self.rows), np.nan)
        pieces = [(p[ROW].to_numpy(), reader(p[str(column)])) for p in self.table.pieces([column])]
        numbers, values = map(np.concatenate, zip(*pieces, strict=True))
        order = np.argsort(numbers, kind="stable")
        return np.asarray(values[order[np.searchsorted(numbers, self.rows, sorter=order)]])

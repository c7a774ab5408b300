"""The past of some signals, in windows that grow longer as they age."""

import numpy as np

from hotzone.blocks.core import Array, State

_LEVELS, _KEPT = 12, 8


class History:
    """Level n keeps the running sums at the last few multiples of 2ⁿ updates.

    It works in place on a block's state.
    """

    def __init__(self, state: State) -> None:
        self.sums, self.marks, self.updates = state["sums"], state["marks"], state["remembered"]

    @staticmethod
    def initial_state(signals: int) -> State:
        return {
            "sums": np.zeros((2, signals)),
            "marks": np.zeros((_LEVELS, _KEPT, 2, signals)),
            "remembered": np.array(0),
        }

    def add(self, rows: Array) -> None:
        """NaN is left out."""
        self.sums += np.nansum(rows, axis=0), np.isfinite(rows).sum(axis=0)

    def end_update(self) -> None:
        self.updates += 1
        count = int(self.updates)
        for level in range(min((count & -count).bit_length(), _LEVELS)):
            self.marks[level, (count >> level) % _KEPT] = self.sums

    def windows(self, updates: float) -> tuple[Array, Array, Array]:
        """Over about the last `updates`: the edges, in updates from now; the means; the counts."""
        count = int(self.updates)
        marks = {
            mark << level: self.marks[level, mark % _KEPT]
            for level in range(_LEVELS)
            for mark in range(max((count >> level) - _KEPT + 1, 0), (count >> level) + 1)
            if count - (mark << level) <= updates
        }
        edges = sorted(marks)
        sums, counts = np.diff([marks[edge] for edge in edges], axis=0).swapaxes(0, 1)
        return np.subtract(edges, float(count)), sums / np.maximum(counts, 1), counts

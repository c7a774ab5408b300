"""Faults that name a cell."""

from collections.abc import Sequence

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.sources.faults import Fault, Injector


class PackFaults(Injector):
    """Sums faults onto the nodes of a pack. Each of `faults` is a cell (from 1) and a `Fault`."""

    def __init__(self, grid: Grid, cells: int, faults: Sequence[tuple[int, Fault]] = ()) -> None:
        super().__init__(grid, cells, faults)
        self.faults = tuple(faults)

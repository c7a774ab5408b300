"""Faults that name a cell."""

from collections.abc import Sequence

import numpy as np

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, Block, Port, Signals, Steps, distinct
from hotzone.blocks.sources.faults import Fault, FaultInjector


class PackFaults(Block):
    """Sums faults onto the nodes of a pack. Each of `faults` is a cell (from 1) and a `Fault`.

    Output: that of a `FaultInjector` for each cell, one after the other. There is no state.
    """

    def __init__(self, grid: Grid, cells: int, faults: Sequence[tuple[int, Fault]] = ()) -> None:
        self.grid, self.cells, self.faults = grid, cells, tuple(faults)
        by_cell: dict[int, list[Fault]] = {}
        for cell, fault in faults:
            require(1 <= cell <= cells, f"there is no cell {cell}: expected 1 to {cells}")
            by_cell.setdefault(cell, []).append(fault)
        self.injectors = {cell: FaultInjector(grid, own) for cell, own in by_cell.items()}
        nodes = cells * grid.size
        self.outputs = (
            Port("fault_power", "W", "Fault heat at each node", nodes),
            Port("external_power", "W", "Outside heat, spread evenly over each cell", cells),
            Port("short_conductance", "S", "Conductance of a short at each node", nodes),
        )

    def breakpoints(self, start: float, stop: float) -> Array:
        points = [injector.breakpoints(start, stop) for injector in self.injectors.values()]
        return np.concatenate([np.empty(0), *points])

    def advance(self, t: Array, dt: Steps) -> Signals:
        each = {cell: injector.advance(t, dt) for cell, injector in self.injectors.items()}
        result = {}
        for port in self.outputs:
            own = {cell: distinct(outputs[port.name]) for cell, outputs in each.items()}
            count = max(map(len, own.values()), default=1)
            total = np.zeros((count, self.cells, port.shape[0] // self.cells))
            for cell, rows in own.items():
                total[:, cell - 1] = rows.reshape(len(rows), -1)
            result[port.name] = np.broadcast_to(total.reshape(count, -1), (len(t), *port.shape))
        return result

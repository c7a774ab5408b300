"""Thermal faults, and the block that injects any number of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from hotzone.blocks.cell.grid import Grid, Place
from hotzone.blocks.cell.ports import plant_ports
from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, Block, Signals, Steps, distinct, held, read_only
from hotzone.blocks.sources.waveform import Waveform


@dataclass(frozen=True)
class Fault:
    """Extra heat in watts, or an internal short whose waveform is its conductance in siemens."""

    waveform: Waveform
    place: Place | None = None
    """None is outside heat, spread evenly over a face."""
    kind: Literal["heat", "short"] = "heat"

    def __post_init__(self) -> None:
        if self.kind == "short":
            require(self.place is not None, "a short needs a place")
            never_negative = self.waveform.values.min() >= 0 and self.waveform.slope >= 0
            require(never_negative, "a short's conductance must not be negative")

    @property
    def port(self) -> str:
        """The injector's output that carries this fault."""
        if self.kind == "short":
            return "short_conductance"
        return "external_power" if self.place is None else "fault_power"


class PlacedFault(NamedTuple):
    fault: Fault
    elements: slice
    """Of its port."""
    shares: Array


class Injector(Block):
    """Sums faults onto the nodes of one cell (`cells` is None), or of many in turn.

    Output: each fault's waveform at t, times its place's weights. There is no state.
    """

    def __init__(self, grid: Grid, cells: int | None, faults: Sequence[tuple[int, Fault]]) -> None:
        self.grid, self.cells, placed = grid, cells or 1, []
        for cell, fault in faults:
            require(1 <= cell <= self.cells, f"there is no cell {cell}: expected 1 to {cells}")
            shares = np.ones(1) if fault.place is None else grid.weights(fault.place)
            elements = slice((cell - 1) * len(shares), cell * len(shares))
            placed.append(PlacedFault(fault, elements, read_only(shares)))
        self.design = tuple(placed)
        self.outputs = plant_ports("fault_power external_power short_conductance", grid.size, cells)

    def breakpoints(self, start: float, stop: float) -> Array:
        points = [each.fault.waveform.breakpoints(start, stop) for each in self.design]
        return np.concatenate([np.empty(0), *points])

    def advance(self, t: Array, dt: Steps) -> Signals:
        result = {}
        for port in self.outputs:
            mine = [placed for placed in self.design if placed.fault.port == port.name]
            own = [(placed, distinct(placed.fault.waveform(t))) for placed in mine]
            total = np.zeros((max((len(level) for _, level in own), default=1), port.size or 1))
            for placed, level in own:
                total[:, placed.elements] += level[:, None] * placed.shares
            rows = total if port.size else total[:, 0]
            result[port.name] = rows if len(rows) == len(t) else held(rows[0], len(t))
        return result


class FaultInjector(Injector):
    """Sums faults onto the nodes of a grid."""

    batchable = True

    def __init__(self, grid: Grid, faults: Sequence[Fault] = ()) -> None:
        super().__init__(grid, None, [(1, fault) for fault in faults])
        self.faults, self.weights = tuple(faults), tuple(each.shares for each in self.design)

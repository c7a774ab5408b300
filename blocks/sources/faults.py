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

_CIRCUIT_FAULTS = {"short": "short_conductance", "connection": "series_resistance"}


@dataclass(frozen=True)
class Fault:
    """Extra heat in watts, an internal short in siemens, or a loose connection in ohms."""

    waveform: Waveform
    place: Place | None = None
    """None is outside heat, spread evenly over a face."""
    kind: Literal["heat", "short", "connection"] = "heat"

    def __post_init__(self) -> None:
        if self.kind != "heat":
            require(
                self.kind in _CIRCUIT_FAULTS,
                f"kind is {self.kind!r}: expected heat, short or connection",
            )
            require(self.place is not None, f"a {self.kind} needs a place")
            never_negative = self.waveform.values.min() >= 0 and self.waveform.slope >= 0
            size = self.port.partition("_")[2]
            require(never_negative, f"a {self.kind}'s {size} must not be negative")

    @property
    def port(self) -> str:
        """The injector's output that carries this fault."""
        if self.kind != "heat":
            return _CIRCUIT_FAULTS[self.kind]
        return "external_power" if self.place is None else "fault_power"


class PlacedFault(NamedTuple):
    fault: Fault
    elements: slice
    """Of its port."""
    shares: Array


class Injector(Block):
    """Sums faults onto the nodes of one cell (`cells` is None), or of many in turn.

    Output: each fault's waveform at t, times its place's weights. There is no state.
    `series_resistance` is there only with a loose connection.
    """

    def __init__(self, grid: Grid, cells: int | None, faults: Sequence[tuple[int, Fault]]) -> None:
        self.grid, self.cells, placed = grid, cells or 1, []
        for cell, fault in faults:
            require(1 <= cell <= self.cells, f"there is no cell {cell}: expected 1 to {cells}")
            shares = np.ones(1) if fault.place is None else grid.weights(fault.place)
            elements = slice((cell - 1) * len(shares), cell * len(shares))
            placed.append(PlacedFault(fault, elements, read_only(shares)))
        self.design = tuple(placed)
        names = "fault_power external_power short_conductance"
        names += " series_resistance" * any(fault.kind == "connection" for _, fault in faults)
        self.outputs = plant_ports(names, grid.size, cells)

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

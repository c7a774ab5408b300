"""Thermal faults, and the block that injects any number of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hotzone.blocks.cell.grid import Grid, Place
from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, Block, Port, Signals, Steps, distinct, is_held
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


class FaultInjector(Block):
    """Sums faults onto the nodes of a grid.

    Output: each fault's waveform at t, times its place's weights. There is no state.
    """

    def __init__(self, grid: Grid, faults: Sequence[Fault] = ()) -> None:
        self.grid, self.faults = grid, tuple(faults)
        self.weights = tuple(
            np.ones(()) if fault.place is None else grid.weights(fault.place) for fault in faults
        )
        self.outputs = (
            Port("fault_power", "W", "Fault heat at each node", grid.size),
            Port("external_power", "W", "Outside heat, spread evenly over a face"),
            Port("short_conductance", "S", "Conductance of a short at each node", grid.size),
        )

    def breakpoints(self, start: float, stop: float) -> Array:
        points = [fault.waveform.breakpoints(start, stop) for fault in self.faults]
        return np.concatenate([np.empty(0), *points])

    def advance(self, t: Array, dt: Steps) -> Signals:
        totals = {port.name: np.zeros((1, *port.shape)) for port in self.outputs}
        for fault, weights in zip(self.faults, self.weights, strict=True):
            level = fault.waveform(t)
            if not is_held(level) or level[0]:
                totals[fault.port] = totals[fault.port] + np.multiply.outer(
                    distinct(level), weights
                )
        return {name: np.broadcast_to(v, (len(t), *v.shape[1:])) for name, v in totals.items()}

"""A feedback loop whose values change at every step, run with the blocks' own `step`."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, Block, Signals
from hotzone.scenarios.engine.diagram import Diagram, Wire

TICKS = 1_000_000_000
"""In a second. Times are whole nanoseconds, so that the grids of different rates meet exactly."""


class Loop:
    """The blocks of the loops, and all that feed them. The others can still take whole spans."""

    def __init__(
        self, diagram: Diagram, order: list[str], feedback: list[Wire], periods: Mapping[str, int]
    ) -> None:
        self._late = list(dict.fromkeys(wire.target.block for wire in feedback))
        members = diagram.upstream(self._late)
        self._blocks = {name: diagram.blocks[name] for name in order if name in members}
        self._periods, self._feedback = periods, feedback
        self._wires = [wire for wire in diagram.wires if wire.target.block in members]
        self.is_steady = not any(
            type(block).breakpoints is not Block.breakpoints and block.initial_state()
            for block in diagram.blocks.values()
        )
        """Whether the steps are known ahead: no block's state sets the times of its jumps."""

    def step(
        self,
        edges: NDArray[np.int64],
        unwired: Mapping[tuple[str, str], Array],
        latest: Mapping[str, Signals],
    ) -> dict[str, Signals]:
        """The members' outputs for each step. `latest` holds those of the step before."""
        # Row 0 is the step before, which a late block reads and a sampled one holds.
        rows = {
            name: {
                p: np.repeat(last, len(edges), axis=0).astype(float)
                for p, last in latest[name].items()
            }
            for name in self._blocks
        }
        inputs: dict[str, dict[str, Any]] = {
            name: {port.name: unwired[name, port.name].copy()[()] for port in block.inputs}
            for name, block in self._blocks.items()
        }
        arriving: dict[str, list[tuple[Wire, Array, bool]]] = {name: [] for name in self._blocks}
        for wire in self._wires:
            values = rows[wire.source.block][wire.source.port.name][wire.source.index]
            values = values.reshape(len(edges), *wire.target.shape)
            arriving[wire.target.block].append((wire, values, wire in self._feedback))

        def gather(name: str, row: int, lag: int) -> dict[str, Any]:
            given = inputs[name]
            for wire, values, is_feedback in arriving[name]:
                value, end = values[row - lag * is_feedback], wire.target
                if end.part is None:
                    given[end.port.name] = value
                else:
                    given[end.port.name][end.index[1:]] = value
            return given

        for row, (start, stop) in enumerate(pairwise(edges.tolist()), 1):
            t, dt, due = start / TICKS, (stop - start) / TICKS, []
            for name, block in self._blocks.items():
                if start % self._periods.get(name, 1):
                    shown: Mapping[str, Any] = {
                        port: kept[row - 1] for port, kept in rows[name].items()
                    }
                elif name in self._late:
                    shown = block.output(t, **gather(name, row, 1))
                    due.append(name)
                else:
                    shown = block.step(t, block.sample_time or dt, **gather(name, row, 0))
                block.keep_row(rows[name], row, shown)
            for name in due:
                block = self._blocks[name]
                block.step(t, block.sample_time or dt, **gather(name, row, 0))
        for name, block in self._blocks.items():
            for port in block.outputs:
                is_finite = port.may_be_missing or np.isfinite(rows[name][port.name]).all()
                require(is_finite, f"{type(block).__name__}.{port.name} is not a finite number")
        return {name: {port: kept[1:] for port, kept in own.items()} for name, own in rows.items()}

"""Losses that differ from those in the modes: under a cooling factor, or uneven over a face.

The modes stay as they are. The difference is a loss at each node, which a step takes as the mean of
its values at the start and at a first guess of the end. The C twin is in cells.h and stack.h.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from hotzone.blocks.cell.circuit import MIN_STEP, Value
from hotzone.blocks.cell.grid import Grid, axis_shares
from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.cell.parameters import EDGES, Edge
from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, read_only

STEP_SHARE = 0.1
"""A step lasts at most this share of the quickest time constant that is not in the modes."""
TOO_QUICK = "the cooling, or its change, is too strong to simulate on this grid"


class Cooling:
    """`face_loss` is the sum over a cell's outer faces, or a column of that for many cells."""

    def __init__(self, modes: Modes, face_loss: Value) -> None:
        self.modes, self.face_loss = modes, face_loss
        self.is_even = modes.cell.face_loss_map is None
        self._last: tuple[float, Array | None, float] = (math.nan, None, math.inf)

    @cached_property
    def edges(self) -> Array:
        """Each node's loss in W/K, for a unit of conductivity along x, and along y."""
        cell = self.modes.cell
        each = np.array([edge_shares(cell.grid, edge) for edge in EDGES])
        areas = np.repeat([cell.height, cell.width], 2) * cell.thickness
        losses: Array = (areas * cell.edge_loss)[:, None] * each
        return read_only(losses[::2] + losses[1::2])

    def at(self, factor: float) -> tuple[Array | None, float]:
        """Each node's added loss over the heat capacity, if any, and the longest step with it."""
        if factor == 1 and self.is_even:
            return None, math.inf
        if factor != self._last[0]:
            cell, level = self.modes.cell, max(factor, 0.0)
            shares = cell.grid.volume_shares
            edges = np.dot([cell.conductivity_x, cell.conductivity_y], self.edges)
            faces = self.face_loss * cell.width * cell.height * (level * cell.face_shares - shares)
            loss = read_only(((level - 1) * edges + faces) * self.modes.per_joule)
            longest = STEP_SHARE / max(float(np.abs(loss / shares).max()), 1e-30)
            require(longest >= MIN_STEP, TOO_QUICK)
            self._last = (factor, loss, longest)
        return self._last[1:]


def lost(modes: Modes, loss: Array, z: Array, ambient: float) -> Array:
    """dz/dt from an added loss."""
    return modes.to_modes(loss * (ambient - modes.to_nodes(z)))


def two_stage_step(
    decay: Array, gain: Array, z: Array, forcing: Array, exchange: Callable[[Array], Array]
) -> Array:
    """Exact but for `exchange`, in which it is of second order."""
    first = exchange(z)
    guess: Array = forcing + first
    guess *= gain
    guess += decay * z
    change = exchange(guess)
    change -= first
    change *= gain
    change *= 0.5
    guess += change
    return guess


def edge_shares(grid: Grid, edge: Edge) -> Array:
    """Each node's part of an edge's length."""
    shares, index = np.zeros((grid.ny, grid.nx)), EDGES.index(edge)
    lines = shares.T if index < 2 else shares
    lines[-(index % 2)] = axis_shares(lines.shape[1])
    return shares.ravel()

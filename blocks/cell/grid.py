"""The lattice of nodes on a cell, and places on it. Lengths are in metres."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from hotzone.blocks.checks import InputError, require, require_positive
from hotzone.blocks.core import Array, read_only

MAX_NODES = 250_000
MAX_NODES_PER_SIDE = 2_000
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Patch:
    """A rectangle, given by its centre and size, that takes heat evenly."""

    centre: tuple[float, float]
    size: tuple[float, float]


@dataclass(frozen=True)
class Spread:
    """Several points that share heat in proportion to `shares`."""

    points: tuple[tuple[float, float], ...]
    shares: tuple[float, ...]


Place: TypeAlias = int | tuple[float, float] | Patch | Spread
"""A node number (from 1), a position (x, y), a patch or a spread."""


@dataclass(frozen=True)
class Grid:
    """nx by ny nodes, edges and corners included. Nodes count from 1, x first."""

    width: float
    height: float
    nx: int
    ny: int

    def __post_init__(self) -> None:
        require_positive(width=self.width, height=self.height)
        sides = (self.nx, self.ny)
        require(
            min(sides) >= 2 and max(sides) <= MAX_NODES_PER_SIDE and self.size <= MAX_NODES,
            f"the grid is {self.nx} × {self.ny}: expected 2 to {MAX_NODES_PER_SIDE} nodes a side "
            f"and at most {MAX_NODES} in all",
        )

    @property
    def size(self) -> int:
        return self.nx * self.ny

    @cached_property
    def positions(self) -> Array:
        """(x, y) of every node, shaped (size, 2)."""
        x, y = np.linspace(0, self.width, self.nx), np.linspace(0, self.height, self.ny)
        return read_only(np.column_stack([np.tile(x, self.ny), np.repeat(y, self.nx)]))

    @cached_property
    def volume_shares(self) -> Array:
        """Each node's part of the cell's volume. They sum to 1."""
        return read_only(np.outer(axis_shares(self.ny), axis_shares(self.nx)).ravel())

    def position(self, node: int) -> tuple[float, float]:
        require(
            1 <= node <= self.size, f"node {node} is not on the grid: expected 1 to {self.size}"
        )
        x, y = self.positions[node - 1]
        return float(x), float(y)

    def weights(self, place: Place) -> Array:
        """How a source or sensor at this place is shared among the nodes. They sum to 1."""
        if isinstance(place, Patch):
            return self._patch_weights(place)
        if isinstance(place, Spread):
            require(
                len(place.shares) == len(place.points) > 0
                and min(place.shares) >= 0 < sum(place.shares) < np.inf,
                "a spread needs one share of 0 or more for each point, and not all 0",
            )
            total = np.zeros(self.size)
            for point, share in zip(place.points, place.shares, strict=True):
                total += share * self.weights(point)
            return total / sum(place.shares)
        x, y = self.position(int(place)) if isinstance(place, int | np.integer) else place
        self._require_inside(x, y)
        return (hat(y / self.height, self.ny)[:, None] * hat(x / self.width, self.nx)).ravel()

    def _require_inside(self, x: float, y: float) -> None:
        fits_across = -_ROUNDING <= x <= self.width + _ROUNDING
        if not (fits_across and -_ROUNDING <= y <= self.height + _ROUNDING):
            raise InputError(
                f"({x * 1e3:g}, {y * 1e3:g}) mm is outside the cell, which is "
                f"{self.width * 1e3:g} × {self.height * 1e3:g} mm"
            )

    def _patch_weights(self, patch: Patch) -> Array:
        require_positive(patch_width=patch.size[0], patch_height=patch.size[1])
        low = np.subtract(patch.centre, np.divide(patch.size, 2))
        high = low + patch.size
        self._require_inside(*low)
        self._require_inside(*high)
        along_x = _mean_hat(low[0] / self.width, high[0] / self.width, self.nx)
        along_y = _mean_hat(low[1] / self.height, high[1] / self.height, self.ny)
        return np.outer(along_y, along_x).ravel()


def axis_shares(count: int) -> Array:
    """Each node's part of one side's length: the end nodes hold half."""
    shares = np.full(count, 1 / (count - 1))
    shares[[0, -1]] /= 2
    return shares


def hat(fraction: float, count: int) -> Array:
    """Linear interpolation weights of the point at this fraction of a side."""
    index = round(min(max(float(fraction), 0.0), 1.0) * (count - 1), 12)
    below, weights = int(index), np.zeros(count)
    weights[below] = 1 - (index - below)
    if index > below:
        weights[below + 1] = 1 - (below + 1 - index)
    return weights


def _mean_hat(low: float, high: float, count: int) -> Array:
    """`hat` averaged over a stretch, so that a shrinking patch tends to a point source."""
    if high - low < 1e-6:
        return hat((low + high) / 2, count)
    offsets = np.clip(np.clip([[low], [high]], 0, 1) * (count - 1) - np.arange(count), -1, 1)
    areas = offsets - offsets * np.abs(offsets) / 2
    weights: Array = areas[1] - areas[0]
    return weights / float(weights.sum())

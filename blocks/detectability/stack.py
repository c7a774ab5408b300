"""How heat travels along a stack of equal cells.

Contact joins each mode of a cell to the same mode of its neighbours. So the stack's response to a
joule is a product: that of one cell with insulated faces, times the share of the joule that is in
each cell by then. The coolant is taken to stay at its inlet temperature.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh_tridiagonal

from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.core import Array, read_only
from hotzone.blocks.pack.parameters import PackParameters

_REACH = 60
"""Cells farther away than this have no effect on each other."""


def share_from(pack: PackParameters, source: int, cells: ArrayLike, times: Array) -> Array:
    """Of a joule put into one cell at time 0, shaped (times, cells). Cells count from 0."""
    first, end = max(source - _REACH, 0), min(source + _REACH + 1, pack.cells)
    rates, shapes = stack_modes(end - first, *_links(pack))
    seen = shapes.take(np.subtract(cells, first), axis=0, mode="clip")
    return np.asarray(np.exp(-np.outer(times, rates)) @ (seen * shapes[source - first]).T)


def share_left(pack: PackParameters, cells: ArrayLike, times: Array) -> Array:
    """The same, of a joule put into every cell: the end faces take the rest."""
    count, cells = min(pack.cells, 2 * _REACH), np.asarray(cells)
    rates, shapes = stack_modes(count, *_links(pack))
    seen = shapes[np.maximum(np.minimum(cells, _REACH), cells - pack.cells + count)]
    return np.asarray(np.exp(-np.outer(times, rates)) @ (seen * shapes.sum(axis=0)).T)


def loss_of_cell(pack: PackParameters) -> float:
    """Watts in every cell for each kelvin of the pack's steady mean rise."""
    count, (front, between, back) = min(pack.cells, 2 * _REACH), _links(pack)
    ends, modes = count / pack.cells, Modes(pack.stacked_cell)
    rates, shapes = stack_modes(count, ends * front, between, ends * back)
    times = 1 / np.maximum(np.add.outer(rates, modes.rates), 1e-12)
    return float(count / (shapes.sum(axis=0) ** 2 @ times @ (modes.uniform * modes.per_watt)))


def in_stack(rises: Array, shares: Array) -> Array:
    """A lone cell's step response (times, …) as each cell's in the stack (times, cells, …)."""
    middles = (shares + np.vstack([shares[:1], shares[:-1]])) / 2
    gained = np.diff(rises, axis=0, prepend=0.0)[:, None]
    return np.asarray(
        np.cumsum(middles.reshape(*shares.shape, *[1] * (rises.ndim - 1)) * gained, 0)
    )


def _links(pack: PackParameters) -> tuple[float, float, float]:
    """In 1/s: through the front face, between two cells, and through the back face."""
    cell = pack.cell
    front, back = cell.face_loss if pack.cells > 1 else (0.0, 0.0)
    per_area = cell.heat_capacity / (cell.width * cell.height)
    return front / per_area, pack.contact / per_area, back / per_area


@lru_cache(maxsize=64)
def stack_modes(count: int, front: float, between: float, back: float) -> tuple[Array, Array]:
    """The rates, and a column for each shape, from the links in 1/s."""
    links = np.array([front, *[between] * (count - 1), back])
    rates, shapes = eigh_tridiagonal(links[1:] + links[:-1], -links[1:-1])
    return read_only(np.maximum(rates, 0.0)), read_only(shapes.astype(float, copy=False))

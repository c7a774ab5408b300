"""The cell's thermal modes: products of x modes and y modes, never a dense matrix.

With T = Σ z_m·shape_m above a uniform reference, each amplitude z (in kelvin) obeys

    dz/dt = −rate·z + to_modes(node watts) / heat capacity + rate·uniform·(ambient − reference)

Shapes are orthonormal under the nodes' volume shares. They depend on the geometry and the edge
losses alone: conductivity, heat capacity and face loss only move the rates.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from hotzone.blocks.cell.grid import axis_shares
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, Steps, read_only

MAX_DENSE_NODES = 2_500
_DENSE_IS_QUICKER = 100


@dataclass(frozen=True)
class AxisModes:
    curvatures: Array
    """Eigenvalues of −d²/dx², in 1/m²."""
    shapes: Array
    """One column for each mode."""


@lru_cache(maxsize=32)
def axis_modes(length: float, count: int, loss_low: float, loss_high: float) -> AxisModes:
    spacing = length / (count - 1)
    differences = np.diff(np.eye(count), axis=0)
    stiffness = differences.T @ differences / spacing
    stiffness[0, 0] += loss_low
    stiffness[-1, -1] += loss_high
    root = np.sqrt(axis_shares(count))
    curvatures, vectors = np.linalg.eigh(stiffness / length / np.outer(root, root))
    if loss_low == loss_high == 0:
        curvatures[0] = 0.0  # rounding would leak heat from an insulated cell
    shapes = vectors * np.sign(vectors[0]) / root[:, None]
    return AxisModes(read_only(np.maximum(curvatures, 0.0)), read_only(shapes))


class Modes:
    """Modes are ordered like nodes: the x mode runs first."""

    def __init__(self, cell: CellParameters) -> None:
        self.cell = cell
        left, right, bottom, top = cell.edge_loss
        self.x = axis_modes(cell.width, cell.grid.nx, left, right)
        self.y = axis_modes(cell.height, cell.grid.ny, bottom, top)
        conduction = np.add.outer(
            cell.conductivity_y * self.y.curvatures, cell.conductivity_x * self.x.curvatures
        )
        losses = conduction.ravel() + sum(cell.face_loss) / cell.thickness
        self.rates: Array = read_only(losses / (cell.density * cell.specific_heat))
        """How fast each mode decays, in 1/s."""
        self.uniform = read_only(self.to_modes(cell.grid.volume_shares))
        """The amplitudes of a uniform 1 K. Its product with z is the mean temperature."""
        self.per_watt = read_only(self.to_modes(cell.heat_shares) / cell.heat_capacity)
        """dz/dt for one watt of the cell's own heat."""
        self.from_ambient = read_only(self.rates * self.uniform)
        self.per_joule = 1 / cell.heat_capacity
        self._last_step = (-1.0, self.rates, self.rates)

    @cached_property
    def shapes(self) -> Array:
        """The dense nodes × modes matrix, for the small grids that detectors use."""
        size = self.cell.grid.size
        require(
            size <= MAX_DENSE_NODES, f"{size} nodes is over the limit of {MAX_DENSE_NODES} here"
        )
        products = self.y.shapes[:, None, :, None] * self.x.shapes[None, :, None, :]
        return read_only(products.reshape(size, size))

    @cached_property
    def peaks(self) -> Array:
        """Each shape's largest size. Its product with |z| bounds the rise of every node."""
        along_y, along_x = (np.abs(axis.shapes).max(axis=0) for axis in (self.y, self.x))
        return read_only(np.outer(along_y, along_x).ravel())

    def to_modes(self, weights: Array) -> Array:
        """Project node watts or sensor weights (the last axis) on the shapes."""
        if len(self.rates) <= _DENSE_IS_QUICKER:
            return weights @ self.shapes
        return self._separable(weights, self.y.shapes.T, self.x.shapes)

    def to_nodes(self, amplitudes: Array) -> Array:
        """Sum the shapes with these amplitudes (the last axis)."""
        if len(self.rates) > _DENSE_IS_QUICKER:
            return self._separable(amplitudes, self.y.shapes, self.x.shapes.T)
        if amplitudes.ndim == 1:
            return np.asarray(self.shapes.dot(amplitudes))
        return (amplitudes.reshape(-1, len(self.rates)) @ self.shapes.T).reshape(amplitudes.shape)

    def discretise(self, dt: Steps) -> tuple[Array, Array]:
        """(decay, gain): a step with held forcing is exactly z ← decay·z + gain·forcing."""
        if isinstance(dt, np.ndarray):
            return exact_step(self.rates, dt)
        length, decay, gain = self._last_step
        if dt != length:
            decay, gain = map(read_only, exact_step(self.rates, dt))
            self._last_step = (dt, decay, gain)
        return decay, gain

    def steady_rise(self, watts: Array) -> Array:
        """The final rise of every node, in kelvin, under these node watts (the last axis)."""
        require(self.rates.min() > 0, "the cell loses no heat, so it has no steady state")
        return self.to_nodes(self.to_modes(watts) / (self.rates * self.cell.heat_capacity))

    def system_matrix(self) -> Array:
        """The dense A of dT/dt = A·T, in node coordinates."""
        return -(self.shapes * self.rates) @ (self.shapes.T * self.cell.grid.volume_shares)

    @staticmethod
    def _separable(values: Array, along_y: Array, along_x: Array) -> Array:
        half = values.reshape(-1, len(along_x)) @ along_x
        return (along_y @ half.reshape(-1, len(along_y), len(along_x))).reshape(values.shape)


def exact_step(rates: Array, dt: Steps) -> tuple[Array, Array]:
    """(decay, gain) of dz/dt = −rate·z + forcing; with one row for each step if they vary."""
    if isinstance(dt, np.ndarray):
        lengths, which = np.unique(dt, return_inverse=True)
        decay, gain = _decay_and_gain(rates, lengths.reshape(-1, *[1] * rates.ndim))
        return decay[which], gain[which]
    return _decay_and_gain(rates, dt)


def _decay_and_gain(rates: Array, dt: Steps) -> tuple[Array, Array]:
    exponent = -rates * dt
    ratio = np.divide(np.expm1(exponent), exponent, out=np.ones_like(exponent), where=exponent != 0)
    return np.exp(exponent), ratio * dt

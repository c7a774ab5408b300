"""The cell on a fine lattice, cut down to the few modes that its sensors can see."""

import math
from dataclasses import replace

import numpy as np

from hotzone.blocks.cell.grid import Grid, hat
from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.core import Array

_PLACES = 190
_RESPONSE_TIMES = np.geomspace(1.0, 5000.0, 12)
_TOLERANCE = 2e-3


class Plate:
    """A Galerkin projection on what the sensors feel and on what the cell's own heat excites.

    The sensors' response to heat at any place survives, with about eight modes for each sensor.
    Amplitudes obey dz/dt = −rates·z + forcing(node watts), and the sensors read `sensors`·z.
    """

    def __init__(self, cell: CellParameters, positions: Array) -> None:
        self.cell = fine = replace(cell, nodes=_lattice(cell))
        self.grid = fine.grid
        self._modes = modes = Modes(fine)
        self.sensor_weights = np.array([self.grid.weights((x, y)) for x, y in positions])
        seen = modes.to_modes(self.sensor_weights)
        sources = np.vstack([seen, modes.per_watt, modes.uniform * (modes.rates + 1e-6)])
        responses = np.vstack([sources / (modes.rates + 1 / time) for time in _RESPONSE_TIMES])
        responses /= np.linalg.norm(responses, axis=1, keepdims=True)
        # A uniform field is kept exactly, so that a cell at any ambient is at rest.
        rest = responses - np.outer(responses @ modes.uniform, modes.uniform)
        _, sizes, directions = np.linalg.svd(rest, full_matrices=False)
        basis = np.vstack([modes.uniform, directions[sizes > _TOLERANCE]]).T
        rates, turn = np.linalg.eigh(basis.T * modes.rates @ basis)
        self._basis = basis @ turn
        self.rates: Array = np.maximum(rates, 0.0)
        self.sensors: Array = seen @ self._basis
        self.uniform: Array = modes.uniform @ self._basis

    def project(self, weights: Array) -> Array:
        """The amplitudes of node weights (the last axis)."""
        return np.asarray(self._modes.to_modes(weights) @ self._basis)

    def forcing(self, watts: Array) -> Array:
        """dz/dt from node watts (the last axis)."""
        return self.project(watts) / self.cell.heat_capacity

    def spread(self, coarse: Grid) -> Array:
        """Shares each coarse node's heat over the part of the lattice that it stands for."""
        along_x, along_y = (
            _overlap(self.grid.nx, coarse.nx),
            _overlap(self.grid.ny, coarse.ny),
        )
        return np.asarray(np.kron(along_y, along_x), dtype=float)

    def loss_matrices(self) -> tuple[Array, Array, list[Array]]:
        """The parts of the rates that scale with conductivity, face loss and each edge's loss."""
        cell, modes = self.cell, self._modes
        volumetric = cell.density * cell.specific_heat
        face = sum(cell.face_loss) / cell.thickness / volumetric * np.eye(len(self.rates))
        basis = self._basis.reshape(self.grid.ny, self.grid.nx, -1)
        along_x = np.einsum("ex,yxm->eym", modes.x.shapes[[0, -1]], basis)
        along_y = np.einsum("ey,yxm->exm", modes.y.shapes[[0, -1]], basis)
        scales = [cell.conductivity_x / cell.width] * 2 + [cell.conductivity_y / cell.height] * 2
        edges = [
            loss * scale / volumetric * trace.T @ trace
            for loss, scale, trace in zip(cell.edge_loss, scales, [*along_x, *along_y], strict=True)
        ]
        return np.diag(self.rates) - face, face, edges


def _lattice(cell: CellParameters) -> tuple[int, int]:
    """Nodes that heat takes equally long to travel between, along x and along y."""
    aspect = cell.width / cell.height * math.sqrt(cell.conductivity_y / cell.conductivity_x)
    nx = min(max(round(math.sqrt(_PLACES * aspect)), 3), _PLACES // 3)
    return nx, round(_PLACES / nx)


def _overlap(fine: int, coarse: int) -> Array:
    """Shaped (coarse, fine): the integral of each pair of hat functions, with rows summing to 1."""
    points = (np.arange(8 * max(fine, coarse)) + 0.5) / (8 * max(fine, coarse))
    fine_hats, coarse_hats = (np.array([hat(p, n) for p in points]) for n in (fine, coarse))
    overlap = coarse_hats.T @ fine_hats
    return np.asarray(overlap / overlap.sum(axis=1, keepdims=True))

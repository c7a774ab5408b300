"""The cell of docs/model.md as dense finite volumes, sharing no code with the product."""

import numpy as np
from scipy import linalg


def capacities(cell):
    """J/K of each node."""
    nx, ny = cell.nodes
    wide = np.array([0.5] + [1] * (nx - 2) + [0.5]) * cell.width / (nx - 1)
    tall = np.array([0.5] + [1] * (ny - 2) + [0.5]) * cell.height / (ny - 1)
    return np.outer(tall, wide).ravel() * cell.thickness * cell.density * cell.specific_heat


def conductances(cell):
    """W/K between the nodes (a Laplacian), and from each node to the ambient."""
    nx, ny = cell.nodes
    dx, dy, p = cell.width / (nx - 1), cell.height / (ny - 1), cell.thickness
    kx, ky = cell.conductivity_x, cell.conductivity_y
    left, right, bottom, top = cell.edge_loss
    between, lost = np.zeros((nx * ny, nx * ny)), np.zeros(nx * ny)
    for j in range(ny):
        for i in range(nx):
            node = j * nx + i
            wide = dx / 2 if i in (0, nx - 1) else dx
            tall = dy / 2 if j in (0, ny - 1) else dy
            links = [(node + 1, kx * tall * p / dx)] * (i < nx - 1)
            links += [(node + nx, ky * wide * p / dy)] * (j < ny - 1)
            for other, value in links:
                between[np.ix_([node, other], [node, other])] += [[value, -value], [-value, value]]
            lost[node] = sum(cell.face_loss) * wide * tall
            lost[node] += kx * tall * p * (left * (i == 0) + right * (i == nx - 1))
            lost[node] += ky * wide * p * (bottom * (j == 0) + top * (j == ny - 1))
    return between, lost


def system_matrix(cell):
    between, lost = conductances(cell)
    return -(between + np.diag(lost)) / capacities(cell)[:, None]


def rise(cell, watts, seconds, start=0.0):
    """Kelvin above the ambient after `seconds` of these node watts."""
    size = len(watts)
    generator = np.zeros((size + 1, size + 1))
    generator[:size] = np.column_stack([system_matrix(cell), watts / capacities(cell)])
    return (linalg.expm(generator * seconds) @ np.append(np.broadcast_to(start, size), 1))[:size]

"""A pack as one sparse system of nodes, with Kirchhoff's laws, sharing no code with the product."""

import numpy as np
from plate import capacities, conductances
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import spsolve


class SparsePack:
    """The state is [node temperatures | soc | RC voltages]."""

    def __init__(self, pack, ambient=298.15, inlet=298.15):
        self.pack, self.ambient, self.inlet = pack, ambient, inlet
        cell, cells = pack.cell, pack.cells
        held = capacities(cell)
        areas = held / (cell.density * cell.specific_heat * cell.thickness)
        between, lost = conductances(cell)
        lost = lost - sum(cell.face_loss) * areas
        self.to_plate = np.zeros(len(held))
        if pack.cold_plate:
            self.to_plate, in_air = self._plate_edge(cell, pack.cold_plate)
            lost = lost - in_air
        self.to_air = np.tile(lost, (cells, 1))
        self.to_air[0] += cell.face_loss[0] * areas
        self.to_air[-1] += cell.face_loss[1] * areas
        steps = sparse.eye(cells - 1, cells) - sparse.eye(cells - 1, cells, 1)
        self.laplacian = (
            sparse.kron(sparse.eye(cells), between)
            + sparse.kron(steps.T @ steps, sparse.diags(pack.contact * areas))
        ).tocsr()
        self.held, self.shares = np.tile(held, (cells, 1)), held / held.sum()
        self.charge = cell.capacity * np.array(pack.capacity_factors or [1] * cells)
        self.scale = np.array(pack.resistance_factors or [1] * cells)

    @staticmethod
    def _plate_edge(cell, plate):
        nx, ny = cell.nodes
        index = np.arange(nx * ny).reshape(ny, nx)
        nodes, length, k, loss = {
            "left": (index[:, 0], cell.height, cell.conductivity_x, cell.edge_loss[0]),
            "right": (index[:, -1], cell.height, cell.conductivity_x, cell.edge_loss[1]),
            "bottom": (index[0], cell.width, cell.conductivity_y, cell.edge_loss[2]),
            "top": (index[-1], cell.width, cell.conductivity_y, cell.edge_loss[3]),
        }[plate.edge]
        area = np.zeros(nx * ny)
        area[nodes] = length * cell.thickness / (len(nodes) - 1)
        area[nodes[[0, -1]]] /= 2
        return plate.conductance * area, k * loss * area

    def coolant(self, field, pieces=200):
        """Its mean under each cell and its outlet, by marching along it in small pieces."""
        if not self.pack.cold_plate:
            return np.zeros(len(field)), self.inlet
        total, rate = self.to_plate.sum(), self.pack.cold_plate.capacity_rate
        kept = (1 - total / rate / pieces / 2) / (1 + total / rate / pieces / 2)
        means, now = [], self.inlet
        for edge in field @ self.to_plate / total:
            along = edge + (now - edge) * kept ** np.arange(pieces + 1)
            means.append((along[1:] + along[:-1]).mean() / 2)
            now = along[-1]
        return np.array(means), now

    def circuit(self, source, resistance, shorts, current):
        """Each cell's electrode current, and its voltage."""
        cells, member = self.pack.cells, np.ones((self.pack.parallel, 1))
        groups = sparse.kron(sparse.eye(self.pack.series), member)
        laws = sparse.bmat(
            [[sparse.diags(resistance), groups], [groups.T, -sparse.diags(groups.T @ shorts)]]
        )
        found = spsolve(laws.tocsc(), np.append(source, [current] * self.pack.series))
        return found[:cells], groups @ found[cells:]

    def slope(self, state, current, power, shorts):
        cell, cells = self.pack.cell, self.pack.cells
        field = state[: self.held.size].reshape(cells, -1)
        soc, rc = state[self.held.size :].reshape(2, cells)
        mean = field @ self.shares
        ocv = np.interp(soc, cell.ocv.x, cell.ocv.y)
        resistance = cell.resistance * self.scale
        for curve, at in (
            (cell.resistance_soc_factor, soc),
            (cell.resistance_temperature_factor, mean),
        ):
            resistance = resistance * np.interp(at, curve.x, curve.y)
        drawn, volts = self.circuit(ocv - rc, resistance, shorts.sum(axis=1), current)
        heat = drawn * (ocv - volts - mean * np.interp(soc, cell.entropic.x, cell.entropic.y))
        made = np.outer(heat, self.shares) + power + shorts * volts[:, None] ** 2
        lost = self.to_air * (field - self.ambient)
        lost += self.to_plate * (field - self.coolant(field)[0][:, None])
        watts = made - lost - (self.laplacian @ field.ravel()).reshape(cells, -1)
        relaxing = (drawn * cell.rc_resistance * self.scale - rc) / cell.rc_time_constant
        parts = [(watts / self.held).ravel(), -drawn / self.charge, relaxing]
        return np.concatenate(parts)

    def run(self, times, current, power, shorts):
        """Temperatures and states of charge at `times`, under constant inputs, from the ambient."""
        cells, size = self.pack.cells, self.held.size
        start = np.zeros(size + 2 * cells)
        start[:size], start[size : size + cells] = self.ambient, self.pack.cell.initial_soc
        solution = solve_ivp(
            lambda _, state: self.slope(state, current, power, shorts),
            (0, times[-1]),
            start,
            t_eval=times,
            rtol=1e-8,
            atol=1e-8,
        )
        return solution.y[:size].T, solution.y[size : size + cells].T

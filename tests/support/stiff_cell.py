"""A stack of self-heating cells by a stiff solver, from the equations of the docs alone."""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from sparse_pack import SparsePack

FACTORS = np.array([1.667e15, 2.5e13, 6.667e13, 5.14e25])[:, None]
ENERGIES = np.array([1.3508e5, 1.3508e5, 1.396e5, 2.74e5])[:, None]
HEATS = np.array([257 * 610.4, 1714 * 610.4, 314 * 1221, 155 * 406.9]) * 1e3
STARTS = np.array([0.15, 0.75, 0.04, 1.0])


def run_away(pack, seconds, *, ambient=298.15, initial=None, power=0.0, shorts=0.0):
    """At rest, with node watts and node conductances shaped (cells, nodes), from time 0.

    Returns each cell's runaway time (NaN for none) and the solution, whose first rows are kelvin.
    """
    cell, cells, linear = pack.cell, pack.cells, SparsePack(pack, ambient, ambient)
    size, per_volume = linear.held.size, cell.density * cell.specific_heat
    held, to_air = linear.held.ravel(), linear.to_air.ravel()
    power, shorts = (np.broadcast_to(given, linear.held.shape) for given in (power, shorts))
    conduction = (linear.laplacian + sparse.diags(to_air)).toarray()
    effects = np.vstack([HEATS / per_volume, np.diag([-1, -1, 1, -1])])

    def rates(state):
        temperature, s, n, alpha, e = state[: 5 * size].reshape(5, size)
        laws = [s, n * np.exp(-(0.033 + 0.75 - n) / 0.033), alpha * (1 - alpha), e]
        return FACTORS * np.exp(-ENERGIES / (8.314 * temperature)) * laws

    def slope(_, state):
        soc, reacting = state[5 * size :], rates(state)
        ocv = np.interp(soc, cell.ocv.x, cell.ocv.y) * (soc > 0)
        volts = ocv / (1 + cell.resistance * shorts.sum(axis=1))
        drawn = volts * shorts.sum(axis=1)
        made = np.outer(drawn**2 * cell.resistance, linear.shares) + shorts * volts[:, None] ** 2
        watts = (made + power).ravel() + to_air * ambient - conduction @ state[:size]
        changes = effects @ reacting
        changes[0] += watts / held
        return np.append(changes, -drawn / cell.capacity)

    def passing(index):
        return lambda _, state: (
            (HEATS @ rates(state)).reshape(cells, -1)[index] @ linear.shares / per_volume - 1
        )

    def jacobian(_, state):
        """By complex steps. The charge changes slowly, so it is left out."""
        nudges = np.repeat(np.eye(5), size, axis=1) * 1e-30j
        columns = [effects @ rates(state[: 5 * size] + nudge).imag * 1e30 for nudge in nudges]
        blocks = [[sparse.diags(column[row]) for column in columns] for row in range(5)]
        blocks[0][0] -= sparse.csr_matrix(conduction / held[:, None])
        return sparse.block_diag([sparse.bmat(blocks), sparse.csr_matrix((cells, cells))], "csc")

    start = [np.repeat([initial or ambient, *STARTS], size), np.full(cells, cell.initial_soc)]
    solution = solve_ivp(
        slope,
        (0, seconds),
        np.concatenate(start),
        method="BDF",
        rtol=1e-6,
        atol=1e-7,
        events=[passing(index) for index in range(cells)],
        jac=jacobian,
        dense_output=True,
    )
    assert solution.success, solution.message
    return np.array([found[0] if len(found) else np.nan for found in solution.t_events]), solution

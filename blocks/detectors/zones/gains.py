"""The masked Kalman gains of a zone filter, and the check that they are stable."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.checks import InputError, require, require_non_negative, require_positive
from hotzone.blocks.core import Array, read_only
from hotzone.blocks.detectors.layout import SensorLayout

MAX_FILTER_NODES = 900
OWN_VARIANCES = tuple(0.1 * 4.0**power for power in range(9))
"""Of a filter's own sensor, from the published one up. Each step halves the filter's pace."""
_SCHEDULE_GROWTH = 1.05
_SCHEDULE_SETTLED = 1e-4


@dataclass(frozen=True, kw_only=True)
class FilterTuning:
    """The published weights of the Riccati equation."""

    process_noise: float = 100.0
    """Q is this over the square of the cell's heat capacity, at every node."""
    own_variance: float | None = None
    """S of the filter's own sensor. None: 0.1, or `other_variance` for a lone sensor."""
    other_variance: float = 0.001
    initial_variance: float | None = None
    """P(0) at every node, in K², for a time-varying gain. None: the gain is steady."""

    def __post_init__(self) -> None:
        require_positive(process_noise=self.process_noise, other_variance=self.other_variance)
        if self.own_variance is not None:
            require_positive(own_variance=self.own_variance)
        require_non_negative(initial_variance=self.initial_variance or 0.0)


@dataclass(frozen=True)
class GainSchedule:
    """`gains[j]`, shaped (nodes, sensors) in 1/s, holds from sample `first_samples[j]` on."""

    first_samples: tuple[int, ...]
    gains: tuple[Array, ...]

    @property
    def steady(self) -> Array:
        return self.gains[-1]


class FilterDesign(NamedTuple):
    """All that a filter's matrices follow from. It keys their caches."""

    cell: CellParameters
    layout: SensorLayout
    zone: int
    tuning: FilterTuning
    sample_time: float


@lru_cache(maxsize=256)
def design_gains(design: FilterDesign) -> GainSchedule:
    """Solve the Riccati equation, mask the gain by zone, and refuse it if it is unstable."""
    cell, layout, zone, tuning, sample_time = design
    nodes, sensors = layout.mask.shape
    require(layout.grid == cell.grid, "the layout is for another grid than the cell's")
    require(1 <= zone <= sensors, f"there is no zone {zone}: expected 1 to {sensors}")
    require(
        nodes <= MAX_FILTER_NODES,
        f"a zone filter's grid has {nodes} nodes, over the limit of {MAX_FILTER_NODES}: "
        "give the fine grid to the plant alone",
    )
    variances = np.full(sensors, tuning.other_variance)
    variances[zone - 1] = tuning.own_variance or (0.1 if sensors > 1 else tuning.other_variance)
    a, c = Modes(cell).system_matrix(), layout.weights
    information = (c.T / variances) @ c

    def masked(covariance: Array) -> Array:
        gain: Array = covariance @ c.T / variances * layout.mask
        return read_only(gain)

    steady = _steady_covariance(a, information, tuning.process_noise / cell.heat_capacity**2)
    require_stable(a - masked(steady) @ c, zone)
    if tuning.initial_variance is None:
        return GainSchedule((0,), (masked(steady),))

    # P(t) − P∞ = e^(Ft)·Δ·(I + W(t)·Δ)⁻¹·e^(Fᵀt), with Δ = P(0) − P∞ and W the Gramian of F.
    closed = a - steady @ information
    gramian = linalg.solve_continuous_lyapunov(closed.T, -information)
    excess = tuning.initial_variance * np.eye(nodes) - steady
    first_samples = [0]
    gains: list[Array] = []
    while True:
        first = first_samples[-1]
        following = max(first + 1, round(first * _SCHEDULE_GROWTH))
        flow = linalg.expm(closed * (first + following) / 2 * sample_time)
        shrink = np.eye(nodes) + excess @ (gramian - flow.T @ gramian @ flow)
        left = flow @ np.linalg.solve(shrink, excess) @ flow.T
        if np.abs(left).max() < _SCHEDULE_SETTLED * np.abs(steady).max():
            return GainSchedule(tuple(first_samples), (*gains, masked(steady)))
        gains.append(masked(steady + left))
        first_samples.append(following)


def require_stable(error_dynamics: Array, zone: int) -> None:
    """Masking voids the Kalman filter's guarantee, so look at the poles of A − L·C."""
    slowest = np.linalg.eigvals(error_dynamics).real.max()
    require(
        slowest < 0,
        f"the filter of zone {zone} is unstable (a pole at {slowest:+.3g} 1/s): "
        "use compact zones around their sensors, or less process noise",
    )


def _steady_covariance(a: Array, information: Array, process_noise: float) -> Array:
    """The Schur method: a few times quicker than SciPy's general solver, which takes a pencil."""
    nodes = len(a)
    scale = np.sqrt(process_noise / information.max())
    hamiltonian = np.block(
        [[a.T, -information * scale], [-process_noise / scale * np.eye(nodes), -a]]
    )
    try:
        _, vectors, stable = linalg.schur(hamiltonian, sort="lhp")
        if stable == nodes:
            solution = scale * np.linalg.solve(vectors[:nodes, :nodes].T, vectors[nodes:, :nodes].T)
            return np.asarray((solution + solution.T) / 2)
    except np.linalg.LinAlgError:
        pass
    raise InputError("the filter's Riccati equation has no solution: check the cell and the tuning")

"""The best zones for given sensors: maximise Σ G_ii², where G_ii sums zone i's gains.

The reachable diagonals G span a polytope. Its farthest point along a direction w is a linear
assignment, and the objective is the square of the farthest reach over all unit directions. So the
optimum is found by climbing over directions, and proved by branching over cones of them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import Array

TIE = 1e-9
"""Objectives within this relative distance are equal."""


@dataclass(frozen=True)
class Zoning:
    owners: NDArray[np.intp]
    """Each fault mode's zone, from 0."""
    diagonal: Array

    @property
    def objective(self) -> float:
        return float(self.diagonal @ self.diagonal)


class Budget:
    """Counts work in place of time, so that a result never depends on the machine."""

    def __init__(self, units: float) -> None:
        self.left = units

    @property
    def spent(self) -> bool:
        return self.left <= 0


class ZoneProblem:
    """`gains[i, r]` is sensor i's steady gain from mode r; `touches` says if r heats its node."""

    def __init__(
        self, gains: Array, touches: NDArray[np.bool_], sizes: tuple[int, int], budget: Budget
    ) -> None:
        self.gains, self.touches, self.sizes, self.budget = gains, touches, sizes, budget
        self._zones, self._modes = np.arange(len(gains)), np.arange(gains.shape[1])
        homes = touches.argmax(axis=1)
        forced = touches.sum() == len(set(homes.tolist())) == len(gains)
        self._homes = homes if forced and touches[self._zones, homes].all() else None

    def farthest(self, direction: Array) -> Zoning | None:
        """The zoning that maximises direction·G, or None if the constraints allow none."""
        scores = direction[:, None] * self.gains
        self.budget.left -= 1 + scores.size / 1500
        owners: NDArray[np.intp] | None = scores.argmax(axis=0)
        assert owners is not None
        if self._homes is not None:
            owners[self._homes] = self._zones
            at_home = True
        else:
            at_home = bool((self.touches & (owners == self._zones[:, None])).any(axis=1).all())
        counts = np.bincount(owners, minlength=len(scores)).tolist()
        if not (at_home and self.sizes[0] <= min(counts) and max(counts) <= self.sizes[1]):
            owners = self._assign(scores)
            if owners is None:
                return None
        picked = self.gains[owners, self._modes]
        return Zoning(owners, np.asarray(np.bincount(owners, picked, len(scores)), dtype=float))

    def isolable(self, zoning: Zoning) -> bool:
        """Whether det G ≠ 0, which is the rank condition on [[−A, E], [C, 0]]."""
        whole = self.gains @ (zoning.owners[:, None] == self._zones)
        columns = whole / np.linalg.norm(whole, axis=0)
        return bool(np.linalg.svd(columns, compute_uv=False)[-1] > 1e-10)

    def climb(self, direction: Array) -> Zoning | None:
        """A local optimum: look along G itself until nothing is gained."""
        best = self.farthest(direction)
        while best is not None:
            following = self.farthest(best.diagonal)
            if following is None or following.objective <= best.objective * (1 + 1e-12):
                break
            best = following
        return best

    def prove(self, floor: float) -> Zoning | None:
        """The best isolable zoning if it reaches `floor`. Exact unless the budget runs out."""
        best: Zoning | None = None
        reaches: dict[bytes, float] = {}

        def reach(direction: Array) -> float:
            nonlocal best, floor
            key = direction.tobytes()
            if key not in reaches:
                zoning = self.farthest(direction)
                reaches[key] = 0.0 if zoning is None else float(direction @ zoning.diagonal)
                if zoning is not None and zoning.objective >= floor and self.isolable(zoning):
                    best, floor = zoning, zoning.objective * (1 + TIE / 10)
            return reaches[key]

        axes = np.eye(len(self.gains))
        cones = [(axes, np.array([reach(axis) for axis in axes]))]
        while cones and not self.budget.spent:
            edges, heights = cones.pop()
            self.budget.left -= 0.5
            # Reach is convex, so inside the cone it stays below the plane through its edges.
            apex = np.linalg.solve(edges, heights)
            if not heights.any() or apex @ apex < floor:
                continue
            first, second = divmod(int((edges @ edges.T).argmin()), len(edges))
            if edges[first] @ edges[second] > 1 - 1e-13:
                if len(edges) > 1:  # a peak that is not isolable hides whatever lies under it
                    self.budget.left = 0
                continue
            middle = edges[first] + edges[second]
            middle /= np.sqrt(middle @ middle)
            for replaced in (first, second):
                child = edges.copy(), heights.copy()
                child[0][replaced], child[1][replaced] = middle, reach(middle)
                cones.append(child)
        return best

    def _assign(self, scores: Array) -> NDArray[np.intp] | None:
        """Give each zone seats: one for a mode under its sensor, and enough for its bounds."""
        from scipy.optimize import linear_sum_assignment

        zones, modes = scores.shape
        seats = min(self.sizes[1], modes - (zones - 1) * self.sizes[0])
        self.budget.left -= 2 + modes**2 * zones * seats / 60_000
        table = np.repeat(scores.T[:, :, None] / scores.max(), seats, axis=2)
        table[:, :, : self.sizes[0]] += 2 * zones  # outweighs any reshuffle, so these all fill
        table[:, :, 0][~self.touches.T] = -np.inf
        try:
            _, taken = linear_sum_assignment(table.reshape(modes, -1), maximize=True)
        except ValueError:
            return None
        if np.count_nonzero(taken % seats < self.sizes[0]) < zones * self.sizes[0]:
            return None
        return np.asarray(taken // seats, dtype=np.intp)

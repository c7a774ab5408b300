"""The choice of sensor nodes: a seeded local search, then a proof where one is affordable."""

import math
from collections.abc import Callable
from itertools import combinations
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.core import Array
from hotzone.blocks.placement.zones import TIE, Budget, ZoneProblem, Zoning

Sensors: TypeAlias = tuple[int, ...]
"""Node indices from 0, in rising order."""

SEARCH_WORK, PROOF_WORK = 200_000, 300_000
_STARTS, _NEAR_MOVES, _FAR_MOVES = 24, 8, 12


class SensorSearch:
    """`gains[n, r]` is the steady gain from fault mode r to a sensor at node n."""

    def __init__(
        self,
        grid: Grid,
        gains: Array,
        touches: NDArray[np.bool_],
        allowed: NDArray[np.intp],
        sizes: tuple[int, int],
        progress: Callable[[float], None],
    ) -> None:
        self.grid, self.gains, self.touches, self.sizes = grid, gains, touches, sizes
        self.allowed, self.progress = allowed, progress
        self.leaders: dict[Sensors, Zoning] = {}
        """The best layouts so far, which tie."""
        self._best = 0.0
        self._budget = Budget(SEARCH_WORK)
        self._random = np.random.default_rng(0)

    def run(self, count: int) -> bool:
        """Fill `leaders`, and say whether they are proved to be the optimum."""
        layouts = math.comb(len(self.allowed), count)
        provable = layouts * 3**count <= PROOF_WORK
        if count > 2 or not provable or layouts > 1000:
            self._search(count)
        if not provable:
            return False
        self._budget = Budget(PROOF_WORK)
        for done, sensors in enumerate(combinations(self.allowed.tolist(), count)):
            zoning = self._problem(sensors).prove(self._best * (1 - TIE))
            if zoning is not None:
                self._offer(sensors, zoning)
            if self._budget.spent:
                break
            self.progress(0.5 + done / layouts / 2)
        else:
            return True
        self._budget = Budget(SEARCH_WORK / 4)
        self._search(count)
        return False

    def _problem(self, sensors: Sensors) -> ZoneProblem:
        rows = list(sensors)
        return ZoneProblem(self.gains[rows], self.touches[rows], self.sizes, self._budget)

    def _offer(self, sensors: Sensors, zoning: Zoning) -> None:
        if zoning.objective > self._best * (1 + TIE):
            self.leaders = {}
        self._best = max(self._best, zoning.objective)
        if zoning.objective >= self._best * (1 - TIE):
            self.leaders.setdefault(sensors, zoning)

    def _try(self, nodes: list[int], direction: Array) -> tuple[Sensors, Zoning] | None:
        order = np.argsort(nodes)
        sensors = tuple(nodes[index] for index in order)
        problem = self._problem(sensors)
        zoning = problem.climb(direction[order])
        if zoning is None:
            return None
        if zoning.objective >= self._best * (1 - TIE) and problem.isolable(zoning):
            self._offer(sensors, zoning)
        return sensors, zoning

    def _search(self, count: int) -> None:
        for start in range(_STARTS):
            nodes = self._random.choice(self.allowed, count, replace=False).tolist()
            # Even weights lead to even zones, and uneven ones to the lopsided optima.
            direction = self._random.uniform(size=count) ** (start % 3)
            layout = self._try(nodes, direction)
            while layout is not None and not self._budget.spent:
                layout = self._improve(*layout)
            self.progress(max((start + 1) / _STARTS, 1 - self._budget.left / SEARCH_WORK) / 2)
            if self._budget.spent:
                break
        self._add_mirror_images()

    def _improve(self, sensors: Sensors, zoning: Zoning) -> tuple[Sensors, Zoning] | None:
        """The first move of one sensor that gains anything."""
        free, modes = np.setdiff1d(self.allowed, sensors), np.arange(len(zoning.owners))
        # A sensor with a tiny zone does least harm on a node that the other zones hardly miss.
        worth = zoning.diagonal[zoning.owners] * self.gains[sensors, :][zoning.owners, modes]
        cheapest = free[np.argsort(self.touches[free] @ worth)[:2]]
        moves: list[tuple[int, int, int]] = []
        for index, node in enumerate(sensors):
            distance = np.hypot(*(self.grid.positions[free] - self.grid.positions[node]).T)
            own = (self.gains @ (zoning.owners == index))[free]
            targets = [
                *free[np.argsort(-own)[:1]],
                *cheapest,
                *free[np.argsort(distance)[:_NEAR_MOVES]],
                *self._random.permutation(free)[:_FAR_MOVES],
            ]
            moves += [(rank, index, int(to)) for rank, to in enumerate(dict.fromkeys(targets))]
        for _, index, target in sorted(moves):
            moved = self._try([*sensors[:index], target, *sensors[index + 1 :]], zoning.diagonal)
            if moved is not None and moved[1].objective > zoning.objective * (1 + TIE):
                return moved
            if self._budget.spent:
                break
        return None

    def _add_mirror_images(self) -> None:
        nodes = np.arange(self.grid.size).reshape(self.grid.ny, self.grid.nx)
        for mirror in (nodes[:, ::-1].ravel(), nodes[::-1].ravel()):
            for sensors, zoning in list(self.leaders.items()):
                image = mirror[list(sensors)]
                if np.isin(image, self.allowed).all():
                    self._try(image.tolist(), zoning.diagonal)

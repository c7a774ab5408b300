"""Sensor positions that lower the worst value of a map.

The worst value has a kink wherever two places are equally bad, and the optimum lies on such a kink.
So each step linearises the whole map, and a linear program lowers its highest places together.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Array

MAX_SENSORS = 8
_PATTERNS, _REFINED, _STEPS = 6, 3, 12
_SMALLEST_GAIN = 0.002
_MARKINGS = 200
"""Positions are whole multiples of a round length, about this many to the shorter side."""


@dataclass(frozen=True)
class Candidate:
    positions: Array
    """Shaped (sensors, 2), in metres, ordered like nodes."""
    watts: Array

    @property
    def worst(self) -> float:
        return float(self.watts.max())


class SensitivitySearch:
    """`weakest` gives the map of any positions, at `places`, or raises `InputError`.

    No sensor is nearest to a forbidden node, and no two are nearest to the same one.
    """

    def __init__(
        self,
        cell: CellParameters,
        weakest: Callable[[Array], Array],
        places: Array,
        forbidden: Sequence[int] = (),
    ) -> None:
        self.grid, self.weakest, self.places = cell.grid, weakest, places
        self.extent = self.grid.positions[-1]
        self.allowed = np.ones(self.grid.size, dtype=bool)
        for node in forbidden:
            self.grid.position(node)
            self.allowed[node - 1] = False
        self._slowness = np.array([cell.conductivity_x, cell.conductivity_y]) ** -0.5
        self._marking = 10.0 ** np.ceil(np.log10(self.extent.min() / _MARKINGS))
        self._tried: dict[bytes, Array | None] = {}
        self._refusal = InputError("no layout meets the constraints")

    def run(
        self,
        count: int,
        known: Array | None = None,
        progress: Callable[[float], None] = lambda done: None,
    ) -> list[Candidate]:
        """The best found for 1 to `count` sensors. None of them is worse than `known`."""
        room = int(self.allowed.sum())
        require(
            1 <= count <= MAX_SENSORS,
            f"{count} sensors: the sensitivity objective places 1 to {MAX_SENSORS}",
        )
        require(count <= room, f"{count} sensors don't fit on {room} allowed nodes")
        best: list[Candidate] = []
        work = np.arange(count + 1) ** 3 / count**3
        for size in range(1, count + 1):
            starts = [self._settled(self._pattern(size, seed)) for seed in range(_PATTERNS)]
            if best:
                blind = self.places[best[-1].watts.argmax()]
                starts.append(self._settled(np.vstack([best[-1].positions, blind])))
            if known is not None and len(known) == size:
                starts.append(known)
            ranked = sorted(filter(None, map(self._try, starts)), key=lambda start: start.worst)
            if not ranked:
                raise self._refusal
            # Mirror images score alike, and need refining only once.
            distinct = list({round(np.log(c.worst), 2): c for c in ranked[::-1]}.values())[::-1]
            refined = []
            for done, start in enumerate(distinct[:_REFINED], 1):
                refined.append(self._refine(start))
                progress(float(np.interp(size - 1 + done / _REFINED, range(count + 1), work)))
            winner = min(refined, key=lambda candidate: candidate.worst)
            best.append(winner)
        return best

    def _pattern(self, count: int, seed: int) -> Array:
        """Sensors that each have an even share of the cell, by the time heat takes to cross it."""
        random = np.random.default_rng(seed)
        centres = self.places[random.choice(len(self.places), count, replace=False)]
        for _ in range(3 if seed % 2 else 30):  # stopping early leaves the uneven patterns too
            owners = self._distances(self.places, centres).argmin(axis=1)
            for owner in np.unique(owners):
                centres[owner] = self.places[owners == owner].mean(axis=0)
        return np.asarray(centres)

    def _distances(self, points: Array, others: Array) -> Array:
        return np.asarray(np.linalg.norm((points[:, None] - others) * self._slowness, axis=2))

    def _nearest(self, position: Array) -> NDArray[np.bool_]:
        """True at the nearest node, or at all of them in a tie."""
        weights = self.grid.weights((position[0], position[1]))
        return np.asarray(weights > weights.max() - 1e-9)

    def _marked(self, positions: Array) -> Array:
        rounded = np.round(np.round(positions / self._marking) * self._marking, 9)
        return np.asarray(np.clip(rounded, 0.0, self.extent))

    def _settled(self, positions: Array) -> Array:
        """With each sensor that may not stay moved to the nearest free node."""
        positions, free = self._marked(positions), self.allowed.copy()
        for position in positions:
            if not free[self._nearest(position)].all():
                distances = self._distances(position[None], self.grid.positions)[0]
                position[:] = self.grid.positions[np.where(free, distances, np.inf).argmin()]
            free[self._nearest(position).argmax()] = False
        return positions

    def _try(self, positions: Array) -> Candidate | None:
        watts = self._map(positions)
        return None if watts is None else Candidate(_in_order(positions), watts)

    def _map(self, positions: Array) -> Array | None:
        nearest = np.array([self._nearest(position) for position in positions])
        if nearest[:, ~self.allowed].any() or len(set(nearest.argmax(axis=1))) < len(positions):
            return None
        ordered = _in_order(positions)
        if (key := ordered.tobytes()) not in self._tried:
            try:
                self._tried[key] = self.weakest(ordered)
            except InputError as error:  # such as a filter that is unstable with these zones
                self._tried[key], self._refusal = None, error
        return self._tried[key]

    def _refine(self, best: Candidate) -> Candidate:
        reach = float(np.sqrt(self.extent.prod() / len(best.positions)) / 8)
        for _ in range(_STEPS):
            step = self._step(best, reach)
            trials = (self._try(self._marked(best.positions + part * step)) for part in (1, 0.5))
            better = min(filter(None, trials), key=lambda trial: trial.worst, default=best)
            if better.worst > best.worst * (1 - _SMALLEST_GAIN):
                reach /= 2
            best = better if better.worst < best.worst else best
            if reach < self._marking:
                break
        return best

    def _step(self, best: Candidate, reach: float) -> Array:
        """The move, of at most `reach` in each coordinate, that lowers the linearised map most."""
        flat, level = best.positions.ravel(), np.log(best.watts)
        ends = np.resize(self.extent, len(flat))
        slopes, bounds = np.zeros((len(level), len(flat))), []
        for index, (value, end) in enumerate(zip(flat, ends, strict=True)):
            low, high = max(-value / reach, -1.0), min((end - value) / reach, 1.0)
            limits = [low, high]
            for side in (1, 0):
                moved = flat.copy()
                moved[index] += limits[side] * reach / 2
                watts = self._map(moved.reshape(-1, 2)) if abs(limits[side]) > 0.1 else None
                if watts is not None:
                    slopes[:, index] = (np.log(watts) - level) / (limits[side] / 2)
                    break
                limits[side] = 0.0
            bounds.append((limits[0], limits[1]))
        from scipy.optimize import linprog  # slow to import, and most placements do without

        # A little weight on the mean moves the sensors that the worst place does not depend on.
        cost = np.append(0.05 * slopes.mean(axis=0), 1.0)
        rows = np.column_stack([slopes, -np.ones(len(level))])
        solution = linprog(cost, A_ub=rows, b_ub=-level, bounds=[*bounds, (None, None)]).x
        return (
            np.zeros((len(flat) // 2, 2))
            if solution is None
            else reach * solution[:-1].reshape(-1, 2)
        )


def _in_order(positions: Array) -> Array:
    return np.asarray(positions[np.lexsort(positions.T)])

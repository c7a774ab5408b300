"""The place, power and onset of one source of heat in a stack, from the sensors around it.

Far from a sensor, most of a fault's heat has crossed into other cells before any reading moves.
So the readings of those cells are fitted too, by the whole stack's response. Every place, cell and
course in time is tried, for a few conductivities and contacts, and the power follows linearly.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.core import Array
from hotzone.blocks.detectability.response import FaultResponse
from hotzone.blocks.detectability.stack import in_stack, share_from
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.likelihood.locator import INTERVAL
from hotzone.blocks.pack.parameters import PackParameters

_AGES = np.append(0.0, np.geomspace(1.0, 40_000.0, 42))
"""Seconds after an onset at which the responses are known."""
_DELAYS = np.geomspace(2.0, 1200.0, 24)
"""Seconds from an onset to its alarm."""
_COURSES = ((math.inf, 1.0), (-math.inf, 0.1), *((s, 0.03) for s in (10.0, 40.0, 160.0, 640.0)))
"""How long a source lasts, with its prior. −∞ stands for one that grows evenly until now."""
_RAMP_STEPS, _POINTS = 6, (np.arange(4) + 0.5) / 4
_FACTORS = ((0.78, 0.25), (1.0, 0.5), (1.28, 0.25))
"""On the conductivity and on the contact, with their priors."""
_OTHER_ZONE, _USUAL_POWER = 0.02, 30.0
_OWN_ERROR, _COMMON_ERROR = (0.02, 0.03, 600.0), (0.05, 0.2, 300.0)
"""How a healthy cell strays from the others, and all from the model: kelvin, a share of the
modelled change, and the seconds over which that changes."""
_SIGNATURE_ERROR, _POWER_ERROR, _DISTANCE_ERROR = 0.02, 0.1, 0.1
_PULSE_ERROR = 0.45
"""Of the power of a source that has ended: the sensors feel little but its energy."""


class Evidence(NamedTuple):
    """Some sensors' mean readings, less the healthy model, over windows that end now."""

    edges: Array
    """In seconds."""
    misfit: Array
    """Shaped (windows, sensors)."""
    noise: Array
    """The variance of each window's mean."""
    change: float
    """How far the healthy model moved over the windows, in kelvin."""
    cells: NDArray[np.intp]
    zones: NDArray[np.intp]
    """Of each sensor, from 0."""


class Source(NamedTuple):
    """One hypothesis. Cells, places and variants count from 0."""

    watts: float
    variant: float
    cell: float
    place: float
    onset: float
    lasts: float
    grown_by: float
    """When one that grows has reached its watts."""


class Found(NamedTuple):
    best: Source
    table: Array
    """Rows x, y, power and onset; columns the estimate and the ends of its 90% interval."""
    chances: Array
    """Of each place."""


class SourceFinder:
    """Tries the places of `grid`."""

    def __init__(self, pack: PackParameters, layout: SensorLayout, grid: Grid) -> None:
        self.grid, cell = grid, pack.stacked_cell

        def rises(factor: float, nodes: tuple[int, int]) -> Array:
            x, y = factor * cell.conductivity_x, factor * cell.conductivity_y
            plate = replace(cell, nodes=nodes, conductivity_x=x, conductivity_y=y)
            return FaultResponse(plate, layout.positions, 0 * layout.positions[:, 0], grid)(_AGES)

        plates = [(rises(factor, (grid.nx, grid.ny)), prior) for factor, prior in _FACTORS]
        self.variants = [
            (plate, replace(pack, contact=factor * pack.contact), prior * chance)
            for (plate, prior), (factor, chance) in product(plates, _FACTORS)
        ]
        # The cell's own coarse grid stands for a source that is broad.
        self.variants.append((rises(1.0, cell.nodes), pack, 0.1))
        self.zones = np.array([layout.zone_of((x, y)) - 1 for x, y in grid.positions])
        self.distances = np.linalg.norm(grid.positions[:, None] - layout.positions, axis=2).min(1)

    def explained(self, source: Source, seen: Evidence) -> Array:
        """The part of `seen.misfit` that this source causes."""
        rises = self._rises(int(source.variant), int(source.cell), seen, len(_AGES))
        course = _course(np.array([source.onset]), source.lasts, source.grown_by, seen.edges)[0]
        return np.asarray(source.watts * course @ rises[:, :, int(source.place)])

    def find(self, seen: Evidence, cells: Sequence[int], zone: int, alarm: float) -> Found | None:
        """The source in one of `cells` that raised an alarm in this zone at the time `alarm`."""
        now, onsets = float(seen.edges[-1]), alarm - _DELAYS
        courses = np.vstack([_course(onsets, lasts, now, seen.edges) for lasts, _ in _COURSES])
        lasts, prior = np.repeat(_COURSES, len(onsets), axis=0).T
        onsets = np.resize(onsets, len(lasts))
        usable = (np.isinf(lasts) | (onsets + lasts < now)) & (onsets >= seen.edges[0])
        if not usable.any():
            return None
        courses, onsets, lasts, prior = (each[usable] for each in (courses, onsets, lasts, prior))
        models = list(product(range(len(self.variants)), cells))
        score, information, total = self._evidence(seen, courses, models)
        watts = np.maximum(score, 0.0) / information
        squared = watts * score
        if (top := float(squared.max())) <= 0:
            return None
        # What no hypothesis explains shows that all of them are rough.
        rough = max((total - top) / seen.misfit.size, 1.0) + _SIGNATURE_ERROR**2 * top
        weights = np.exp(np.maximum((squared - top) / (2 * rough), -60.0)) * (watts > 0)
        weights *= np.array([self.variants[variant][2] for variant, _ in models])[:, None, None]
        weights *= np.outer(prior, self.grid.volume_shares * _OTHER_ZONE ** (self.zones != zone))
        weights /= 1 + watts / _USUAL_POWER
        weights /= weights.sum()

        chances, moments = weights.sum(axis=(0, 1)), np.empty((4, 2))
        for axis, spacing in enumerate(self.grid.positions[self.grid.nx + 1]):
            moments[axis] = _moments(chances, self.grid.positions[:, axis])
            moments[axis, 1] += spacing**2 / 12 + (_DISTANCE_ERROR * chances @ self.distances) ** 2
        moments[2] = _moments(weights, np.log(np.maximum(watts, 1e-9)))
        moments[2, 1] += _POWER_ERROR**2 + rough / max(top, rough)
        moments[2, 1] += _PULSE_ERROR**2 * weights[:, np.isfinite(lasts)].sum()
        moments[3] = _moments(weights.sum(axis=(0, 2)), onsets)
        moments[3, 1] += (_DELAYS[0] + (alarm - moments[3, 0]) / 8) ** 2
        table = moments[:, :1] + np.sqrt(moments[:, 1:]) * [0.0, -INTERVAL, INTERVAL]
        table[:2] = np.clip(table[:2], 0.0, self.grid.positions[-1][:, None])
        table[2], table[3] = np.exp(table[2]), np.minimum(table[3], alarm)
        best = model, course, place = np.unravel_index(weights.argmax(), weights.shape)
        source = Source(watts[best], *models[model], int(place), onsets[course], lasts[course], now)
        return Found(source, table, chances)

    def _evidence(
        self, seen: Evidence, courses: Array, models: Sequence[tuple[int, int]]
    ) -> tuple[Array, Array, float]:
        """Score and information, shaped (models, courses, places), and the misfit's own square.

        What the sensors of one zone share is weighed apart from how they differ.
        """
        ages = int(np.flatnonzero(courses.any(axis=(0, 1))).max()) + 1
        alike = seen.zones[:, None] == seen.zones
        mean = alike / alike.sum(axis=0)
        own = np.diag(seen.noise) + 1.0 + _straying(seen, *_OWN_ERROR)
        common = own + alike.sum(axis=0).max() * _straying(seen, *_COMMON_ERROR)
        parts, pulls, products, total = (np.eye(len(mean)) - mean, mean), [], [], 0.0
        for part, covariance in zip(parts, (own, common), strict=True):
            whiten = solve_triangular(np.linalg.cholesky(covariance), np.eye(len(own)), lower=True)
            shapes, white = whiten @ courses[:, :, :ages], whiten @ seen.misfit @ part
            pulls.append(shapes.swapaxes(1, 2) @ white)
            products.append((shapes.swapaxes(1, 2) @ shapes).reshape(len(courses), -1))
            total += float((white**2).sum())
        pull = (pulls[0] + pulls[1]).reshape(len(courses), -1)
        score, information = np.zeros((2, len(models), len(courses), self.grid.size))
        for index, model in enumerate(models):
            rises = self._rises(*model, seen, ages)
            score[index] = pull @ rises.reshape(-1, self.grid.size)
            for part, squares in zip(parts, products, strict=True):
                each = np.ascontiguousarray(rises.transpose(2, 0, 1)) @ part
                information[index] += (
                    squares @ (each @ each.swapaxes(1, 2)).reshape(len(each), -1).T
                )
        return score, np.maximum(information, 0.0) + 1e-8, total

    def _rises(self, variant: int, cell: int, seen: Evidence, ages: int) -> Array:
        """For a lasting watt, shaped (ages, sensors, places)."""
        plate, pack, _ = self.variants[variant]
        cells, which = np.unique(seen.cells, return_inverse=True)
        shares = share_from(pack, cell, cells, _AGES[:ages])
        return in_stack(plate[:ages], shares)[:, which, seen.zones]


def _course(onsets: Array, lasts: float, grown_by: float, edges: Array) -> Array:
    """From a step response at `_AGES` to each window's mean, shaped (onsets, windows, ages)."""
    starts, sizes = onsets[:, None] + [0.0, min(lasts, 1e9)], np.array([1.0, -1.0])
    if lasts < 0:
        sizes = np.full(_RAMP_STEPS, 1 / _RAMP_STEPS)
        starts = onsets[:, None] + np.outer(grown_by - onsets, np.cumsum(sizes) - sizes / 2)
    times = edges[:-1, None] + np.outer(np.diff(edges), _POINTS)
    position = np.interp(times[:, :, None] - starts[:, None, None], _AGES, np.arange(len(_AGES)))
    below = np.minimum(position.astype(int), len(_AGES) - 2)
    shape, past = (len(onsets), len(times), len(_AGES)), position - below
    below += np.arange(shape[0] * shape[1]).reshape(*shape[:2], 1, 1) * len(_AGES)
    weights = np.array([1 - past, past]) * sizes / len(_POINTS)
    summed = np.bincount(np.ravel([below, below + 1]), weights.ravel(), math.prod(shape))
    return np.asarray(summed.reshape(shape), dtype=float)


def _straying(seen: Evidence, kelvin: float, share: float, memory: float) -> Array:
    """The covariance of a smooth error."""
    centres = (seen.edges[1:] + seen.edges[:-1]) / 2
    apart = np.abs(centres[:, None] - centres) * math.sqrt(3) / memory
    return np.asarray((kelvin + share * seen.change) ** 2 * (1 + apart) * np.exp(-apart))


def _moments(weights: Array, values: Array) -> tuple[float, float]:
    mean = float(np.vdot(weights, values))
    return mean, float(np.vdot(weights, (values - mean) ** 2))

"""Where in its zone a source lies, from the way its warming sets in.

The same reading may be a weak source near a sensor or a strong one farther off. The farther one
sets in later and more gently, and reaches the other sensors sooner. Each candidate place is fitted
with the simplest history of heat (a few steps or ramps), and the best fit wins.
"""

import numpy as np
from scipy import linalg

from hotzone.blocks.core import Array
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.scenarios.measured.averages import stretch_means
from hotzone.scenarios.measured.diagnosis.inversion import Plate

_ROWS, _ONSETS_PER_ROW = 120, 3
_MODEL_ERROR = 0.005
"""As a part of the largest warming. Fits that are closer than this are equally good."""
_MOST_CHANGES = 16
# Costs are in logarithms of the mean square error at the zone's own sensor.
_COST_OF_TWICE_THE_CHANGES, _COST_OF_DISTANCE, _EQUAL_WITHIN = 0.7, 0.1, 0.1
_OTHER_SENSORS_SAY = 0.1
_OWN_SHARE = 1.5
"""Zones are told apart if a source warms its own sensor this many times more than the rest."""


def locate(
    plate: Plate, layout: SensorLayout, zones: list[int], own: int, warming: Array, step: float
) -> Array:
    """The likeliest place of the source in `zones[own]`.

    `warming` has a column for each of `zones`, and begins before the source does.
    """
    fit, sensor, cell = _HistoryFit(plate, warming, own, step), plate.sensors[own], plate.cell
    nodes = layout.grid.positions[np.array(layout.zones[zones[own]]) - 1] - sensor
    farthest = nodes[np.hypot(*nodes.T).argmax()]
    nearest = cell.width / (cell.grid.nx - 1)
    reach = max(float(np.hypot(*farthest)), 4 * nearest)

    def judged(radii: Array, turns: Array) -> tuple[Array, Array, Array]:
        """The possible ones of these places and the sensor's own, their costs and their gains."""
        angles = np.arctan2(farthest[1], farthest[0]) + 2 * np.pi * turns
        places = sensor + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        places = np.vstack([sensor, np.clip(places, 0, [cell.width, cell.height])])
        rises = plate.responses(places, np.array([len(warming) * step]))[0]
        possible = rises[own] > _OWN_SHARE * (rises.sum(axis=0) - rises[own]) + 1e-6
        possible &= [layout.zone_of((x, y)) == zones[own] + 1 for x, y in places.tolist()]
        possible[0] = True
        places = places[possible]
        distances = np.hypot(*(places - sensor).T) / reach
        costs = np.array([fit.cost(place) for place in places]) + _COST_OF_DISTANCE * distances
        return places, costs, np.log(rises[own, possible])

    # Distance matters most, so one line finds it roughly, and then a spiral goes around it.
    places, costs, _ = judged(np.geomspace(nearest, reach, 9), np.zeros(9))
    radius = max(float(np.hypot(*(places[costs.argmin()] - sensor))), nearest / 2)
    places, costs, gains = judged(radius * np.geomspace(0.6, 1.6, 32), np.linspace(0, 12, 32))
    # Of places that fit about as well, the one in the middle errs least in the energy.
    chances = np.exp((costs.min() - costs) / _EQUAL_WITHIN)
    off_middle = np.abs(gains - np.average(gains, weights=chances))
    return np.asarray(places[np.argmin(off_middle + 0.1 * costs)])


class _HistoryFit:
    def __init__(self, plate: Plate, warming: Array, own: int, step: float) -> None:
        size = max(round(len(warming) / _ROWS), 1)
        means = stretch_means(warming, size)
        self.plate, self.own, self.row = plate, own, size * step
        self.floor = (_MODEL_ERROR * np.abs(means[:, own]).max()) ** 2 + 1e-12
        # What the healthy model gets wrong at the start is no part of the fault.
        self.warming = means - means.mean(axis=0)

    def cost(self, place: Array) -> float:
        """Lower is likelier."""
        shapes, warming = self._shapes(place), self.warming
        own = shapes[self.own]
        lengths = np.linalg.norm(own, axis=0)
        unit = own / np.maximum(lengths, 1e-6 * lengths.max() + 1e-300)
        target, costs = warming[:, self.own], []
        says = np.where(np.arange(len(shapes)) == self.own, 1.0, _OTHER_SENSORS_SAY)
        used: list[int] = []
        for count in range(1, _MOST_CHANGES + 1):
            used = _best_pair(unit, target) if count == 2 else [*used, _next(unit, target, used)]
            for _ in range(2 * count if 1 < count < 4 else min(count, 4)):
                used = [*used[1:], _next(unit, target, used[1:])]
            sizes = np.linalg.lstsq(own[:, used], target, rcond=None)[0]
            errors = np.mean((warming.T - shapes[:, :, used] @ sizes) ** 2, axis=1)
            intricacy = _COST_OF_TWICE_THE_CHANGES * np.log2(count)
            costs.append(says @ np.log(errors + self.floor) + intricacy)
            if count - np.argmin(costs) > 3 or errors[self.own] < 0.3 * self.floor:
                break
        return float(min(costs))

    def _shapes(self, place: Array) -> Array:
        """(sensors, rows, changes): a step of heat at each onset, then a ramp; less their means."""
        rows, fine = len(self.warming), _ONSETS_PER_ROW
        times = (np.arange(rows * fine) + 0.5) * self.row / fine
        steps = self.plate.responses(place[None], times)[:, :, 0]
        both = np.stack([steps, np.cumsum(steps, axis=0) - steps / 2])
        # A row is a mean over its stretch.
        padded = np.pad(both, ((0, 0), (rows * fine + fine - 1, 0), (0, 0)))
        means = sum(np.roll(padded, -shift, axis=1) for shift in range(fine)) / fine
        lags = rows * fine + fine - 1 + fine * np.arange(rows)[:, None] - np.arange(rows * fine)
        shapes = np.concatenate([kind.T[:, lags] for kind in np.asarray(means)], axis=2)
        return np.asarray(shapes - shapes.mean(axis=1, keepdims=True))


def _next(unit: Array, target: Array, used: list[int]) -> int:
    """The column that explains most of what the used ones leave."""
    if not used:
        return int(np.abs(target @ unit).argmax())
    basis = linalg.qr(unit[:, used], mode="economic", check_finite=False)[0]
    left, shared = target - basis @ (target @ basis), basis.T @ unit
    return int(((left @ unit) ** 2 / np.maximum(1 - (shared**2).sum(axis=0), 1e-7)).argmax())


def _best_pair(unit: Array, target: Array) -> list[int]:
    """A short pulse is two steps, of which neither explains much alone."""
    few = unit[:, ::_ONSETS_PER_ROW]
    fit, overlap = target @ few, few.T @ few
    explained = np.add.outer(fit**2, fit**2) - 2 * overlap * np.outer(fit, fit)
    explained /= np.maximum(1 - overlap**2, 1e-7)
    return [_ONSETS_PER_ROW * int(n) for n in np.unravel_index(explained.argmax(), explained.shape)]

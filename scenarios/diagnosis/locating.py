"""Where in its zone a source lies, from the way its warming sets in.

The same reading may be a weak source near a sensor or a strong one farther off. The farther one
sets in later and more gently, and reaches the other sensors sooner. Each candidate place is fitted
with the simplest history of heat (one or two steps or ramps), and the best fit wins.
"""

import numpy as np
from scipy import linalg

from hotzone.blocks.core import Array
from hotzone.blocks.detection.layout import SensorLayout
from hotzone.scenarios.diagnosis.inversion import Plate

_RINGS, _SPOKES = 12, 8
_MODEL_ERROR = 0.002
"""As a part of the largest warming. Fits that are closer than this are equally good."""
_SECOND_CHANGE_COST = 0.7
_DISTANCE_COST = 0.3


def locate(
    plate: Plate, places: Array, zone: int, warming: Array, step: float, delay: float
) -> Array:
    """The likeliest of the places. `warming` begins before the source does; `zone` is its column.

    Each row is the mean over `step` seconds, of readings that lie `delay` after its start.
    """
    responses = plate.responses(places, delay + step * np.arange(len(warming)))
    floor = (_MODEL_ERROR * np.abs(warming[:, zone]).max()) ** 2 + 1e-12
    distances = np.hypot(*(places - places[0]).T)
    costs = _DISTANCE_COST * distances / max(distances.max(), 1e-9)
    # What the healthy model gets wrong at the start is no part of the fault.
    warming = warming - warming.mean(axis=0)
    for index in range(len(places)):
        shapes = np.stack([_histories(response) for response in responses[:, :, index].T])
        fits = [
            np.sum(np.log(np.mean((warming.T - shapes[:, :, used] @ sizes) ** 2, axis=1) + floor))
            + _SECOND_CHANGE_COST * (len(used) - 1)
            for used, sizes in _best_changes(shapes[zone], warming[:, zone])
        ]
        costs[index] += min(fits)
    return np.asarray(places[costs.argmin()])


def candidates(plate: Plate, layout: SensorLayout, zone: int) -> Array:
    """The sensor's own place first, then rings around it that grow more widely spaced."""
    cell, sensor = plate.cell, layout.positions[zone]
    nodes = layout.grid.positions[np.array(layout.zones[zone]) - 1]
    spacing = cell.width / (cell.grid.nx - 1)
    radii = np.geomspace(spacing, max(np.hypot(*(nodes - sensor).T).max(), 4 * spacing), _RINGS)
    angles = 2 * np.pi * np.arange(_SPOKES) / _SPOKES
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    points = (sensor + radii[:, None, None] * directions).reshape(-1, 2)
    points = np.unique(np.clip(points, 0, [cell.width, cell.height]), axis=0)
    inside = [layout.zone_of((float(x), float(y))) == zone + 1 for x, y in points]
    return np.vstack([sensor, points[inside]])


def _histories(step_response: Array) -> Array:
    """One column for a step of heat at each row, then one for a ramp; each less its mean."""
    ramp_response = np.cumsum(step_response) - step_response / 2
    zeros = np.zeros(len(step_response))
    shapes = np.hstack([linalg.toeplitz(shape, zeros) for shape in (step_response, ramp_response)])
    return np.asarray(shapes - shapes.mean(axis=0))


def _best_changes(shapes: Array, warming: Array) -> list[tuple[list[int], Array]]:
    """The best single column and the best pair, each with its sizes."""
    lengths = np.linalg.norm(shapes, axis=0)
    unit = shapes / np.maximum(lengths, 1e-6 * lengths.max() + 1e-300)
    fit, overlap = unit.T @ warming, unit.T @ unit
    explained = np.add.outer(fit**2, fit**2) - 2 * overlap * np.outer(fit, fit)
    explained /= np.maximum(1 - overlap**2, 1e-7)
    pair = [int(index) for index in np.unravel_index(explained.argmax(), explained.shape)]
    return [
        (used, np.asarray(np.linalg.lstsq(shapes[:, used], warming, rcond=None)[0], float))
        for used in ([int(np.abs(fit).argmax())], pair)
    ]

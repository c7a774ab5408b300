"""What the likelihood detector can find, from its design alone."""

from copy import copy

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.checks import require, require_non_negative
from hotzone.blocks.core import Array
from hotzone.blocks.detectors.likelihood.detector import LikelihoodDetector, gather
from hotzone.blocks.detectors.likelihood.filter import HealthyFilter

MAX_UPDATES = 200_000
_LUCK = 0.3
"""Standard deviations that noise adds to the best of many similar hypotheses and moments."""


def weakest_for_rises(
    detector: LikelihoodDetector,
    rises: Array,
    *,
    after: float = 400.0,
    current: ArrayLike = 0.0,
    readings: Array | None = None,
) -> Array:
    """Watts of each lasting fault that has an even chance of being found within its `rises`.

    `rises[u, k, p]` is the kelvin at sensor k, u + ½ updates after a watt starts at place p.
    That is `after` seconds into the run. `current` is one number, or one for each update; the
    last one holds to the end. `readings` are every sample of a healthy run: quantised sensors
    need them, because what rounding hides depends on how the readings move.
    """
    require_non_negative(after=after)
    design, length, idle = detector.design, detector.window, copy(detector)
    before = round(after / design.period)
    count = before + len(rises)
    require(count <= MAX_UPDATES, f"the limit is {MAX_UPDATES * design.period:g} s in all")
    idle.reset()
    rows = np.arange(count * length)
    if readings is None or not detector.resolution:
        readings = np.asarray(detector.ambient + np.outer(rows % 2, [1e-6] * design.sensors), float)
    amperes = np.atleast_1d(current).take(rows // length, mode="clip").astype(float)
    ambient = np.full(len(rows), detector.ambient)
    _, updates = gather(idle, readings.take(rows, 0, mode="clip"), amperes, 0 * amperes, ambient)
    assert updates
    healthy = HealthyFilter.before(design, updates)
    for _ in healthy.through(updates.part(0, before)):
        pass
    errors, information = np.zeros((design.states, rises.shape[2])), np.zeros(rises.shape[2])
    for stretch in healthy.through(updates.part(before, len(rises))):
        part, rises = np.split(rises, [len(stretch.white)])
        read = stretch.whiten @ part.reshape(stretch.white.size, -1)
        seen, errors = np.split(stretch.effect @ errors, [len(read)])
        errors -= stretch.gain @ read
        information += ((seen + read) ** 2).sum(axis=0)
    return np.asarray((detector.threshold - _LUCK) / np.sqrt(np.maximum(information, 1e-24)))

"""What the likelihood detector can find, from its design alone."""

from collections.abc import Mapping, Sequence
from copy import copy, deepcopy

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
    loads: Mapping[str, Array] | None = None,
) -> Array:
    """Watts of each lasting fault that has an even chance of being found within its `rises`.

    `rises[u, k, p]` is the kelvin at sensor k, u + ½ updates after a watt starts at place p.
    That is `after` seconds into the run. `current` is one number, or one for each update; the
    last one holds to the end. `readings` are every sample of a healthy run: quantised sensors
    need them, because what rounding hides depends on how the readings move. `loads` are further
    inputs of the block, with a row for each sample.
    """
    require_non_negative(after=after)
    design, length = detector.design, detector.window
    before = round(after / design.period)
    count = before + len(rises)
    require(count <= MAX_UPDATES, f"the limit is {MAX_UPDATES * design.period:g} s in all")
    rows = np.arange(count * length)
    if readings is None or not detector.resolution:
        readings = np.asarray(detector.ambient + np.outer(rows % 2, [1e-6] * design.sensors), float)
    amperes = np.atleast_1d(current).take(rows // length, mode="clip").astype(float)
    inputs = {"current": amperes, "voltage": 0 * amperes, "ambient": 0 * amperes + detector.ambient}
    given = {"reading": readings, **(loads or {})}
    inputs |= {name: values.take(rows, 0, mode="clip") for name, values in given.items()}
    return np.asarray(weakest_on_log(detector, inputs, [before * length], rises)[0])


def weakest_on_log(
    detector: LikelihoodDetector, inputs: Mapping[str, Array], onsets: Sequence[int], rises: Array
) -> Array:
    """The same on a healthy run's inputs, with a row for each onset, in rising order of samples.

    It is infinite where no reading follows the onset.
    """
    design, idle = detector.design, copy(detector)
    idle.reset()
    unread, updates = gather(idle, **inputs)
    watts = np.full((len(onsets), rises.shape[2]), np.inf)
    if updates is None:
        return watts
    healthy, done = HealthyFilter.before(design, updates), 0
    for row, onset in enumerate(onsets):
        first = max(round(onset / detector.window) - len(unread), 0)
        for _ in healthy.through(updates.part(done, first - done)):
            pass
        done, errors, information = (
            first,
            np.zeros((design.states, rises.shape[2])),
            0 * rises[0, 0],
        )
        faulty, left = HealthyFilter(design, deepcopy(healthy.state)), rises
        for stretch in faulty.through(updates.part(first, len(rises))):
            part, left = np.split(left, [len(stretch.white)])
            read = stretch.whiten @ part.reshape(stretch.white.size, -1)
            seen, errors = np.split(stretch.effect @ errors, [len(read)])
            errors -= stretch.gain @ read
            information += ((seen + read) ** 2).sum(axis=0)
        np.divide(
            detector.threshold - _LUCK, np.sqrt(information), out=watts[row], where=information > 0
        )
    return watts

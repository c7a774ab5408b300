"""What the likelihood detector can find, from its design alone."""

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.checks import require, require_non_negative
from hotzone.blocks.core import Array
from hotzone.blocks.likelihood.design import CURRENT, HEAT
from hotzone.blocks.likelihood.detector import LikelihoodDetector
from hotzone.blocks.likelihood.filter import HealthyFilter
from hotzone.blocks.likelihood.health import NOISE_FLOOR

MAX_UPDATES = 200_000
_LUCK = 0.3
"""Standard deviations that noise adds to the best of many similar hypotheses and moments."""


def weakest_for_rises(
    detector: LikelihoodDetector, rises: Array, *, after: float = 400.0, current: ArrayLike = 0.0
) -> Array:
    """Watts of each lasting fault that has an even chance of being found within its `rises`.

    `rises[u, k, p]` is the kelvin at sensor k, u + ½ updates after a watt starts at place p.
    That is `after` seconds into the run. `current` is one number, or one for each update; the
    last one holds to the end.
    """
    require_non_negative(after=after)
    design, cell = detector.design, detector.cell
    before = round(after / design.period)
    updates = before + len(rises)
    require(updates <= MAX_UPDATES, f"the limit is {MAX_UPDATES * design.period:g} s in all")
    amperes = np.atleast_1d(np.asarray(current, dtype=float))
    amperes = amperes[np.minimum(np.arange(updates), len(amperes) - 1)]
    resistance = cell.resistance_at(cell.initial_soc, detector.ambient) + cell.rc_resistance
    loads = np.zeros((updates, design.loads))
    loads[:, HEAT], loads[:, CURRENT] = amperes**2 * resistance, amperes
    noise = (detector.noise_std**2 + detector.resolution**2 / 12) / detector.window + NOISE_FLOOR**2

    healthy = HealthyFilter(design, HealthyFilter.initial_state(design))
    quiet, no_field = np.zeros(design.sensors), np.zeros(design.modes)
    estimates, information = np.zeros((design.states, rises.shape[2])), np.zeros(rises.shape[2])
    for update, load in enumerate(loads):
        healthy.predict(load, no_field)
        _, observation, gain = healthy.correct(quiet, noise)
        if update >= before:
            estimates = healthy.transition.dot(estimates)
            seen = observation[:, design.first_offset : design.first_wander].dot(
                rises[update - before]
            )
            seen -= observation.dot(estimates)
            estimates += gain.dot(seen)
            information += np.einsum("kp,kp->p", seen, seen)
    return np.asarray((detector.threshold - _LUCK) / np.sqrt(np.maximum(information, 1e-24)))

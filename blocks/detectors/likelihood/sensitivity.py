"""What the likelihood detector can find, from its design alone."""

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.checks import require, require_non_negative
from hotzone.blocks.core import Array
from hotzone.blocks.detectors.likelihood.design import CURRENT, HEAT
from hotzone.blocks.detectors.likelihood.detector import LikelihoodDetector
from hotzone.blocks.detectors.likelihood.filter import HealthyFilter
from hotzone.blocks.detectors.likelihood.health import NOISE_FLOOR, Health
from hotzone.blocks.detectors.likelihood.windows import Window, summarise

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
    design, cell = detector.design, detector.cell
    before = round(after / design.period)
    updates = before + len(rises)
    require(updates <= MAX_UPDATES, f"the limit is {MAX_UPDATES * design.period:g} s in all")
    amperes = np.atleast_1d(np.asarray(current, dtype=float))
    amperes = amperes[np.minimum(np.arange(updates), len(amperes) - 1)]
    resistance = cell.resistance_at(cell.initial_soc, detector.ambient) + cell.rc_resistance
    loads = np.zeros((updates, design.loads))
    loads[:, HEAT], loads[:, CURRENT] = amperes**2 * resistance, amperes
    jolts = np.diff(loads[:, HEAT], prepend=loads[0, HEAT]) ** 2 * detector.sample_time**2 / 3
    weighings = _weighings(detector, readings)

    healthy = HealthyFilter(design, HealthyFilter.initial_state(design))
    quiet, no_field = np.zeros(design.sensors), np.zeros(design.modes)
    estimates, information = np.zeros((design.states, rises.shape[2])), np.zeros(rises.shape[2])
    for update, load in enumerate(loads):
        weighing = weighings[min(update, len(weighings) - 1)]
        healthy.predict(load, no_field, jolts[update], weighing)
        _, observation, gain = healthy.correct(quiet, weighing[0])
        if update >= before:
            estimates = healthy.transition.dot(estimates)
            offsets = observation[:, design.first_offset : design.first_wander]
            seen = offsets.dot(rises[update - before]) - observation.dot(estimates)
            estimates += gain.dot(seen)
            information += np.einsum("kp,kp->p", seen, seen)
    return np.asarray((detector.threshold - _LUCK) / np.sqrt(np.maximum(information, 1e-24)))


def _weighings(detector: LikelihoodDetector, readings: Array | None) -> Array:
    """Shaped (updates, the fields of a `Weighing`, sensors)."""
    design, length = detector.design, detector.window
    if readings is None or not detector.resolution or len(readings) < length:
        noise = (detector.noise_std**2 + detector.resolution**2 / 12) / length + NOISE_FLOOR**2
        return np.array([[design.margin**2 * noise, np.ones_like(noise), 0 * noise]])
    windows = readings[: len(readings) // length * length].reshape(-1, length, design.sensors)
    summaries = summarise(windows, readings[0])
    means = summaries[:, :, 1]
    ahead, behind = (np.clip(np.arange(len(means)) + by, 0, len(means) - 1) for by in (15, -15))
    travels = (means[ahead] - means[behind]) / np.maximum(ahead - behind, 1)[:, None]
    health = detector.health(Health.initial_state(design.sensors))
    return np.array(
        [
            health.weigh([Window(*values) for values in summary.tolist()], travel, is_sure=False)
            for summary, travel in zip(summaries, travels, strict=True)
        ]
    )

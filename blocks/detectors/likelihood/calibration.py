"""How far a real cell strays from its model, from healthy runs."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from hotzone.blocks.checks import InputError
from hotzone.blocks.core import Array
from hotzone.blocks.detectors.likelihood.design import Design, design_for
from hotzone.blocks.detectors.likelihood.detector import LikelihoodDetector, gather
from hotzone.blocks.detectors.likelihood.filter import HealthyFilter, Updates
from hotzone.blocks.detectors.likelihood.health import VARIANCE
from hotzone.blocks.detectors.likelihood.settings import TYPICAL, Uncertainty, threshold_for

CHANGING = ("flutter", "wander", "stray_heat", "heat_drift", "voltage", "ambient_drift", "lag")
"""The errors that keep changing, or act at once. A run can show how large they are."""
_SLOW, _MOST_UNSEEN = ("wander", "stray_heat"), 32.0
_UPDATES, _SHORTEST_PERIOD, _LONGEST_PERIOD = 1200, 20.0, 30.0
"""Draughts last some seconds, so only windows this long show all that they add."""
_FACTORS = (4.0, 2.0)
_MOST, _OUTLIER, _CHUNK = 256.0, 64.0, 20_000
_HEADROOM = 1.15
_WORTHWHILE = 2.0
"""The gain in log-likelihood that a change must bring."""
_RULED_OUT = 4.5
"""The loss of it that is worth three standard deviations."""

Excerpt = tuple[float, Updates]
"""A healthy run in long windows, and their length in seconds."""


def excerpt(detector: LikelihoodDetector, runs: int, reading: Array, **loads: Array) -> Excerpt:
    """Of one of so many `runs`. Together they take a bounded time to score."""
    dt, count, coarse = detector.sample_time, max(_UPDATES // runs, 100), copy(detector)
    seconds = min(max(len(reading) * dt / count, _SHORTEST_PERIOD), _LONGEST_PERIOD)
    length = max(min(round(seconds / dt), len(reading) // 20), detector.window)
    coarse.window, least = length, replace(detector.uncertainty, margin=1.0)
    coarse.design = design_for(
        detector.cell, detector.layout, least, length * dt, detector.neighbours, detector.doubt
    )
    coarse.reset()
    rows = slice(count * length)
    _, updates = gather(coarse, reading[rows], **{name: load[rows] for name, load in loads.items()})
    if updates is None:
        raise InputError("a log has no reading to calibrate the likelihood detector on")
    return length * dt, updates


def log_likelihood(
    detector: LikelihoodDetector, uncertainty: Uncertainty, excerpts: Sequence[Excerpt]
) -> float:
    """Of the readings under the healthy filter, less a constant."""
    total = 0.0
    for period, updates in excerpts:
        design = Design(
            detector.cell, detector.layout, uncertainty, period, detector.neighbours, detector.doubt
        )
        weighings = updates.weighings.copy()
        added = uncertainty.flutter**2 - detector.uncertainty.flutter**2
        weighings[:, :, VARIANCE] += added * min(detector.design.period / period, 1.0)
        healthy = HealthyFilter.before(design, updates)
        for stretch in healthy.through(updates._replace(weighings=weighings)):
            scales = stretch.whiten.diagonal()
            total += np.log(scales[scales > 0]).sum()
            total -= np.minimum((stretch.white**2).sum(axis=1), _OUTLIER).sum() / 2
    return total


def likeliest_uncertainty(detector: LikelihoodDetector, excerpts: Sequence[Excerpt]) -> Uncertainty:
    """Raises each of the `CHANGING` errors for as long as that explains the runs better.

    None falls below the detector's own: one run can't show that another day will be as kind. Nor
    can a short one show slow errors. So where any error is raised, those are the largest that
    the runs don't rule out.
    """
    least = best = replace(detector.uncertainty, margin=1.0)
    scores: dict[Uncertainty, float] = {}

    def score(uncertainty: Uncertainty) -> float:
        if uncertainty not in scores:
            scores[uncertainty] = log_likelihood(detector, uncertainty, excerpts)
        return scores[uncertainty]

    for factor in _FACTORS:
        for name in CHANGING:
            usual = getattr(TYPICAL, name)
            for change in (factor, 1 / factor):
                while True:
                    value = getattr(best, name) * change or usual / factor
                    trial = replace(best, **{name: value})
                    is_within = getattr(least, name) <= value <= _MOST * usual
                    if not is_within or score(trial) < score(best) + _WORTHWHILE:
                        break
                    best = trial
    for name in _SLOW if best != least else ():
        plausible = score(best) - _RULED_OUT
        while 0 < (value := 2 * getattr(best, name)) <= _MOST_UNSEEN * getattr(TYPICAL, name):
            if score(trial := replace(best, **{name: value})) < plausible:
                break
            best = trial
    return best


def highest_statistic(detector: LikelihoodDetector, **inputs: Array) -> float:
    """The strongest evidence for any cause, of either sign, when no alarm interrupts the run."""
    listener = copy(detector)
    listener.threshold = math.inf
    listener.reset()
    dt, samples = detector.sample_time, len(inputs["reading"])
    for low in range(0, samples, _CHUNK):
        times = np.arange(low, min(low + _CHUNK, samples)) * dt
        listener.span(times, dt, **{key: rows[low : low + _CHUNK] for key, rows in inputs.items()})
    return float(listener.state["highest"])


def margin_for(detector: LikelihoodDetector, highest: float, seconds: float) -> float:
    """The margin that keeps the detector's rate, if healthy runs this long reached `highest`.

    Model errors have heavier tails than noise, so the way from the runs' length to the time
    between false alarms is taken along an exponential tail.
    """
    sensors, period = detector.design.sensors, detector.design.period
    once_in_the_runs = threshold_for(1 / max(seconds, 60.0), sensors, period)
    highest = max(highest, once_in_the_runs)
    expected = _HEADROOM * highest * max(detector.threshold / once_in_the_runs, 1.0) ** 2
    return max(expected / detector.threshold, 1.0)

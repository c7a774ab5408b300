"""How far a real cell strays from its model, from healthy runs."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from hotzone.blocks.core import Array
from hotzone.blocks.detectors.heat import estimate_heat, heat_state
from hotzone.blocks.detectors.likelihood.design import AMBIENT, Design
from hotzone.blocks.detectors.likelihood.detector import LikelihoodDetector
from hotzone.blocks.detectors.likelihood.filter import HealthyFilter
from hotzone.blocks.detectors.likelihood.health import NOISE_FLOOR
from hotzone.blocks.detectors.likelihood.settings import TYPICAL, Uncertainty, threshold_for
from hotzone.blocks.detectors.likelihood.windows import average_loads, summarise

CHANGING = ("wander", "stray_heat", "heat_drift", "voltage", "ambient_drift", "lag")
"""The errors that keep changing, or act at once. A run can show how large they are."""
_UPDATES, _LONGEST_PERIOD = 2400, 30.0
_FACTORS = (4.0, 2.0)
_MOST, _OUTLIER, _CHUNK = 256.0, 64.0, 20_000
_CHANCE = 0.7
"""Standard deviations by which noise alone may pass its usual peak."""
_HEADROOM = 1.1
_WORTHWHILE = 2.0
"""The gain in log-likelihood that a change must bring."""


@dataclass(frozen=True)
class Excerpt:
    """A healthy run in long windows. Temperatures count from its first readings."""

    means: Array
    noise: Array
    loads: Array
    jolts: Array
    period: float


def excerpt(
    detector: LikelihoodDetector,
    runs: int,
    reading: Array,
    current: Array,
    voltage: Array,
    ambient: Array,
) -> Excerpt:
    """Of one of so many `runs`. Together they take a bounded time to score."""
    dt, updates, sensors = detector.sample_time, max(_UPDATES // runs, 100), reading.shape[1]
    length = max(min(math.ceil(len(reading) / updates), int(_LONGEST_PERIOD / dt)), detector.window)
    count = min(len(reading) // length, updates)
    rows = slice(count * length)
    reading, current, ambient = reading[rows] - detector.offsets, current[rows], ambient[rows]
    cell = detector.cell
    heat = estimate_heat(
        cell, heat_state(cell), dt, current, voltage[rows], reading, ambient, entropic=True
    )
    summaries = summarise(reading.reshape(count, length, sensors), reading[0])
    present, means = summaries[:, :, 0], summaries[:, :, 1]
    reference = means[present > 0][:sensors].mean()
    columns = np.column_stack([heat, current, ambient - reference, np.zeros_like(reading)])
    carried = columns[0] * (0.5 + 0.5 / length)
    loads, _ = average_loads(columns.reshape(count, length, -1), carried)
    rounding = detector.resolution**2 / 12
    noise = detector.noise_std**2 / length + rounding + NOISE_FLOOR**2
    steps = np.diff(heat, prepend=heat[0]).reshape(count, length) * dt
    return Excerpt(
        means - reference,
        np.where(present == length, noise, np.inf),
        loads,
        (steps**2).sum(axis=1) / 3,
        length * dt,
    )


def log_likelihood(
    detector: LikelihoodDetector, uncertainty: Uncertainty, excerpts: Sequence[Excerpt]
) -> float:
    """Of the readings under the healthy filter, less a constant."""
    total = 0.0
    for run in excerpts:
        design = Design(detector.cell, detector.layout, uncertainty, run.period, False)
        healthy = HealthyFilter(design, HealthyFilter.initial_state(design))
        healthy.start(run.loads[0, AMBIENT])
        no_field = np.zeros(design.modes)
        unrounded = np.array([[0.0], [1.0], [0.0]])
        offsets = slice(design.first_offset, design.first_wander)
        for means, noise, loads, jolt in zip(
            run.means, run.noise, run.loads, run.jolts.tolist(), strict=True
        ):
            healthy.predict(loads, no_field, jolt, unrounded)
            white, seen, _ = healthy.correct(means - healthy.expected(healthy.estimate), noise)
            scales = seen[:, offsets].diagonal().tolist()
            total += sum(math.log(scale) for scale in scales if scale)
            total -= min(white.dot(white), _OUTLIER) / 2
    return total


def likeliest_uncertainty(detector: LikelihoodDetector, excerpts: Sequence[Excerpt]) -> Uncertainty:
    """Raises each of the `CHANGING` errors for as long as that explains the runs better.

    None falls below the detector's own: one run can't show that another day will be as kind.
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


def margin_for(
    detector: LikelihoodDetector, highest: float, seconds: float, *, is_as_modelled: bool
) -> float:
    """The margin that keeps the detector's rate, if healthy runs this long reached `highest`.

    Model errors have heavier tails than noise, so the way from the runs' length to the time
    between false alarms is taken along an exponential tail. A cell that `is_as_modelled`, with
    no error above what the detector allowed already, needs none while its runs look like noise.
    """
    sensors, period = detector.design.sensors, detector.design.period
    once_in_the_runs = threshold_for(1 / max(seconds, 60.0), sensors, period)
    if is_as_modelled and highest < min(once_in_the_runs + _CHANCE, detector.threshold):
        return 1.0
    highest = max(highest, once_in_the_runs)
    expected = _HEADROOM * highest * max(detector.threshold / once_in_the_runs, 1.0) ** 2
    return max(expected / detector.threshold, 1.0)

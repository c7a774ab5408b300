"""Thresholds from healthy innovations, for a stated false-alarm rate."""

from collections.abc import Sequence

import numpy as np

from hotzone.blocks.checks import require, require_positive
from hotzone.blocks.core import Array

MIN_THRESHOLD = 0.01
"""In kelvin. A run without noise would otherwise give a threshold of nothing."""
_WINDOW = 25


def calibrate_threshold(
    healthy_runs: Sequence[Array],
    sample_time: float,
    false_alarms_per_hour: float,
    *,
    noisy_start: float = 0.0,
) -> float:
    """The threshold that one filter's healthy innovation passes no more often than stated.

    Rare alarms can't be counted in short runs. So each innovation is split into a slow part (model
    error), taken as it was seen, and a fast part (noise), taken as Gaussian. Every sample past the
    threshold is counted as an alarm of its own.

    A filter that starts from one reading carries that reading's noise too. The first `noisy_start`
    seconds of each run are therefore counted with twice the variance.
    """
    from scipy.special import ndtr

    require_positive(sample_time=sample_time, false_alarms_per_hour=false_alarms_per_hour)
    runs = [run[np.isfinite(run)] for run in healthy_runs]
    runs = [run for run in runs if len(run) >= _WINDOW]
    require(runs, f"calibration needs a healthy run of at least {_WINDOW} settled samples")
    slow = [np.convolve(run, np.full(_WINDOW, 1 / _WINDOW), mode="valid") for run in runs]
    edge = _WINDOW // 2
    fast = np.concatenate([run[edge:-edge] - mean for run, mean in zip(runs, slow, strict=True)])
    # The top of the estimate's 95% interval: far in the tail, a 1% error in σ matters.
    spread = float(np.sqrt(np.mean(fast**2)) * (1 + np.sqrt(2 / len(fast)))) + 1e-9
    sizes = np.abs(np.concatenate(slow))
    counts, edges = np.histogram(sizes, bins=400, range=(0.0, float(sizes.max()) + 1e-9))
    allowed = false_alarms_per_hour * len(fast) * sample_time / 3600
    starting = sum(min(np.ceil(noisy_start / sample_time), len(run)) for run in runs)
    low, high = 0.0, float(edges[-1]) + 40 * spread
    for _ in range(50):
        middle = (low + high) / 2
        passes = ndtr((edges[1:] - middle) / spread) + ndtr((-edges[1:] - middle) / spread)
        expected = counts @ passes + starting * 2 * ndtr(-middle / (spread * np.sqrt(2)))
        low, high = (middle, high) if expected > allowed else (low, middle)
    return max(high, MIN_THRESHOLD)

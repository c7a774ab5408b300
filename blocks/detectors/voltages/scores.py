"""Turns the bank's evidence into a size and a score, for each onset and group."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import Array, State, read_only
from hotzone.blocks.detectors.voltages.filters import BANKS, CONNECTION, SHAPE_LENGTH, SHORT
from hotzone.blocks.detectors.voltages.settings import Groups, VoltageSettings
from hotzone.blocks.detectors.voltages.typical import Typical
from hotzone.blocks.detectors.voltages.windows import Window

CONNECTION_FLOOR = 0.03
"""The part of the typical resistance by which a healthy group's may jump."""
BUMP, SHARING = 0.8, 0.1
"""Parts of the slope's doubt, and of what neighbours share, that add to a fault's doubt."""
MEDIAN_STEP = 0.954
"""The median size of the difference of two standard normal numbers."""


class Scores(NamedTuple):
    """Each is shaped (onsets, groups). Sizes are in siemens or ohms."""

    size: Array
    own: Array
    """The size beyond what the group's neighbours show."""
    plain_doubt: Array
    doubt: Array
    """With an allowance for rare errors."""
    score: Array
    """`own` over `doubt`."""
    match: Array
    """Twice the log-likelihood ratio, which compares the kinds of fault."""


def weigh(
    state: State, groups: Groups, settings: VoltageSettings, window: Window, typical: Typical
) -> Scores:
    """Where neighbours differ by more than the filters expect, every doubt grows to match."""
    matched, information = state["evidence"]
    variance, count, reach = 1 / (information + 1e-12), groups.series, state["reach"][:, None]
    size = matched * variance
    raw = size / np.sqrt(variance)
    steps = np.sort(np.abs(raw[:, 1:] - raw[:, :-1]), axis=1)
    scatter = steps[:, (count - 3) // 2] * ((1 - count**-0.5) / MEDIAN_STEP)
    variance *= np.maximum(scatter, 1.0)[:, None] ** 2
    size *= reach > 0
    match = size**2 / variance
    leak = settings.self_discharge * groups.capacity / max(window.voltage, 1.0)
    variance[BANKS[SHORT]] += leak**2
    variance[BANKS[CONNECTION]] += (CONNECTION_FLOOR * typical.resistance) ** 2
    # Errors that are rare, but larger than the filters allow for: a reading that jumps, and a bump
    # in the OCV's slope that magnifies an imbalance. A longer travel leaves the bump behind.
    passed = state["travelled"][:, None] / SHAPE_LENGTH
    bump = BUMP * settings.slope_doubt * passed / (1 + passed**2)
    rare = (settings.jump**2 + bump**2 * state["level"] ** 2) / (reach + 1e-9) ** 2
    common = shared(size)
    own, doubt = size - common, np.sqrt(variance + rare + (SHARING * common) ** 2)
    return Scores(size, own, np.sqrt(variance), doubt, own / doubt, match)


def weakest_short(scores: Scores, threshold: float) -> float:
    """The largest resistance that would pass the threshold by now, in the median group."""
    finest = np.sort(scores.doubt[BANKS[SHORT]].min(axis=0))
    return float(1 / (threshold * finest[len(finest) // 2]))


def shared(size: Array) -> Array:
    """The part of each size that most of three groups on one side have, or both next to it."""
    count = size.shape[-1]
    ring = size[..., _ring(count)]
    a, b, c = ring[..., :-2], ring[..., 1:-1], ring[..., 2:]
    medians = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    left, right = medians[..., :count], medians[..., 4:]
    before, after = ring[..., 2:-4], ring[..., 4:-2]
    low = np.minimum(np.minimum(left, right), np.minimum(np.maximum(before, after), 0.0))
    high = np.maximum(np.maximum(left, right), np.maximum(np.minimum(before, after), 0.0))
    return np.asarray(np.minimum(np.maximum(size, low), high))


@cache
def _ring(count: int) -> NDArray[np.intp]:
    return read_only(np.arange(-3, count + 3) % count)

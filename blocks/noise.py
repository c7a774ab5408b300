"""Counter-based Gaussian noise: a value depends only on its seed, stream and sample number.

The generator is SplitMix64. Each 64-bit word gives one normal value by the Box-Muller method,
so tails reach 6.7 standard deviations.
"""

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import Array

MAX_SEED = 2**31 - 1
"""Seeds fit an FMI 2 integer."""

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _mix(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    words = words ^ (words >> np.uint64(30))
    words *= np.uint64(0xBF58476D1CE4E5B9)
    words ^= words >> np.uint64(27)
    words *= np.uint64(0x94D049BB133111EB)
    words ^= words >> np.uint64(31)
    return words


def random_words(seed: int, streams: int, first: int, count: int) -> NDArray[np.uint64]:
    """Words `first` to `first + count - 1` of each stream, shaped (streams, count)."""
    seed_key = _mix(np.array([seed], dtype=np.uint64) + _GOLDEN)
    keys = _mix(seed_key + _GOLDEN * np.arange(1, streams + 1, dtype=np.uint64))
    counters = _GOLDEN * np.arange(first + 1, first + count + 1, dtype=np.uint64)
    return _mix(keys[:, None] + counters)


def normal_noise(seed: int, streams: int, first: int, count: int) -> Array:
    """Samples `first` to `first + count - 1` of each stream, shaped (count, streams)."""
    words = random_words(seed, streams, first, count)
    # In place from here on: fresh arrays would cost as much as the arithmetic.
    radius: Array = np.add((words >> np.uint64(32)).view(np.int64), 0.5)
    radius *= 2.0**-32
    np.log(radius, out=radius)
    radius *= -8.0
    np.sqrt(radius, out=radius)  # twice the radius
    words &= np.uint64(0xFFFFFFFF)
    half = words.view(np.int64) + (0.5 - 2.0**31)
    half *= np.pi * 2.0**-33
    # Half a turn covers every value of the sine once. NumPy vectorises the tangent, not the sine.
    radius *= np.tan(half, out=half)
    half *= half
    half += 1.0
    radius /= half
    return radius.T

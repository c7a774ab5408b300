"""Each run's seed and random values. They depend on the campaign's seed and the run alone."""

import zlib
from typing import Any

import numpy as np
from scipy.special import ndtri

from hotzone.blocks.noise import random_words
from hotzone.scenarios.campaigns.schema import Draw

_SEEDS = 2**30
"""The seeds above these are those of the healthy runs that calibrate a threshold."""
_ODD_STEP = 0x278DDE6D


def run_seeds(seed: int, runs: range) -> list[int]:
    """An odd step visits every seed once, so no two runs of a campaign share their noise."""
    offset = int(random_words(seed, 1, 0, 1)[0, 0])
    return [(offset + run * _ODD_STEP) % _SEEDS for run in runs]


def drawn(draw: Draw, key: str, seed: int, runs: range) -> list[Any]:
    """A key has a stream of its own: drawing one more key leaves the others' values alone."""
    pair = np.array(draw.uniform or draw.log_uniform or draw.normal or draw.integers or [0, 0])
    first, second = pair
    stream = (zlib.crc32(key.encode()) + 1) << 31 | seed
    words = random_words(stream, np.size(first), runs.start, len(runs)).T
    share = ((words >> np.uint64(12)) + 0.5).reshape(len(runs), *np.shape(first)) * 2.0**-52
    if draw.choice is not None:
        return [draw.choice[index] for index in (share * len(draw.choice)).astype(int)]
    if draw.integers is not None:
        values = first + (share * (second - first + 1)).astype(np.int64)
    elif draw.normal is not None:
        values = first + second * ndtri(share)
    elif draw.log_uniform is not None:
        values = first * (second / first) ** share
    else:
        values = first + (second - first) * share
    return list(values.tolist())

"""Flaws of a log: gaps between its rows, and readings that are no temperature."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import Array

LOWEST_C, HIGHEST_C = -80.0, 1250.0
"""Loggers show an open thermocouple as a value past these, or as a leap."""
_LEAP_K = 15.0
_SPIKE_ROWS = 3
_GAP_FACTOR = 1.75


def longest_regular_interval(time: Array) -> float:
    """Rows further apart than this leave a gap. A log may change its pace, as cyclers do."""
    intervals = np.diff(time)
    if len(intervals) < 5:
        return np.inf
    kept_up = np.minimum(np.minimum(intervals[:-2], intervals[1:-1]), intervals[2:])
    return _GAP_FACTOR * max(float(kept_up.max()), float(np.median(intervals)))


def wild_readings(celsius: Array) -> NDArray[np.bool_]:
    """Values out of range, and leaps to a level that no cell could hold or leave in that way.

    A leap that goes on changing and doesn't leap back is kept: a runaway looks like that.
    """
    wild = (celsius < LOWEST_C) | (celsius > HIGHEST_C)
    usable = np.isfinite(celsius) & ~wild
    rows = None if usable.all() else np.flatnonzero(usable)
    values = celsius if rows is None else celsius[rows]
    if len(values) < 3:
        return wild
    leaps = np.flatnonzero(np.abs(np.diff(values)) > _LEAP_K) + 1
    edges = [0, *leaps.tolist(), len(values)]
    flagged = np.zeros(len(values), dtype=bool)
    last_good = np.nan
    for start, stop in pairwise(edges):
        level = values[start:stop]
        flat = len(level) >= 3 and level.min() == level.max()
        away = abs(level[0] - last_good)
        if np.isnan(last_good):
            # With nothing before it, a level is wild if a cell would be burning or frozen there.
            suspect = (flat or (stop < len(values) and len(level) <= _SPIKE_ROWS)) and (
                level[0] > 200 or (stop < len(values) and abs(values[stop] - 25) < _LEAP_K)
            )
        else:
            ahead = values[stop : stop + max(_SPIKE_ROWS - len(level), 0) + 1]
            returns = (np.abs(ahead - last_good) < 0.2 * away).any()
            calm = start < 2 or flagged[start - 1] or abs(values[start - 2] - last_good) < 1
            plunge = level[0] < min(last_good, 1.0)
            suspect = away > _LEAP_K and calm and (returns or flat or plunge)
        flagged[start:stop] = suspect
        if not suspect:
            last_good = level[-1]
    wild[slice(None) if rows is None else rows] |= flagged
    return wild


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

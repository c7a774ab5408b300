"""Flaws of a log's times: gaps between its rows, and rows out of order."""

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import Array

_GAP_FACTOR = 1.75
_SLOWEST_PACE_S = 600.0
"""Rows that come slower than this, and than the first rows, are a sleeping logger's."""
_FIRST_ROWS = 5


def gaps_after(time: Array, longest: float | None = None) -> NDArray[np.bool_]:
    """For each row but the last, whether a gap follows it.

    A log may change its pace, as cyclers do. So with no `longest` interval given, a gap is what is
    much longer than any pace that the log has kept up for three intervals, by two rows later.
    """
    intervals = np.diff(time)
    if longest is not None or len(intervals) < _FIRST_ROWS:
        return intervals > (longest or np.inf)
    first = float(np.median(intervals[:_FIRST_ROWS]))
    paces = np.zeros(len(intervals))
    paces[:-2] = np.minimum(np.minimum(intervals[:-2], intervals[1:-1]), intervals[2:])
    paces[paces > max(_SLOWEST_PACE_S, 10 * first)] = 0
    paces[0] = max(paces[0], first)
    gaps: NDArray[np.bool_] = intervals > _GAP_FACTOR * np.maximum.accumulate(paces, out=paces)
    return gaps


def stray_times(time: Array) -> NDArray[np.bool_] | None:
    """Rows, alone or in pairs, without which the times rise. None if there are no such few."""
    strays = np.zeros(len(time), dtype=bool)
    ahead = time[1:-3] > np.maximum(np.maximum(time[2:-2], time[3:-1]), time[4:])
    strays[1:-3] = ahead & (time[2:-2] >= time[:-4])
    strays |= time < np.maximum.accumulate(np.where(strays, -np.inf, time))
    three = strays[:-2] & strays[1:-1] & strays[2:]
    return None if three.any() or 3 * strays.sum() > len(time) or strays[-2:].all() else strays


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

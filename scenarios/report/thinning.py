"""Long signals as a few thousand points that keep every peak. Nothing long is copied."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import Array

_VALUES_AT_ONCE = 250_000


def extreme_rows(values: NDArray[Any], stretches: int) -> NDArray[np.intp]:
    """The first and last row, and those of the lowest and highest value in each stretch.

    A stretch with no number in it keeps a missing value, so that the gap shows.
    """
    count = len(values)
    if count <= 2 * stretches:
        return np.arange(count)
    length = -(-count // stretches)
    step = max(_VALUES_AT_ONCE // length, 1) * length
    rows = [np.array([0, count - 1])]
    for first in range(0, count, step):
        part = values[first : first + step].astype(float)
        part = np.pad(part, (0, -len(part) % length), constant_values=np.nan).reshape(-1, length)
        starts, missing = first + length * np.arange(len(part)), np.isnan(part)
        rows.append(starts + np.where(missing, np.inf, part).argmin(axis=1))
        rows.append(starts + np.where(missing, -np.inf, part).argmax(axis=1))
    return np.unique(np.concatenate(rows))


def envelope(
    time: Array, signals: Iterable[NDArray[Any]], stretches: int
) -> tuple[Array, Array, Array]:
    """The middle time of each stretch, and the lowest and highest value of any signal in it."""
    starts = np.arange(0, len(time), -(-len(time) // stretches))
    low, high = np.full((2, len(starts)), np.nan)
    for values in signals:
        low = np.fmin(low, np.fmin.reduceat(values, starts))
        high = np.fmax(high, np.fmax.reduceat(values, starts))
    return (time[starts] + time[np.append(starts[1:], len(time)) - 1]) / 2, low, high


def merged(intervals: Iterable[tuple[float, float]], gap: float) -> list[tuple[float, float]]:
    """Intervals that cover the given ones, joined where they are at most `gap` apart."""
    joined: list[tuple[float, float]] = []
    for start, stop in sorted(intervals):
        if joined and start - joined[-1][1] <= gap:
            joined[-1] = joined[-1][0], max(joined[-1][1], stop)
        else:
            joined.append((start, stop))
    return joined

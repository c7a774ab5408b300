"""Averages rows into windows, each row weighed by how well its groups agree."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.checks import require
from hotzone.blocks.core import TIME_TOLERANCE, Array, State
from hotzone.blocks.recurrence import decay_scan

ROWS, SHORTEST, LONGEST = 12, 20.0, 300.0
"""A window ends once it has `ROWS` rows and `SHORTEST` seconds, or else `LONGEST` seconds."""
GAP = 300.0
"""Seconds between rows past which the current is unknown."""
LAGS = (30.0, 400.0)
"""The time constants, in seconds, that stand for the polarisation of any cell."""
LEAST_READINGS = 3
RANGE_IN_SIGMAS = 2.2
"""The width of a normal sample, less an eighth at each end."""


class Window(NamedTuple):
    """Weighted means over the rows."""

    time: float
    current: float
    fast_current: float
    slow_current: float
    discharged: float
    """Coulombs since the first row."""
    voltage: float
    """Of the typical group."""
    variance: float
    """Of a group's mean, if the errors of its rows were independent."""
    difference: Array
    """Of each group from the typical one; NaN where it was not read."""
    reading: Array
    after_gap: bool


def initial_state(groups: int) -> State:
    return {
        "last_row": np.full(2, np.nan),  # time and current
        "lagged": np.zeros(len(LAGS) + 1),  # the lagged currents, then the charge drawn
        "opened": np.array(0.0),
        "rows": np.array(0),
        "after_gap": np.array(1.0),
        "sums": np.zeros(7),  # the weight, then the first six fields of a window
        "group_sums": np.zeros((3, groups)),  # weight, residual, reading
        "expected": np.zeros((2, groups)),  # each difference at no current, and per ampere
    }


def windows(
    state: State, t: Array, current: Array, voltage: Array, noise: float
) -> Iterator[tuple[int, Window]]:
    """Each window that ends among these rows, after the row at which it is known.

    The caller may change `state["expected"]` between windows. Rows with no current, or with too
    few readings, are passed over.
    """
    rows = usable_rows(current, voltage)
    if not len(rows):
        return
    if len(rows) < len(t):
        t, current, voltage = t[rows], current[rows], voltage[rows]
    common, gap = histories(state, t, current)
    ranks = _ranks((~np.isnan(voltage)).sum(axis=1))
    gaps = np.append(np.flatnonzero(gap), len(t))
    low = 0
    while low < len(t):
        if gap[low]:
            if state["rows"]:
                yield int(rows[low]), _closed(state)
            state["after_gap"][...] = 1
        if not state["rows"]:
            state["opened"][...] = t[low]
        opened = float(state["opened"]) - TIME_TOLERANCE
        early, late = t.searchsorted((opened + SHORTEST, opened + LONGEST)).tolist()
        last = max(min(max(early, low + ROWS - 1 - int(state["rows"])), late), low)
        high = min(last + 1, int(gaps[gaps.searchsorted(low, "right")]))
        part = slice(low, high)
        _add(state, common[part], voltage[part], ranks[part], noise)
        if high > last:
            yield int(rows[last]), _closed(state)
        low = high


def usable_rows(current: Array, voltage: Array) -> NDArray[np.intp]:
    enough = voltage.shape[1] - np.isnan(voltage).sum(axis=1) >= LEAST_READINGS
    return np.flatnonzero(enough & ~np.isnan(current))


def middle(values: Array) -> tuple[float, float]:
    """A mean that an eighth of the values can't move, and a scatter that only a few can't.

    Groups that are read at another instant than the rest come in runs, which widen the scatter.
    """
    ordered, count = np.sort(values), len(values)
    cut, few = max(count // 8, 1), 1 + count // 48
    total = ordered[cut:-cut].sum() + cut * (ordered[cut] + ordered[-1 - cut])
    mean = float(total) / count
    farthest = max(ordered[-1 - few] - mean, mean - ordered[few])
    return mean, float(farthest) / (0.5 + 0.36 * math.log(count))


def histories(state: State, t: Array, current: Array) -> tuple[Array, NDArray[np.bool_]]:
    """For each row: the terms of `sums`, and whether a gap precedes it."""
    elapsed = np.diff(t, prepend=state["last_row"][0])
    require(not (elapsed < 0).any(), "the voltage detector's times must not fall")
    gap = ~(elapsed <= GAP)
    before = np.where(gap, 0.0, np.append(state["last_row"][1], current[:-1]))
    elapsed = np.nan_to_num(elapsed)
    decay = np.exp(-elapsed[:, None] / LAGS)
    common = np.ones((len(t), 7))
    common[:, 1], common[:, 2] = t, current
    common[:, 3:5] = decay_scan(decay, (1 - decay) * before[:, None], state["lagged"][:2])[1:]
    common[:, 5] = state["lagged"][2] + np.cumsum(before * elapsed)
    state["lagged"][:] = common[-1, 3:6]
    state["last_row"][:] = t[-1], current[-1]
    return common, gap


def _ranks(counts: NDArray[np.intp]) -> NDArray[np.intp]:
    """Where a sorted row has its trimmed ends and its two middle values."""
    cut = np.maximum(counts // 8, 1)
    return np.column_stack([cut, counts - 1 - cut, (counts - 1) // 2, counts // 2])


def _add(
    state: State, common: Array, voltage: Array, ranks: NDArray[np.intp], noise: float
) -> None:
    at_rest, per_ampere = state["expected"]
    residual = voltage - at_rest - common[:, 2:3] * per_ampere
    picked = np.sort(residual, axis=1)[np.arange(len(ranks))[:, None], ranks]
    typical = common[:, 6] = (picked[:, 2] + picked[:, 3]) / 2
    weights = np.maximum((picked[:, 1] - picked[:, 0]) / RANGE_IN_SIGMAS, noise) ** -2
    residual -= typical[:, None]
    sums, read = state["group_sums"], ~np.isnan(voltage)
    if not read.all():
        residual, voltage = np.where(read, residual, 0.0), np.where(read, voltage, 0.0)
    sums[0] += weights @ read
    sums[1] += weights @ residual
    sums[2] += weights @ voltage
    state["sums"] += weights @ common
    state["rows"] += len(typical)


def _closed(state: State) -> Window:
    total, sums = float(state["sums"][0]), state["group_sums"]
    time, current, fast, slow, discharged, voltage = (state["sums"][1:] / total).tolist()
    residual, reading = sums[1:] / np.where(sums[0] > 0.45 * total, sums[0], np.nan)
    difference = residual + state["expected"][0] + current * state["expected"][1]
    after_gap = bool(state["after_gap"])
    for name in ("sums", "group_sums", "rows", "after_gap"):
        state[name].fill(0)
    means = (time, current, fast, slow, discharged, voltage)
    return Window(*means, 1 / total, difference, reading, after_gap)

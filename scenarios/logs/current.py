"""The current's sign, and the stretch of time that each row speaks for."""

import re

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hotzone.blocks.core import Array

_DISCHARGE = r"(?i)^d$|disch|dchg|dchrg|dsch|dsg|\bdch\b|\bdis\b|entlad|放电"
_CHARGE = r"(?i)^c$|charg|chg|chrg|\bcha\b|lade|充电"
_REST = r"(?i)^[ro]$|rest|pause|\bpau\b|idle|wait|ocv|搁置"
_AGREEMENT = 0.8
_LATEST_ANSWER = 3
"""A voltage may be logged this many rows after its current."""


def looks_like_direction(cells: list[str]) -> bool:
    words = [cell for cell in cells if cell]
    known = sum(any(re.search(p, word) for p in (_DISCHARGE, _CHARGE, _REST)) for word in words)
    return 2 * known > len(words)


def directions(cells: pl.Series) -> Array:
    """1 for discharge, −1 for charge, 0 for rest and NaN for any other word."""
    word = pl.first().cast(pl.String).str.strip_chars()
    sign = (
        pl.when(word.str.contains(_DISCHARGE))
        .then(1.0)
        .when(word.str.contains(_CHARGE))
        .then(-1.0)
        .when(word.str.contains(_REST))
        .then(0.0)
    )
    return np.asarray(cells.to_frame().select(sign).to_series().to_numpy(), dtype=float)


def steps(current: Array) -> NDArray[np.intp]:
    """The rows after which the current jumps, beside the largest that it has been by then."""
    largest = np.fmax.accumulate(np.abs(current))[1:]
    return np.flatnonzero(np.abs(np.diff(current)) > 0.05 * largest)


def _large_steps(current: Array) -> NDArray[np.intp]:
    jumps = np.abs(np.diff(current))
    return np.flatnonzero(jumps > 0.05 * np.nanmax(np.abs(current), initial=0.0))


def is_one_way(current: Array) -> bool:
    peak = 0.01 * np.nanmax(np.abs(current))
    return bool(np.nanmin(current) >= -peak or np.nanmax(current) <= peak)


def discharge_sign(current: Array, voltage: Array) -> int | None:
    """1 if a positive current lowers the voltage, −1 if it raises it, 0 if the voltage is silent.

    None: it does both, beside a current that has one sign only and so may have lost it.
    """
    known = np.isfinite(current) & np.isfinite(voltage)
    if not known.all():
        current, voltage = current[known], voltage[known]
    if len(current) < 2:
        return 0
    rows = _large_steps(current)
    balances = [_balance(current, voltage, rows, lag) for lag in (1, _LATEST_ANSWER)]
    if balances[0] is not None:
        # Among a few steps that may all be noise, chance alone gives some agreement.
        seldom, chance = len(rows) < len(current) / 4, 3 / len(rows) ** 0.5
        late = _AGREEMENT if seldom else max(_AGREEMENT, chance)
        for balance, needed in zip(balances, (_AGREEMENT, late), strict=True):
            if balance is not None and abs(balance) >= needed:
                return int(np.sign(balance))
        if seldom and is_one_way(current):
            return None
        # A current that changes on most rows may be logged out of step with the voltage.
        if abs(balances[0]) > max(0.5, chance):
            return int(np.sign(balances[0]))
        slope = np.corrcoef(current, voltage)[0, 1]
        return int(-np.sign(slope)) if abs(slope) > max(0.3, 3 / len(current) ** 0.5) else 0
    drift = voltage[-1] - voltage[0]
    one_way = abs(current.mean()) > 0.9 * np.abs(current).mean()
    if one_way and abs(drift) > max(1e-3, 5 * float(np.median(np.abs(np.diff(voltage))))):
        return int(-np.sign(drift * current.mean()))
    return 0


def _balance(current: Array, voltage: Array, rows: NDArray[np.intp], lag: int) -> float | None:
    """From −1 to 1, by how the voltage has answered each step `lag` rows on. None if it hasn't."""
    later = np.minimum(rows + lag, len(current) - 1)
    # Larger steps have the larger say, so that noise on a small current has none.
    change = current[later] - current[rows]
    answers = voltage[later] - voltage[rows]
    if np.abs(change * answers).sum() <= 1e-3 * np.abs(change).sum():
        return None
    # One huge answer, as across a long interval, must not outvote the rest.
    usual = max(float(np.median(np.abs(answers))), 1e-3)
    votes = -change * np.clip(answers, -usual, usual)
    return float(votes.sum() / np.abs(votes).sum())


def drifts_against(current: Array, voltage: Array) -> bool:
    """Whether a one-way current that is positive on discharge has the voltage of the other way."""
    steady = np.abs(np.diff(current)) < 0.05 * np.abs(current[1:])
    drift = np.nansum((np.diff(voltage) * np.sign(current[1:]))[steady])
    return bool(drift > 0.02 * np.nanmax(voltage) and is_one_way(current))


def reports_past_interval(time: Array, current: Array) -> bool:
    """Whether rows close their interval, as a cycler's do when it logs the end of each step.

    Such a log has a short interval at each jump, and longer ones just before it.
    """
    rows = _large_steps(current)
    rows = rows[rows >= 2]
    if len(time) < 50 or not len(rows) or len(rows) > len(time) / 10:
        return False
    intervals = np.diff(time)
    before = np.maximum(intervals[rows - 1], intervals[rows - 2])
    after = intervals[np.minimum(rows + 1, len(intervals) - 1)]
    closing = (intervals[rows] < before / 2) & (intervals[rows] < 1.5 * after)
    return bool(closing.mean() > 0.5 and np.all(intervals[rows] < 1.5 * before))

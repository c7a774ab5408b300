"""The current's sign, and the stretch of time that each row speaks for."""

import re

import numpy as np
import polars as pl

from hotzone.blocks.core import Array

_DISCHARGE = r"(?i)^d$|disch|dchg|dchrg|dsch|dsg|\bdch\b|\bdis\b|entlad|放电"
_CHARGE = r"(?i)^c$|charg|chg|chrg|\bcha\b|lade|充电"
_REST = r"(?i)^[ro]$|rest|pause|\bpau\b|idle|wait|ocv|搁置"
_AGREEMENT = 0.8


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


def steps(current: Array) -> np.typing.NDArray[np.intp]:
    """The rows after which the current jumps."""
    jumps = np.abs(np.diff(current))
    return np.flatnonzero(jumps > 0.05 * np.nanmax(np.abs(current), initial=0.0))


def discharge_sign(current: Array, voltage: Array) -> int | None:
    """1 if a positive current lowers the voltage, −1 if it raises it, 0 if the voltage is silent.

    None: it does both, as beside a current that has lost its sign.
    """
    known = np.isfinite(current) & np.isfinite(voltage)
    if not known.all():
        current, voltage = current[known], voltage[known]
    if len(current) < 2:
        return 0
    rows = steps(current)
    # Larger steps have the larger say, so that noise on a small current has none.
    change = current[rows + 1] - current[rows]
    votes = -change * (voltage[rows + 1] - voltage[rows])
    if np.abs(votes).sum() > 1e-3 * np.abs(change).sum():
        balance = votes.sum() / np.abs(votes).sum()
        if abs(balance) >= _AGREEMENT:
            return int(np.sign(balance))
        if len(rows) < len(current) / 4:
            return None
        # A current that changes on most rows may be logged out of step with the voltage.
        slope = np.corrcoef(current, voltage)[0, 1]
        return int(-np.sign(slope)) if abs(slope) > 0.3 else 0
    drift = voltage[-1] - voltage[0]
    one_way = abs(current.mean()) > 0.9 * np.abs(current).mean()
    if one_way and abs(drift) > max(1e-3, 5 * float(np.median(np.abs(np.diff(voltage))))):
        return int(-np.sign(drift * current.mean()))
    return 0


def reports_past_interval(time: Array, current: Array) -> bool:
    """Whether rows close their interval, as a cycler's do when it logs the end of each step.

    Such a log has a short interval at each jump, and longer ones just before it.
    """
    rows = steps(current)
    rows = rows[rows >= 2]
    if len(time) < 50 or len(rows) < 3 or len(rows) > len(time) / 10:
        return False
    intervals = np.diff(time)
    before = np.maximum(intervals[rows - 1], intervals[rows - 2])
    after = intervals[np.minimum(rows + 1, len(intervals) - 1)]
    closing = (intervals[rows] < before / 2) & (intervals[rows] < 1.5 * after)
    return bool(closing.mean() > 0.5 and np.all(intervals[rows] < 1.5 * before))

"""A zone filter can overcorrect for a strong fault nearby, so that a healthy sensor seems cold."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hotzone.blocks.core import Array
from hotzone.scenarios.runs.scoring import Alarm

AFTERMATH_S = 120.0
"""For so long after a hot spot's alarm has cleared."""
HABIT_ROWS, _FROZEN_ROWS, _LIVELY = 50, 3, 0.9


def without_overcorrection(
    alarms: Sequence[Alarm],
    time: Array,
    reading_of: Callable[[Alarm], Array],
    thresholds: Sequence[float],
    is_near: Callable[[Alarm, Alarm], bool] = lambda one, other: True,
) -> list[Alarm]:
    """Beside a hot spot a sensor is blamed only if its own reading has fallen, jumped or frozen."""
    kept, hot = [], [alarm for alarm in alarms if alarm.kind == "hot-spot"]
    for alarm in alarms:
        since = [
            other.time_s
            for other in (hot if alarm.kind == "sensor" else ())
            if other.time_s <= alarm.time_s <= (other.cleared_s or np.inf) + AFTERMATH_S
            and is_near(alarm, other)
        ]
        if not since:
            kept.append(alarm)
            continue
        first, last = np.searchsorted(time, [min(since), alarm.time_s]).tolist()
        if _misbehaves(reading_of(alarm)[: last + 1], first, thresholds[(alarm.zone or 1) - 1]):
            kept.append(replace(alarm, extra=alarm.extra | {"beside_hot_spot": True}))
    return kept


def _misbehaves(reading: Array, first: int, threshold: float) -> bool:
    """The hot spot's alarm began at the row `first`, and the sensor's own at the last."""
    before = reading[max(first - HABIT_ROWS, 0) : max(first, 1)]
    steps, habit = np.diff(reading[-_FROZEN_ROWS:]), np.diff(before) != 0
    has_frozen = not steps.any() and habit.sum() > _LIVELY * len(habit)
    has_jumped = len(steps) > 1 and steps[-1] < min(steps[-2], 0.0) - 2 * threshold
    return bool(has_frozen or has_jumped or reading[-1] < before[-1] - threshold)

"""Alarms of the zone filters that a real sensor's spike or jump has raised, and no heat."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import Array

LOOK_AHEAD_S = 3.0
_LARGEST_K = 3.0
"""A larger rise is taken for heat, however sudden."""
_STILL = 0.25
"""The part of a jump that the reading may go on to rise by."""


def is_glitch(reading: Array, innovation: Array, level: float, step: float) -> bool:
    """Whether a quiet reading rose in one sample and then no further, which heat never does.

    The rows run from the one before the alarm to the end of the look-ahead.
    """
    jump, later = reading[1] - reading[0], np.median(reading[len(reading) // 2 + 1 :])
    is_sudden = innovation[0] < level / 2 and 1.5 * step < jump < _LARGEST_K
    return bool(is_sudden and later - reading[1] < _STILL * jump)


def without_glitches(
    summary: Mapping[str, Any], signals: Mapping[str, NDArray[Any]], dt: float, step: float
) -> list[dict[str, Any]]:
    """The alarms, with each glitch as a `sensor` alarm until its reading warms by a threshold."""
    time, ahead, alarms = signals["time_s"], int(LOOK_AHEAD_S / dt + 1e-9), []
    for alarm in summary["alarms"]:
        row, zone = int(np.searchsorted(time, alarm["time_s"] - dt / 2)), alarm["zone"]
        alarms.append(alarm)
        if alarm["kind"] != "hot-spot" or ahead < 2 or not 0 < row < len(time) - ahead:
            continue
        reading, rows = signals[f"sensor_{zone}_C"], slice(row - 1, row + ahead + 1)
        levels = signals.get(f"threshold_{zone}_K")
        level = summary["thresholds_K"][zone - 1] if levels is None else float(levels[row])
        if not is_glitch(reading[rows], signals[f"innovation_{zone}_K"][rows], level, step):
            continue
        end = len(time) if alarm["cleared_s"] is None else np.searchsorted(time, alarm["cleared_s"])
        warm = np.flatnonzero(reading[row:end] > reading[rows].max() + level)
        alarms[-1] = alarm | {"kind": "sensor", "reason": "jump"}
        if len(warm):
            alarms[-1]["cleared_s"] = turned = float(time[row + warm[0]])
            alarms.append(alarm | {"time_s": turned})
    return sorted(alarms, key=lambda alarm: alarm["time_s"])

"""Which cells ran away, and how long before that the alarm came."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.cell.reactions import COBALT_OXIDE
from hotzone.blocks.core import Array
from hotzone.scenarios.runs.scoring import Alarm, Truth, Twin, score

RUNAWAY_PORTS = ("runaway", "runaway_time", "runaway_x", "runaway_y", "released_heat")
_ONSET_K = 0.1
"""From when its reactions have warmed it this much, a cell that runs away is no longer healthy."""
_ACTIVE_K_S, _LAST_S = 0.02 / 60, 300.0
"""A cell counts as heating itself above this rate, over the end of the run."""


def runaways(time: Array, reported: Mapping[str, Array], plant: CellParameters) -> list[Any]:
    """In the order in which they ran away."""
    ran, when, x, y = (np.atleast_1d(reported[name][-1]) for name in RUNAWAY_PORTS[:4])
    begun = reported["released_heat"].reshape(len(time), -1) >= _ONSET_K * plant.heat_capacity
    entries = [
        {
            "cell": cell + 1,
            "time_s": round(float(when[cell]), 6),
            "position_mm": [round(float(along[cell]) * 1e3, 6) for along in (x, y)],
            "onset_s": round(float(min(time[begun[:, cell]].min(initial=np.inf), when[cell])), 6),
        }
        for cell in np.flatnonzero(ran).tolist()
    ]
    return sorted(entries, key=lambda entry: entry["time_s"])


def scored(
    alarms: Sequence[Alarm],
    truths: Sequence[Truth],
    grace_s: float,
    twin: Twin | None,
    runaway: list[Any] | None,
) -> dict[str, Any]:
    """`score`, with the warning times if the plant heats itself. A late alarm's is negative."""
    scores = score(alarms, truths, grace_s, twin)
    if runaway is None:
        return scores

    def before(entry: dict[str, Any], alarm_s: float | None) -> float | None:
        return None if alarm_s is None else round(entry["time_s"] - alarm_s, 6)

    onset = min((entry["onset_s"] for entry in runaway), default=np.inf)
    earned = [a.time_s for a in alarms if a.time_s >= onset and a.kind != "sensor"]
    heat_faults = (truth for truth in truths if truth.kind != "sensor")
    for fault, truth in zip(scores["faults"], heat_faults, strict=True):
        found = [alarms[fault["alarm"] - 1].time_s] if fault["detected"] else []
        fault["warning_s"] = before(runaway[0], found[0]) if runaway and found else None
        # An alarm about another cell, or about a fault that was long over, warned of nothing.
        if runaway and truth.cell == runaway[0]["cell"] and truth.stop_s + grace_s >= onset:
            earned += found
    healthy = [alarm for alarm in alarms if alarm.time_s < onset]
    return scores | {
        "false_alarms": score(healthy, truths, grace_s)["false_alarms"],
        "runaway": [e | {"warning_s": before(e, min(earned, default=None))} for e in runaway],
    }


def runaway_warnings(
    time: Array, reported: Mapping[str, Array], plant: CellParameters
) -> list[str]:
    ran = np.atleast_1d(reported["runaway"][-1]) > 0
    warnings = []
    if ran.any():
        is_built_in = plant.reactions == COBALT_OXIDE
        warnings.append(
            "The built-in reactions are from the literature, for another cell. "
            * is_built_in
            + "The model has no venting or fire: temperatures after a runaway, and its spread to "
            "other cells, are only indicative."
        )
    released = reported["released_heat"].reshape(len(time), -1)
    first = max(int(np.searchsorted(time, time[-1] - _LAST_S, side="right")) - 1, 0)
    lately = (released[-1] - released[first]) / plant.heat_capacity
    active = np.flatnonzero(~ran & (lately > _ACTIVE_K_S * (time[-1] - time[first]))) + 1
    if len(active):
        which = f"Cell {active[0]}" if len(ran) > 1 else "The cell"
        others = f" (and {len(active) - 1} more)" * (len(active) > 1)
        warnings.append(
            f"{which}{others} was heating itself near the end of the run, and may run away later."
        )
    return warnings

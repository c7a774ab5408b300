"""Each published figure beside ours, and whether they agree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hotzone.scenarios.study.published import Case
from hotzone.scenarios.study.readings import READINGS, Outcome

PULSE_TOLERANCE_S = 0.5
RELATIVE_TOLERANCE = 0.25
RULE = (
    f"A figure agrees when it is within {PULSE_TOLERANCE_S:g} s for a pulse or a step, and within "
    f"{RELATIVE_TOLERANCE:.0%} otherwise."
)
_BY_ZONE = {"crossings": "crossings", "settled_s": "settling", "cleared_s": "clearing"}


@dataclass(frozen=True)
class Row:
    """One figure of one case, as text."""

    case: Case
    figure: str
    published: str
    ours: list[str]
    """One for each reading."""
    agrees: bool
    """Under the rate reading."""


def summarise(case: Case, outcomes: Sequence[Outcome], by_zone: bool) -> dict[str, Any]:
    """Medians over the seeds. A delay is None where half of them or more miss the fault."""
    delays = np.array([outcome.delays_s for outcome in outcomes])
    isolated = np.array([outcome.isolated for outcome in outcomes], dtype=bool)
    summary = {
        "delays_s": _medians(delays),
        "isolated": bool(isolated.all()) if case.faults else None,
        "runs_detected": np.isfinite(delays).sum(axis=0).tolist(),
        "runs_isolated": isolated.sum(axis=0).tolist(),
        "runs_with_false_alarms": sum(outcome.false_alarm for outcome in outcomes),
    }
    for key in _BY_ZONE:
        if by_zone and getattr(case, key):
            summary[key] = _medians(np.array([getattr(outcome, key) for outcome in outcomes]))
    return summary


def _medians(table: Any) -> list[float | None]:
    medians = np.median(table, axis=0).tolist()
    return [round(value, 6) if value < np.inf else None for value in medians]


def compare(case: Case, readings: Mapping[str, dict[str, Any]], seeds: int) -> list[Row]:
    rate, columns = readings["rate"], [readings[name] for name in READINGS]
    rows = []
    for index, fault in enumerate(case.faults):
        tolerance = None if fault.shape == "ramp" else PULSE_TOLERANCE_S
        close = _close(fault.delay_s, rate["delays_s"][index], tolerance)
        isolated = rate["runs_isolated"][index] == rate["runs_detected"][index]
        rows.append(
            Row(
                case,
                f"delay, {fault.shape} at {fault.node}",
                _seconds(fault.delay_s),
                [_delay(column, index, seeds) for column in columns],
                close and (isolated or fault.delay_s is None),
            )
        )
    alarmed = [column["runs_with_false_alarms"] for column in columns]
    if not case.faults or any(alarmed):
        expected = any(case.crossings)
        texts = [f"{count}/{seeds} runs" if count else "none" for count in alarmed]
        published = "some" if expected else "none"
        rows.append(Row(case, "false alarms", published, texts, bool(alarmed[0]) == expected))
    for key, label in _BY_ZONE.items():
        unit = " s" * key.endswith("_s")
        for index, value in enumerate(getattr(case, key)):
            texts = [f"{rate[key][index]:.0f}{unit}"] + [""] * (len(columns) - 1)
            close = _close(value, rate[key][index])
            rows.append(Row(case, f"{label}, zone {index + 1}", f"{value:g}{unit}", texts, close))
    return rows


def _close(published: float | None, ours: float | None, tolerance: float | None = None) -> bool:
    if published is None or ours is None:
        return published is ours
    return abs(ours - published) <= (tolerance or RELATIVE_TOLERANCE * published) + 1e-9


def _seconds(delay: float | None) -> str:
    return "missed" if delay is None else f"{delay:.1f} s"


def _delay(column: dict[str, Any], index: int, seeds: int) -> str:
    """With the share of runs that found it, unless all or none did; "?" for a wrong place."""
    found, text = column["runs_detected"][index], _seconds(column["delays_s"][index])
    text += "?" * (column["runs_isolated"][index] < found)
    return f"{text} ({found}/{seeds})" if 0 < found < seeds else text

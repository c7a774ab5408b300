"""Alarms against the faults that were injected."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from hotzone.blocks.core import TIME_TOLERANCE

AlarmKind = Literal["hot-spot", "cell-wide", "sensor"]


@dataclass(frozen=True, kw_only=True)
class Alarm:
    """One episode, in the units of summary.json."""

    time_s: float
    cleared_s: float | None
    kind: AlarmKind
    cell: int = 1
    zone: int | None
    position_mm: list[float] | None = None
    power_W: float | None = None
    cells: tuple[int, ...] = ()
    """In a pack, the group of cells that the sensors can't tell apart."""
    extra: dict[str, Any] = field(default_factory=dict)
    """More keys for the summary."""

    def as_json(self) -> dict[str, Any]:
        keys = ("time_s", "cleared_s", "kind", "cell", "zone", "position_mm", "power_W")
        group = {"cells": list(self.cells)} if self.cells else {}
        return {key: getattr(self, key) for key in keys} | group | self.extra


@dataclass(frozen=True, kw_only=True)
class Truth:
    """A fault as it was injected, and the kind of alarm that would be right for it."""

    start_s: float
    stop_s: float
    kind: AlarmKind
    cell: int = 1
    zone: int | None
    inert: bool = False
    """It has no strength, so it excuses no alarm."""
    extra: dict[str, Any] = field(default_factory=dict)

    def could_cause(self, alarm: Alarm, grace_s: float) -> bool:
        """Heat takes time to reach a sensor, so an alarm may come `grace_s` after the end."""
        in_time = self.start_s - TIME_TOLERANCE <= alarm.time_s <= self.stop_s + grace_s
        return in_time and not self.inert

    def is_named_by(self, alarm: Alarm) -> bool:
        here = self.cell in (alarm.cells or (alarm.cell,))
        return here and alarm.kind == self.kind and self.zone in (None, alarm.zone)


def score(alarms: Sequence[Alarm], truths: Sequence[Truth], grace_s: float) -> dict[str, Any]:
    """The `faults`, `sensor_faults` and `false_alarms` of a summary.

    A fault is detected by the first alarm in its time that names it, or that names no other fault
    of that time. It is isolated if that alarm names it, and no stray one starts along with it.
    An alarm that no fault could have caused is false.
    """
    ordered = sorted(alarms, key=lambda alarm: alarm.time_s)
    suspects = [[truth for truth in truths if truth.could_cause(a, grace_s)] for a in ordered]
    stray = [
        not any(truth.is_named_by(alarm) for truth in causes)
        for alarm, causes in zip(ordered, suspects, strict=True)
    ]
    scores: dict[str, Any] = {"faults": [], "sensor_faults": []}
    for truth in truths:
        evidence = [
            alarm
            for alarm, unclaimed in zip(ordered, stray, strict=True)
            if truth.could_cause(alarm, grace_s)
            and (
                truth.is_named_by(alarm)
                or (unclaimed and _may_reveal(truth, alarm, truths, grace_s))
            )
        ]
        first = [alarm for alarm in evidence if alarm.time_s == evidence[0].time_s]
        scores["sensor_faults" if truth.kind == "sensor" else "faults"].append(
            {
                "start_s": truth.start_s,
                "cell": truth.cell,
                "zone": truth.zone,
                "detected": bool(first),
                "delay_s": round(first[0].time_s - truth.start_s, 9) if first else None,
                "isolated": bool(first) and all(map(truth.is_named_by, first)),
                "alarm": alarms.index(first[0]) + 1 if first else None,
                "inert": truth.inert,
            }
            | truth.extra
        )
    scores["false_alarms"] = sum(not causes for causes in suspects)
    return scores


def _may_reveal(truth: Truth, alarm: Alarm, truths: Sequence[Truth], grace_s: float) -> bool:
    """Whether an alarm that names no fault counts for this one: only for the nearest suspects."""

    def distance(suspect: Truth) -> tuple[int, bool, bool]:
        cells = min(abs(suspect.cell - cell) for cell in alarm.cells or (alarm.cell,))
        return (
            cells,
            suspect.zone != alarm.zone,
            (suspect.kind == "sensor") != (alarm.kind == "sensor"),
        )

    if alarm.kind == "sensor" and truth.kind != "sensor":
        return False  # blaming a sensor is no discovery of heat
    return distance(truth) == min(distance(t) for t in truths if t.could_cause(alarm, grace_s))

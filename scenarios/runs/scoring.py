"""Alarms against the faults that were injected."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from hotzone.blocks.core import TIME_TOLERANCE

AlarmKind = Literal["hot-spot", "cell-wide", "sensor", "short", "connection"]
MOST_TWINS = 8
"""Up to this many faults each have a twin without them. More share one that has no fault."""
_SOON_AFTER = 0.25
"""A fault that brings an alarm forward by less than this part of its delay has not caused it."""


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
    electrical: AlarmKind | None = None
    """The alarm from the voltages that is right for it too."""
    inert: bool = False
    """It has no strength, so it excuses no alarm."""
    extra: dict[str, Any] = field(default_factory=dict)

    def could_cause(self, alarm: Alarm, grace_s: float) -> bool:
        """Heat takes time to reach a sensor, so an alarm may come `grace_s` after the end."""
        in_time = self.start_s - TIME_TOLERANCE <= alarm.time_s <= self.stop_s + grace_s
        return in_time and not self.inert

    def is_named_by(self, alarm: Alarm) -> bool:
        here = self.cell in (alarm.cells or (alarm.cell,))
        by_heat = alarm.kind == self.kind and self.zone in (None, alarm.zone)
        return here and (by_heat or alarm.kind == self.electrical)


Twin = Callable[[list[int], float], Sequence[Alarm]]
"""The alarms up to a time, in the same run without the faults of these indices."""


def score(
    alarms: Sequence[Alarm], truths: Sequence[Truth], grace_s: float, twin: Twin | None = None
) -> dict[str, Any]:
    """The `faults`, `sensor_faults` and `false_alarms` of a summary.

    A fault is detected by the first alarm in its time that names it, or that names no other fault
    of that time, and that its `twin` does not raise. It is isolated if that alarm names it, and no
    stray one starts along with it. An alarm that no fault could have caused is false.
    """
    ordered = sorted(alarms, key=lambda alarm: alarm.time_s)
    suspects = [[truth for truth in truths if truth.could_cause(a, grace_s)] for a in ordered]
    stray = [
        not any(truth.is_named_by(alarm) for truth in causes)
        for alarm, causes in zip(ordered, suspects, strict=True)
    ]
    scores: dict[str, Any] = {"faults": [], "sensor_faults": []}
    twins = _Twins(twin, truths)
    for index, truth in enumerate(truths):
        candidates = [
            alarm
            for alarm, unclaimed in zip(ordered, stray, strict=True)
            if truth.could_cause(alarm, grace_s)
            and (
                truth.is_named_by(alarm)
                or (unclaimed and _may_reveal(truth, alarm, truths, grace_s))
            )
        ]
        first: list[Alarm] = []
        for alarm in candidates:
            if first and alarm.time_s > first[0].time_s:
                break
            first += [] if twins.raises(index, alarm) else [alarm]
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


class _Twins:
    """Runs a twin only as far as its first alarm needs, and to the end if that was not enough."""

    def __init__(self, twin: Twin | None, truths: Sequence[Truth]) -> None:
        self._twin, self._truths = twin, truths
        self._known: dict[int | None, tuple[float, Sequence[Alarm]]] = {}

    def raises(self, index: int, alarm: Alarm) -> bool:
        if self._twin is None:
            return False
        until = alarm.time_s + _SOON_AFTER * (alarm.time_s - self._truths[index].start_s)
        key = index if len(self._truths) <= MOST_TWINS else None
        if key not in self._known or self._known[key][0] < until:
            stop = math.inf if key in self._known else until
            left_out = [*range(len(self._truths))] if key is None else [key]
            self._known[key] = stop, self._twin(left_out, stop)
        return any(
            other.time_s <= until + TIME_TOLERANCE
            and (other.cleared_s is None or other.cleared_s > alarm.time_s)
            and (other.cell, other.kind == "sensor") == (alarm.cell, alarm.kind == "sensor")
            and (other.zone == alarm.zone or None in (other.zone, alarm.zone))
            for other in self._known[key][1]
        )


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

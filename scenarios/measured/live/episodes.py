"""A detector's alarms over a run of any length, from the few samples that bear on them."""

import copy
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import ZERO_CELSIUS, Array, Signals
from hotzone.scenarios.engine.trace import Trace
from hotzone.scenarios.measured.diagnosis.glitches import LOOK_AHEAD_S, without_glitches
from hotzone.scenarios.measured.diagnosis.replay import onto_clock
from hotzone.scenarios.runs.detectors import Findings, numbered
from hotzone.scenarios.runs.detectors.overcorrection import AFTERMATH_S, HABIT_ROWS
from hotzone.scenarios.runs.rig import Rig

Alarms: TypeAlias = list[dict[str, Any]]


class _Kept(Trace):
    """Samples that need not follow each other."""

    def __init__(self, time: Array, signals: Signals) -> None:
        self.time, self.signals = time, signals
        self.changes = signals  # type: ignore[assignment]

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.signals[name]


class Episodes:
    """Alarms are read as from a whole run, by the detector's own `findings`.

    That looks only around the start, the peak and the end of each alarm, so all else is dropped.
    An alarm that has been over for long enough is put aside, and its samples go too.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig, self._dt = rig, rig.measured.sample_time
        detector = rig.detector
        names = dict.fromkeys([*detector.record, *detector.alarm_ports, rig.measured.reading])
        self._ports = {name: rig.diagram.output(name) for name in names}
        self._ahead = int(LOOK_AHEAD_S / self._dt + 1e-9)
        self.width = sum(len(port.elements) for port in self._ports.values())
        self._time = np.empty(0)
        self._signals = {name: np.empty((0, *port.shape)) for name, port in self._ports.items()}
        self._past: Alarms = []
        self._starts: list[float] = []
        """Of the alarms that are not put aside. What seems to start at another old time is a
        remnant of one that is."""
        self._read_until = -1.0

    def copy(self) -> "Episodes":
        return copy.copy(self)

    def save(self) -> list[Any]:
        return [self._time, self._signals, self._past, self._starts, self._read_until]

    def restore(self, saved: list[Any]) -> None:
        self._time, self._signals, self._past, self._starts, self._read_until = saved

    def add(self, time: Array, outputs: dict[str, Signals]) -> None:
        if len(self._time):
            self._thin()
        self._time = np.append(self._time, time)
        self._signals = {
            name: np.concatenate([self._signals[name], outputs[end.block][end.port.name]])
            for name, end in self._ports.items()
        }

    def alarms(self, start: float, is_end: bool) -> Alarms:
        """On the clock on which the first sample is at `start`."""
        alarms = [*map(dict, self._past)]
        if len(self._time):
            found, episodes = self._read()
            for alarm, parts in episodes:
                alarms += parts if is_end or not self._may_be_glitch(found, alarm) else []
        onto_clock(start, *alarms)
        return sorted(alarms, key=lambda alarm: alarm["time_s"])

    def _read(self) -> tuple[Findings, list[tuple[dict[str, Any], Alarms]]]:
        """Each alarm that is not put aside, and what the rule for glitches makes of it."""
        found = self._rig.detector.findings(_Kept(self._time, self._signals))
        found.signals |= numbered(
            "sensor_{}_C", self._signals[self._rig.measured.reading] - ZERO_CELSIUS
        )
        found.signals["time_s"] = self._time
        alarms = (
            alarm.as_json()
            for alarm in found.alarms
            if alarm.time_s > self._read_until or alarm.time_s in self._starts
        )
        return found, [(alarm, self._parts(found, alarm, found.signals)) for alarm in alarms]

    def _parts(self, found: Findings, alarm: dict[str, Any], signals: Signals) -> Alarms:
        scenario = self._rig.scenario
        if "thresholds_K" not in found.summary or scenario.pack:
            return [alarm]
        summary = found.summary | {"alarms": [alarm]}
        return without_glitches(summary, signals, self._dt, scenario.sensors.resolution_K)

    def _may_be_glitch(self, found: Findings, alarm: dict[str, Any]) -> bool:
        """Whether it is too new to tell, and would be one if the readings now stood still."""
        if len(self._time) - self._time.searchsorted(alarm["time_s"]) > self._ahead:
            return False
        still = {
            name: np.pad(rows, (0, self._ahead), "edge") for name, rows in found.signals.items()
        }
        return bool(self._parts(found, alarm, still)[0]["kind"] != alarm["kind"])

    def _thin(self) -> None:
        time, (_, episodes) = self._time, self._read()
        now, recent = float(time[-1]), HABIT_ROWS + self._ahead + 2
        over = now - max(AFTERMATH_S, recent * self._dt)
        starts = {a["time_s"] for a, _ in episodes if (a["cleared_s"] or now) > over}
        keep = np.arange(len(time)) >= len(time) - recent
        marks: list[float] = []
        for alarm, parts in episodes:
            if alarm["time_s"] not in starts:
                self._past = [*self._past, *parts]
                continue
            marks += [part[key] or 0.0 for part in parts for key in ("time_s", "cleared_s")]
            if (peak := alarm.get("peak_innovation_K")) is not None:
                innovations = (rows for name, rows in self._signals.items() if "innovation" in name)
                at_peak = (np.column_stack([*innovations]) == peak).any(axis=1)
                keep[np.flatnonzero(at_peak & (time >= alarm["time_s"]))[:1]] = True
        rows = time.searchsorted(marks).tolist()
        # A flag may be on with no alarm so far, as that of a cold sensor beside a hot spot is.
        flags = np.column_stack([self._signals[port] for port in self._rig.detector.alarm_ports])
        rows += (len(time) - np.argmin(flags[::-1, flags[-1] > 0], axis=0)).tolist()
        for row in rows:
            keep[max(row - HABIT_ROWS - 1, 0) : row + self._ahead + 2] = True
        self._starts, self._read_until, self._time = sorted(starts), now, time[keep]
        self._signals = {name: rows[keep] for name, rows in self._signals.items()}

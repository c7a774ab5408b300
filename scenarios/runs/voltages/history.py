"""Gathers the voltage detector's findings, window by window, in memory of a bounded size."""

from copy import deepcopy
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from hotzone.blocks.core import Array, Signals
from hotzone.scenarios.runs.scoring import AlarmKind

KINDS: tuple[AlarmKind, ...] = ("short", "connection", "sensor")
_ENDS = ("", "_low", "_high")
_MOST_FRAMES = 1_200


@dataclass
class Episode:
    """`group` counts from 1. The estimates are each a value, then the ends of its interval."""

    kind: AlarmKind
    group: int
    time_s: float
    cleared_s: float | None = None
    resistance: list[float] = field(default_factory=list)
    surest_resistance: list[float] = field(default_factory=list)
    """The last estimate of a fault that has ended is of its end, so this one stands for it."""
    onset: list[float] = field(default_factory=list)
    charge: float = 0.0
    """The group's, over the typical one's, at the end of the episode."""


class History:
    def __init__(self) -> None:
        self.episodes: list[Episode] = []
        self.bled: dict[int, list[float]] = {}
        """For each group, the first and the last time at which it was found to be balanced."""
        self.latest: Signals = {}
        self._open: dict[tuple[AlarmKind, int], Episode] = {}
        self._frames: list[tuple[float, float, float, Array]] = []
        self._windows, self._stride = 0, 1

    def add(self, time: float, found: Signals) -> None:
        """Take in the detector's outputs at the end of a window."""
        self.latest, self._time = found, time
        if self._windows % self._stride == 0:
            self._frames.append(self._frame())
            if len(self._frames) > _MOST_FRAMES:
                self._frames, self._stride = self._frames[::2], 2 * self._stride
        self._windows += 1
        for group in np.flatnonzero(found["balancing"]).tolist():
            self.bled.setdefault(group + 1, [time, time])[1] = time
        on = [(k, g) for k in KINDS for g in np.flatnonzero(found[f"{k}_alarm"]).tolist()]
        for key in self._open.keys() - set(on):
            ended = self._open.pop(key)
            ended.cleared_s, ended.charge = time, float(found["charge"][key[1]])
        for kind, group in on:
            if (kind, group) not in self._open:
                self.episodes.append(Episode(kind, group + 1, time))
                self._open[kind, group] = self.episodes[-1]
            if kind != "sensor":
                _note_estimates(self._open[kind, group], found)

    def save(self) -> dict[str, Any]:
        """Plain values, which stay as they are when more is added."""
        episodes = [asdict(episode) for episode in self.episodes]
        copies = {"bled": deepcopy(self.bled), "_frames": [*self._frames], "_open": {}}
        return vars(self) | copies | {"episodes": episodes}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "History":
        history = cls()
        vars(history).update(saved, episodes=[Episode(**each) for each in saved["episodes"]])
        history._open = {(e.kind, e.group - 1): e for e in history.episodes if e.cleared_s is None}
        return history

    def frames(self) -> tuple[Array, Array, Array, Array]:
        """Times, the typical state of charge, the usual doubt in a charge, and each group's."""
        frames = self._frames + [self._frame()] * (self._frames[-1][0] < self._time)
        time, soc, doubt, charge = map(np.array, zip(*frames, strict=True))
        return time, soc, doubt, charge

    def _frame(self) -> tuple[float, float, float, Array]:
        found = self.latest
        doubt = float(np.sort(found["charge_doubt"])[len(found["charge"]) // 2])
        return self._time, float(found["soc"]), doubt, found["charge"]


def _note_estimates(episode: Episode, found: Signals) -> None:
    episode.resistance, episode.onset = (
        [float(found[f"{episode.kind}_{name}{end}"][episode.group - 1]) for end in _ENDS]
        for name in ("resistance", "onset")
    )
    new, old = episode.resistance, episode.surest_resistance
    if not old or new[2] / new[1] < old[2] / old[1]:
        episode.surest_resistance = new

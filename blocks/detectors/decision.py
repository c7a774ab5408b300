"""From innovations to alarms, their episodes and the fault signature table."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hotzone.blocks.checks import require, require_non_negative, require_positive
from hotzone.blocks.core import Array, Block, Port, Signals, State, Steps, distinct
from hotzone.blocks.recurrence import lasted, latch

UNWATCHED = "1 while the zone has no valid reading"


@dataclass(frozen=True, kw_only=True)
class AlarmRule:
    """When an innovation counts as an alarm. Times are in seconds."""

    threshold: float = 0.3
    """β, in kelvin."""
    settling_time: float = 0.0
    """No alarm starts before this, counted from the first sample."""
    persistence: float = 0.0
    """How long the innovation must stay above the threshold."""
    clear_ratio: float = 0.5
    """An alarm ends below this part of the threshold…"""
    clear_time: float = 2.0
    """…once the innovation has stayed there this long."""

    def __post_init__(self) -> None:
        require_positive(threshold=self.threshold)
        require_non_negative(
            settling_time=self.settling_time,
            persistence=self.persistence,
            clear_time=self.clear_time,
        )
        require(0 < self.clear_ratio <= 1, "clear_ratio must be above 0 and at most 1")

    def in_samples(self, sample_time: float) -> tuple[int, int, int]:
        """The settling time, persistence and clear time, rounded up to whole samples."""
        settling, persistence, clear = (
            math.ceil(time / sample_time - 1e-9)
            for time in (self.settling_time, self.persistence, self.clear_time)
        )
        return settling, persistence, clear


@dataclass(frozen=True)
class Episode:
    """One alarm, from its first sample until the first sample without it (None: it never ends)."""

    zone: int
    first_row: int
    end_row: int | None


class Decision(Block):
    """One alarm for each zone. Together they are the present fault signature.

    Update:  count the samples in a row above the threshold, and below the clearing level
    Output:  alarm turns on past the persistence, and off past the clear time
    Initial: no alarm

    A missing innovation changes nothing: a sensor that a fault destroys does not clear its alarm.
    """

    sample_time: float

    def __init__(self, rules: Sequence[AlarmRule], *, sample_time: float = 0.1) -> None:
        require_positive(sample_time=sample_time)
        self.rules, self.sample_time = tuple(rules), sample_time
        zones = len(rules)
        self.inputs = (
            Port(
                "innovation",
                "K",
                "Each zone's innovation",
                zones,
                relative=True,
                may_be_missing=True,
            ),
            Port("margin", "K", "Added to each threshold", zones, relative=True),
        )
        self.outputs = (Port("alarm", "1", "1 while a zone is in alarm", zones, flag=True),)

    def initial_state(self) -> State:
        counters = {name: np.zeros(len(self.rules), dtype=int) for name in ("above", "below", "on")}
        return counters | {"decided": np.array(0)}

    def advance(self, t: Array, dt: Steps, innovation: Array, margin: Array) -> Signals:
        state, alarms = self.state, np.zeros(innovation.shape)
        for zone, rule in enumerate(self.rules):
            settling, persistence, clear = rule.in_samples(self.sample_time)
            size = np.abs(innovation[:, zone])
            threshold = rule.threshold + distinct(margin)[:, zone]
            counted = ~np.isnan(size)
            counted[: max(settling - int(state["decided"]), 0)] = False
            if not state["on"][zone] and not (size > threshold).any():
                state["above"][zone] *= not counted.any()
                continue
            on, off = np.zeros((2, len(t)), dtype=bool)
            if counted.any():
                rows = slice(None) if counted.all() else counted
                high, low = size > threshold, size < rule.clear_ratio * threshold
                above, below = int(state["above"][zone]), int(state["below"][zone])
                on[rows], state["above"][zone] = lasted(high[rows], persistence, above)
                off[rows], state["below"][zone] = lasted(low[rows], clear, below)
            alarms[:, zone] = latch(on, off, bool(state["on"][zone]))
            state["on"][zone] = alarms[-1, zone]
        state["decided"] = np.array(state["decided"] + len(t))
        return {"alarm": alarms}

    def decide_one(self, state: State, size: float, level: float) -> float:
        """`advance` for one sample of a lone zone, whose innovation has this size."""
        decided, on = state["decided"].item(), state["on"].item()
        state["decided"][()] = decided + 1
        if not (on or size > level or state["above"].item()):
            return 0.0
        settling, persistence, clear = self.rules[0].in_samples(self.sample_time)
        if decided >= settling:
            above = state["above"][0] = (state["above"].item() + 1) * (size > level)
            is_low = size < self.rules[0].clear_ratio * level
            below = state["below"][0] = (state["below"].item() + 1) * is_low
            on = state["on"][0] = above > persistence or (on and below <= clear)
        return float(on)

    @staticmethod
    def episodes(alarm: Array) -> list[Episode]:
        """The episodes in recorded alarms, shaped (samples, zones), in the order they began."""
        found = []
        for zone in np.flatnonzero([flags.any() for flags in alarm.T]):
            padded = np.concatenate([[False], alarm[:, zone] > 0, [False]])
            edges = np.flatnonzero(padded[1:] != padded[:-1])
            found += [
                Episode(int(zone) + 1, int(first), int(end) if end < len(alarm) else None)
                for first, end in edges.reshape(-1, 2)
            ]
        return sorted(found, key=lambda episode: (episode.first_row, episode.zone))

    @staticmethod
    def signature_table(alarm: Array) -> dict[tuple[int, ...], int]:
        """Each set of zones that was in alarm together, with its number of samples."""
        flags = alarm > 0
        changes = np.flatnonzero(np.logical_or.reduce(flags.T[:, 1:] != flags.T[:, :-1])) + 1
        firsts = np.concatenate([[0], changes])
        table: Counter[tuple[int, ...]] = Counter()
        for first, length in zip(firsts, np.diff(firsts, append=len(flags)), strict=True):
            table[tuple((np.flatnonzero(flags[first]) + 1).tolist())] += int(length)
        return dict(table)

"""Judges temperature probes against each other, where their places are not known."""

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.checks import require, require_positive
from hotzone.blocks.core import ROOM_TEMPERATURE, Array, Block, Port, Signals, State, Steps
from hotzone.blocks.recurrence import latch
from hotzone.blocks.sensors import per_sensor

MIN_PROBES = 3
_ROWS = 3
"""So many readings in a row start an alarm, so that one bad one does not."""
_COLD_LIMITS = 2.0
"""A probe by the coolant's inlet may rightly read low, so the cold limit is wider."""


class ProbeComparison(Block):
    """A probe that leaves the others is on a hot spot if it is warmer, and suspect if colder.

    Update:  an alarm starts after three readings past its limit, and ends within half of it
    Output:  difference = reading − offset − the median of those
    Initial: no alarm
    """

    def __init__(self, probes: int, limit: float, offsets: ArrayLike = 0.0) -> None:
        require(probes >= MIN_PROBES, f"{probes} probes can't be compared: it takes {MIN_PROBES}")
        require_positive(limit=limit)
        self.limit, self.offsets = limit, per_sensor("offsets", offsets, probes)
        self.inputs = (
            Port(
                "reading",
                "K",
                "Each probe's reading",
                probes,
                ROOM_TEMPERATURE,
                may_be_missing=True,
            ),
        )
        self.outputs = (
            Port("difference", "K", "From the median", probes, relative=True, may_be_missing=True),
            Port("hot", "1", "1 while the probe is well above the rest", probes, flag=True),
            Port("cold", "1", "1 while it is far below them", probes, flag=True),
        )

    def initial_state(self) -> State:
        probes = len(self.offsets)
        return {"recent": np.zeros((_ROWS - 1, probes)), "on": np.zeros((2, probes), dtype=bool)}

    def advance(self, t: Array, dt: Steps, reading: Array) -> Signals:
        difference = from_median(reading - self.offsets)
        recent = np.concatenate([self.state["recent"], difference])
        self.state["recent"] = recent[1 - _ROWS :].copy()
        outputs = {"difference": difference}
        for side, (name, limit) in enumerate(
            (("hot", self.limit), ("cold", -_COLD_LIMITS * self.limit))
        ):
            past, on = recent / limit > 1, self.state["on"][side]
            starts = np.logical_and.reduce([past[k : k + len(t)] for k in range(_ROWS)])
            ends, flags = difference / limit < 0.5, np.zeros(difference.shape)
            for probe in np.flatnonzero(on | starts.any(axis=0)):
                flags[:, probe] = latch(starts[:, probe], ends[:, probe], bool(on[probe]))
            on[:], outputs[name] = flags[-1], flags
        return outputs


def from_median(readings: Array) -> Array:
    """NaN in a row with too few readings to compare."""
    ordered, counts = np.sort(readings, axis=1), (~np.isnan(readings)).sum(axis=1, keepdims=True)
    middle = np.take_along_axis(ordered, np.hstack([(counts - 1) // 2, counts // 2]), axis=1)
    return np.where(counts >= MIN_PROBES, readings - middle.mean(axis=1, keepdims=True), np.nan)

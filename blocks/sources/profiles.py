"""Sources of one signal: the load's current, or any other."""

from functools import lru_cache

import numpy as np

from hotzone.blocks.core import Array, Block, Port, Signals, Steps
from hotzone.blocks.sources.waveform import Waveform

# One trip: seconds and C-rate while speeding up, cruising and braking, then seconds standing.
_URBAN_TRIPS = (
    (6, 2.4, 14, 0.7, 5, -1.2, 10),
    (10, 3.6, 35, 1.1, 7, -1.8, 18),
    (4, 1.8, 8, 0.5, 4, -0.8, 6),
    (14, 5.0, 60, 1.6, 10, -2.4, 25),
    (8, 3.0, 22, 0.9, 6, -1.5, 12),
    (5, 2.0, 6, 0.6, 3, -1.0, 2),
)


class Source(Block):
    """Plays a waveform on one port.

    Output: the waveform's value at t. There is no state.
    """

    batchable = True

    def __init__(self, waveform: Waveform | float, port: Port) -> None:
        self.waveform = waveform if isinstance(waveform, Waveform) else Waveform.constant(waveform)
        self.outputs = (port,)

    def breakpoints(self, start: float, stop: float) -> Array:
        return self.waveform.breakpoints(start, stop)

    def advance(self, t: Array, dt: Steps) -> Signals:
        return {self.outputs[0].name: self.waveform(t)}


class CurrentProfile(Source):
    """The load: a waveform in amperes, or a constant current."""

    def __init__(self, waveform: Waveform | float) -> None:
        super().__init__(waveform, Port("current", "A", "Current asked for, positive on discharge"))


@lru_cache(maxsize=8)
def urban_cycle(capacity: float) -> Waveform:
    """A 300 s stop-and-go cycle, repeated, for a capacity in coulombs. It peaks at 5C.

    It is invented, and follows no standard drive cycle.
    """
    c_rates: list[float] = []
    for speed_up, peak, cruise, level, brake, regen, stand in _URBAN_TRIPS:
        c_rates += [*np.linspace(peak / 3, peak, speed_up), *[level] * cruise]
        c_rates += [*np.linspace(regen, regen / 4, brake), *[0.05] * stand]
    return Waveform.steps([(1.0, rate * capacity / 3600) for rate in c_rates], repeat=True)

"""Tells readings that can't be trusted: lost, stuck, or shifted by a broken sense wire."""

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import Array, State
from hotzone.blocks.detectors.voltages.windows import Window

OUTLIER = 5.0
"""Standard deviations. A first window that far out waits for the next to bear it out."""
LEAST_SHIFT, MISMATCH = 3e-3, 0.25
"""A wire between two groups moves their readings apart, and leaves their sum nearly as it was."""
IMPOSSIBLE_RISE, NO_CHARGE = 0.25, 0.5
"""No fault lifts a group by so many volts, unless more amperes than these are charging it."""
UNCHANGED, STUCK_AFTER, STUCK_NOISES = 1e-9, 0.01, 6.0
"""A reading is stuck if it stays the same while the typical one moves these volts, and noises."""
WINDOWS = 3
"""So many windows in a row start an alarm, and so many end it."""


def initial_state(count: int) -> State:
    return {
        "last_change": np.zeros((2, count)),  # the reading, and the typical voltage at the time
        "moving": np.zeros(count, dtype=bool),
        "far_out": np.zeros(count, dtype=bool),
        "against": np.zeros(count),  # windows in a row that speak against `broken`
        "broken": np.zeros(count, dtype=bool),
    }


def trusted(
    state: State, window: Window, innovation: Array, variance: Array, noise: float
) -> NDArray[np.bool_]:
    """The groups whose readings in this window the filters may use."""
    last, size = state["last_change"], np.abs(innovation)
    moving = state["moving"] = np.abs(window.reading - last[0]) > UNCHANGED
    last[0, moving], last[1, moving] = window.reading[moving], window.voltage
    bad = np.isnan(innovation)
    if window.current > -NO_CHARGE:
        bad |= (innovation > IMPOSSIBLE_RISE) & (window.difference > IMPOSSIBLE_RISE)
    far_out = innovation**2 > OUTLIER**2 * variance
    if far_out.any():
        small = np.minimum(size[1:], size[:-1])
        pairs = np.abs(innovation[1:] + innovation[:-1]) < MISMATCH * small
        pairs &= (small > LEAST_SHIFT) & far_out[1:] & far_out[:-1]
        bad[1:] |= pairs
        bad[:-1] |= pairs
    waiting = far_out & ~state["far_out"]
    state["far_out"] = far_out & ~bad
    stuck = np.abs(window.voltage - last[1]) > max(STUCK_AFTER, STUCK_NOISES * noise)
    against = (state["against"] + 1) * ((bad | stuck) != state["broken"])
    state["broken"] = state["broken"] ^ (against >= WINDOWS)
    state["against"] = against % WINDOWS
    return np.asarray(~(bad | waiting | state["broken"]))

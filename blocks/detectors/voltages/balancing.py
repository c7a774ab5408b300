"""Tells passive balancing from a short. Both drain a group through a resistor.

A balancer works from the highest group down, stops at the level of the others, and is weak.
One that bleeds a single group for over a day is taken for a short.
"""

import numpy as np

from hotzone.blocks.core import Array, State
from hotzone.blocks.detectors.voltages.settings import VoltageSettings
from hotzone.blocks.detectors.voltages.windows import Window

SMALLEST_RESISTOR = 15.0
"""Ohms."""
MARGIN = 0.004
"""Groups whose states of charge are this near count as level."""
HIGH = 0.01
"""Volts. A balancer goes by the readings, so it bleeds the highest group if that is so far up."""
DRAINING, UNSURE = 2.5, 2.0
"""Standard deviations: at which another group counts as drained too, and by which it may be."""
BLURRED = 2.0
"""A multiple of the doubt in the drain that is being judged."""
PAUSE, DAY = 3600.0, 86400.0
"""A spell of draining goes on across a pause this long, or half as long as itself."""


def initial_state(count: int) -> State:
    # Each group's latest spell: its start and its end.
    return {"bleeding": np.full((2, count), -np.inf)}


def explains(
    state: State,
    settings: VoltageSettings,
    window: Window,
    slot: int,
    group: int,
    conductance: float,
    sizes: Array,
    doubts: Array,
) -> bool:
    """Whether balancing explains at least this conductance, since the onset in `slot`."""
    spell = state["bleeding"][:, group]
    began = max(state["onsets"][slot], state["restarted"][group])
    if began - spell[1] > max(PAUSE, (window.time - began) / 2):
        spell[0] = began
    idle = settings.balancing == "idle" and state["duty"][1] >= began
    if not (idle or settings.balancing == "always") or conductance * SMALLEST_RESISTOR > 1:
        return False
    then, now = state["were_apart"][slot], state["apart"]
    is_highest = state["level"][group] >= max(state["level"].max(), HIGH)
    if not is_highest and (then[group] < MARGIN or now[group] < -MARGIN):
        return False
    others = np.arange(len(now)) != group
    draining = ((sizes / doubts > DRAINING) | (state["bleeding"][1] > began - PAUSE)) & others
    higher = then > then[group] + MARGIN
    # A large imbalance blurs a group's own drain, so it is enough that one can't be ruled out.
    blurred = doubts > BLURRED * doubts[group]
    may_drain = draining | (blurred & (sizes + UNSURE * doubts > conductance))
    if not is_highest and 2 * (higher & may_drain).sum() < higher.sum():
        return False
    peers = (then > then[group] - MARGIN) & others
    alone = 2 * (peers & draining).sum() <= peers.sum()
    if alone and window.time - spell[0] > DAY:
        return False
    spell[1] = window.time
    return True

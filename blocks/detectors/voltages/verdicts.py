"""Decides which group has a fault, of which kind, how large and since when.

A clear finding moves from the bank into the group's filter, whether it is a fault or not. The
filter then follows it, and the bank starts afresh.
"""

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import Array, State
from hotzone.blocks.detectors.voltages import balancing, filters
from hotzone.blocks.detectors.voltages.filters import (
    BANKS,
    CHARGE,
    CONNECTION,
    LEAK,
    OFFSET,
    RESISTANCE,
    SHORT,
    STATES,
)
from hotzone.blocks.detectors.voltages.scores import Scores, shared
from hotzone.blocks.detectors.voltages.settings import VoltageSettings
from hotzone.blocks.detectors.voltages.typical import Typical
from hotzone.blocks.detectors.voltages.windows import Window

LEAD, LEAD_SHARE = 6.0, 0.02
"""One kind of fault must beat the other's `match` by this, and by this part of it."""
LARGEST_FALL = 2.0
"""No resistance falls by this multiple of itself, but on charge a collapse looks like that."""
PLAUSIBLE = 9.0
"""Onsets whose squared scores are within this of the best make the interval."""
REVISION = 1.5
"""The filter follows a known short, so it takes this many thresholds to overrule it."""
TOGETHER, TOGETHER_SCORE, FOLLOWING_SCORE = 0.4, 2.5, 1.5
"""Groups drift together if they share this part of a drain, and this score. The run of them ends
at a group with less than the last score."""
WARMED = 0.1
"""A short warms its neighbours, which then seem to have up to this part of it."""
MIRRORED = 0.4
FOLDING_DOUBT = 0.3
ENDED = 0.25
"""A fault has ended when it is surely under this part of its size at the alarm."""


def initial_state(count: int) -> State:
    return {
        "raised": np.zeros((2, count)),  # each fault's size at its alarm; 0 for no alarm
        "began": np.full((2, 3, count), np.nan),  # its onset: likeliest, earliest and latest
        "sound_resistance": np.zeros(count),
    }


def decide(
    state: State,
    settings: VoltageSettings,
    window: Window,
    typical: Typical,
    scores: Scores,
    used: NDArray[np.bool_],
) -> None:
    """Act on each group whose evidence is clear, and clear the alarms that have ended."""
    whole = np.abs(scores.size) / scores.doubt
    clear = (whole.max(axis=0) > settings.threshold) & used & state["moving"]
    for group in np.flatnonzero(clear).tolist():
        matches = [float(scores.match[bank, group].max()) for bank in BANKS]
        likeliest = BANKS[CONNECTION].start + scores.match[BANKS[CONNECTION], group].argmax()
        whole_resistance = typical.resistance + state["raised"][CONNECTION, group]
        if scores.size[likeliest, group] < -LARGEST_FALL * whole_resistance:
            matches[CONNECTION] = 0.0
        kind = SHORT if matches[SHORT] >= matches[CONNECTION] else CONNECTION
        undecided = abs(matches[SHORT] - matches[CONNECTION]) < LEAD + LEAD_SHARE * min(matches)
        if undecided or state["restarted"][group] == window.time:
            continue
        bank, known = BANKS[kind], state["raised"][SHORT, group]
        best = bank.start + int(np.abs(scores.score[bank, group]).argmax())
        if abs(scores.score[best, group]) > settings.threshold * (REVISION if known else 1.0):
            _judge(state, settings, window, typical, scores, kind, best, group)
        elif kind == SHORT and not known:
            _follow_run(state, window, typical, scores, int(whole[bank, group].argmax()), group)
    if state["raised"].any():
        _clear(state, window)


def sizes(state: State) -> tuple[Array, Array]:
    """Each group's conductance and added resistance, and their standard deviations."""
    x, columns = state["estimate"], state["columns"]
    size = np.array([x[LEAK], x[RESISTANCE] - state["sound_resistance"]])
    return size, np.sqrt(np.abs([columns[LEAK, LEAK], columns[RESISTANCE, RESISTANCE]]))


def _judge(
    state: State,
    settings: VoltageSettings,
    window: Window,
    typical: Typical,
    scores: Scores,
    kind: int,
    best: int,
    group: int,
) -> None:
    size, bank = scores.own[best, group], BANKS[kind]
    beside = scores.own[best, max(group - 1, 0) : group + 2]
    if (np.abs(beside + size) < MIRRORED * abs(size)).any():
        return  # a failing sense wire, which `wires` names once the readings are further apart
    weights = _weights(scores.own[bank, group] / scores.plain_doubt[bank, group] * np.sign(size))
    fresh = size > 0 and not state["raised"][kind, group]
    if fresh and kind == SHORT:
        near = state["estimate"][LEAK, max(group - 2, 0) : group + 3].max()
        least = size - 2 * scores.doubt[best, group]
        fresh = size > WARMED * near
        fresh = fresh and not balancing.explains(
            state, settings, window, best, group, least, scores.size[best], scores.plain_doubt[best]
        )
    if fresh:
        state["raised"][kind, group] = weights @ scores.own[bank, group]
        onsets = np.maximum(state["onsets"][bank], state["restarted"][group])
        likely = onsets[weights > 0]
        earlier, later = onsets[onsets < likely.min()], onsets[onsets > likely.max()]
        earliest = earlier.max() if len(earlier) else likely.min()
        if kind == SHORT and state["bleeding"][1, group] >= state["bleeding"][0, group] > -np.inf:
            # What was first put down to balancing may have been this short already.
            earliest = min(earliest, state["bleeding"][0, group])
        began = onsets[weights.argmax()], earliest, later.min(initial=window.time)
        state["began"][kind, :, group] = began
    _fold(state, window, typical, scores.own, scores.doubt, weights, kind, group)
    if fresh and kind == CONNECTION:
        sound = state["estimate"][RESISTANCE, group] - state["raised"][kind, group]
        state["sound_resistance"][group] = sound


def _follow_run(
    state: State, window: Window, typical: Typical, scores: Scores, best: int, group: int
) -> None:
    """If the group drifts with its neighbours, let all their filters catch up at once."""
    sign = np.sign(scores.size[best, group])
    drains = sign * scores.size[best] / scores.plain_doubt[best]
    part = 1 - scores.own[best, group] / scores.size[best, group]
    if part < TOGETHER or shared(drains)[group] < TOGETHER_SCORE:
        return
    count, bank = len(drains), BANKS[SHORT]
    follows = (drains > FOLLOWING_SCORE) & (state["raised"][SHORT] == 0)
    for step, member in ((1, group), (-1, (group - 1) % count)):
        while follows[member] and state["restarted"][member] != window.time:
            fits = sign * scores.size[bank, member] / scores.plain_doubt[bank, member]
            _fold(state, window, typical, scores.size, scores.doubt, _weights(fits), SHORT, member)
            member = (member + step) % count


def _weights(fits: Array) -> Array:
    """The probability of each onset, from its score."""
    squares = np.maximum(fits, 0.0) ** 2
    weights = np.exp((squares - squares.max()) / 2) * (squares >= squares.max() - PLAUSIBLE)
    return np.asarray(weights / weights.sum())


def _fold(
    state: State,
    window: Window,
    typical: Typical,
    sizes: Array,
    doubts: Array,
    weights: Array,
    kind: int,
    group: int,
) -> None:
    """Add the mean and the spread of the onsets' corrections to the group's filter."""
    size, doubt = sizes[BANKS[kind], group], doubts[BANKS[kind], group]
    errors = state["columns"][:, STATES:, group][:, BANKS[kind]]
    mean = errors @ (weights * size)
    spread = (errors * (weights * (size**2 + doubt**2))) @ errors.T - np.outer(mean, mean)
    spread += np.diag((FOLDING_DOUBT * mean) ** 2)
    if kind == SHORT and not state["raised"][SHORT, group]:
        # No short: the charge and the voltage have moved, and that is all.
        spread[OFFSET, OFFSET] += (mean[LEAK] * window.voltage * typical.resistance) ** 2
        spread[CHARGE, CHARGE] += mean[CHARGE] ** 2
        mean[LEAK] = spread[LEAK] = spread[:, LEAK] = 0.0
    state["estimate"][:, group] += mean
    state["columns"][:, :STATES, group] += spread
    filters.restart(state, group, window.time)


def _clear(state: State, window: Window) -> None:
    size, doubt = sizes(state)
    ended = (state["raised"] > 0) & (size + 2 * doubt < ENDED * state["raised"])
    state["raised"][ended] = 0.0
    for group in np.flatnonzero(ended[SHORT]).tolist():
        covariance = state["columns"][:, :STATES, group]
        state["estimate"][LEAK, group] = covariance[LEAK] = covariance[:, LEAK] = 0.0
        filters.restart(state, group, window.time)

"""A Kalman filter for each group's difference from the typical one, with a bank of onsets.

A fault that began at one of the onsets leaves an error in the filter's state, in proportion to its
size. That error moves and is corrected just as a column of the covariance is, so one array holds
both. Its shape is (states, columns, groups).
"""

import math

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import Array, State, read_only
from hotzone.blocks.detectors.voltages.settings import Groups, VoltageSettings
from hotzone.blocks.detectors.voltages.typical import IDLE_RATE, POLARISATION, Typical
from hotzone.blocks.detectors.voltages.windows import Window

OFFSET, CHARGE, CAPACITY, RESISTANCE, FAST, SLOW, SHAPE, WANDER, LEAK = range(9)
"""Volts; state of charge at half charge; its change with the typical one; three resistances;
volts that change with the charge, and with time; the conductance of a short."""
STATES, RESISTANCES = 9, slice(RESISTANCE, SLOW + 1)
SHORT_ONSETS, CONNECTION_ONSETS = 22, 8
ONSETS = SHORT_ONSETS + CONNECTION_ONSETS
BANKS = (slice(0, SHORT_ONSETS), slice(SHORT_ONSETS, ONSETS))
SHORT, CONNECTION = 0, 1
FAULT_STATES = (LEAK, RESISTANCE)
OLDEST = (60 * 86400.0, 5 * 86400.0)
"""Seconds after which an onset is given up, for a short and for a connection."""

OFFSET_PRIOR, CHARGE_PRIOR, CAPACITY_PRIOR, RESISTANCE_PRIOR = 3e-3, 0.1, 0.1, 0.5
"""Wide, so that a weak group or an imbalance is learned at once, and is no fault."""
SHAPE_LENGTH, WANDER_TIME = 0.1, 1800.0
"""The change in state of charge, and the seconds, after which each has been forgotten."""
SHAPE_SLOPE = 1.0
"""Where the OCV is steeper than this, in volts, the curves differ by that much more."""
UNKNOWN_SLOPE, SLOPE_CHANGE = 0.4, 4.0
"""The doubt in a slope that was not measured, and how it grows with the state of charge."""
LEAST_SPREAD, RESISTANCE_TIME = 0.03, 5 * 86400.0
"""Even an average group's resistance changes; as much in this time as over a discharge."""
SELF_DISCHARGE_TIME = 3 * 86400.0
AGEING_TIME, CAPACITY_AGEING = 30 * 86400.0, 0.003
LEAK_CHANGE, YOUNGEST_LEAK = 0.03, 3600.0
"""The relative variance that a short's conductance gains while its age grows e-fold."""
LEAK_PAUSES = 0.5
"""The relative doubt in what a short drains between two windows."""
LEARNING_WINDOWS = 5
EMPTY, EMPTY_DOUBT, NEAR = 0.1, 0.02, 0.03
"""Two states of charge, and volts."""

_DIAGONAL = (read_only(np.arange(STATES)),) * 2


def initial_state(count: int) -> State:
    return {
        "estimate": np.zeros((STATES, count)),
        "columns": np.zeros((STATES, STATES + ONSETS, count)),
        "evidence": np.zeros((2, ONSETS, count)),  # Σ signature·innovation, Σ signature², weighed
        "onsets": np.full(ONSETS, -np.inf),
        "reach": np.zeros(ONSETS),  # the most volts that a unit fault from each onset has made
        "travelled": np.zeros(ONSETS),  # how far the state of charge has moved since each
        "level": np.zeros(count),  # each group's voltage at rest, less the typical one's
        "apart": np.zeros(count),  # the same for its state of charge
        "were_apart": np.zeros((SHORT_ONSETS, count)),  # and that at each onset
        "restarted": np.full(count, -np.inf),
    }


def predict(
    state: State, groups: Groups, settings: VoltageSettings, window: Window, typical: Typical
) -> tuple[Array, Array]:
    """Move on to this window. Returns each state's effect on the voltages, and the OCV's bend.

    A group's expected difference is the sum of effect·state, plus the bend.
    """
    x, columns = state["estimate"], state["columns"]
    first = state["restarted"][0] == -np.inf
    if typical.elapsed:
        _open_onsets(state, window.time - typical.elapsed, window.time)
    drained = window.voltage * typical.elapsed / groups.capacity
    fading = np.array([typical.travel / SHAPE_LENGTH, typical.elapsed / WANDER_TIME])
    kept = np.zeros(2) if first else np.exp(-fading)
    for moved in (x[:, None], columns, columns[:, :STATES].swapaxes(0, 1)):
        moved[CHARGE] -= drained * moved[LEAK]
        moved[SHAPE : WANDER + 1] *= kept[:, None, None]

    apart, slope, bend = _on_curve(x, groups, window, typical)
    added = _process_noise(state, settings, window, typical, drained)
    added[SHAPE] = _shape_variance(state, groups, settings, window, typical, apart, slope)
    added[WANDER] = settings.wander**2
    added[SHAPE : WANDER + 1] *= 1 - kept[:, None] ** 2
    if first:
        state["restarted"][:] = window.time
        added[: CAPACITY + 1] = np.square([[OFFSET_PRIOR], [CHARGE_PRIOR], [CAPACITY_PRIOR]])
        added[RESISTANCES] = (RESISTANCE_PRIOR * groups.resistance) ** 2
    columns[_DIAGONAL] += added

    effect = np.ones_like(x)
    effect[CHARGE], effect[CAPACITY] = slope, slope * (typical.soc - 0.5)
    effect[RESISTANCES].T[:] = -window.current, -window.fast_current, -window.slow_current
    effect[LEAK] = -window.voltage * typical.resistance * (1 + POLARISATION)
    ages = np.minimum(window.time - state["onsets"][BANKS[SHORT]], OLDEST[SHORT])
    loaded = abs(window.current) > IDLE_RATE * groups.capacity / 3600
    reach = np.full(ONSETS, loaded * abs(window.current))
    reach[BANKS[SHORT]] = window.voltage * typical.slope / groups.capacity * ages - effect[LEAK, 0]
    np.maximum(state["reach"], reach, out=state["reach"])
    state["travelled"] += typical.travel
    return effect, bend


def _on_curve(
    x: Array, groups: Groups, window: Window, typical: Typical
) -> tuple[Array, Array, Array]:
    """Each group's charge over the typical one's, the OCV's slope there, and its bend."""
    socs, volts, slopes = groups.tables
    apart = x[CHARGE] + (typical.soc - 0.5) * x[CAPACITY]
    if x[LEAK].any():
        # A short may have stopped in a gap, so take the slope near where the reading is.
        read = typical.ocv + window.difference + window.current * x[RESISTANCE]
        low, high = np.interp([read - NEAR, read + NEAR], volts, socs) - typical.soc
        apart = np.where(x[LEAK], np.fmin(np.fmax(apart, low), high), apart)
    slope = np.interp(typical.soc + apart, socs, slopes)
    return apart, slope, np.interp(typical.soc + apart, socs, volts) - typical.ocv - slope * apart


def _process_noise(
    state: State, settings: VoltageSettings, window: Window, typical: Typical, drained: float
) -> Array:
    """The variances that the lasting states gain."""
    x, elapsed = state["estimate"], typical.elapsed
    added = np.zeros_like(x)
    added[CHARGE] = settings.self_discharge**2 * SELF_DISCHARGE_TIME * elapsed
    added[CHARGE] += (LEAK_PAUSES * drained * x[LEAK]) ** 2
    added[CAPACITY] = CAPACITY_AGEING**2 * elapsed / AGEING_TIME
    change = min(typical.travel + elapsed / RESISTANCE_TIME, 1.0) * settings.resistance_doubt**2
    added[RESISTANCES] = change * (x[RESISTANCES] ** 2 + (LEAST_SPREAD * typical.resistance) ** 2)
    age = window.time - state["restarted"] + YOUNGEST_LEAK
    added[LEAK] = LEAK_CHANGE * elapsed * x[LEAK] ** 2 / age
    return added


def _shape_variance(
    state: State,
    groups: Groups,
    settings: VoltageSettings,
    window: Window,
    typical: Typical,
    apart: Array,
    slope: Array,
) -> Array:
    """Curves differ, and a wrong slope misjudges a group in proportion to its imbalance."""
    soc = typical.soc
    beyond = max(groups.known_soc[0] - soc, soc - groups.known_soc[1], 0.0)
    doubt = max(settings.slope_doubt, min(UNKNOWN_SLOPE, beyond * SLOPE_CHANGE))
    steepest = np.interp(soc + apart, groups.tables[0], groups.steepest)
    # A false estimate of the charge must not excuse itself, so the readings bound it.
    shown = np.fmax(np.abs(window.difference), np.abs(state["level"]))
    imbalance = np.minimum(np.abs(steepest * apart), shown)
    own = settings.shape_doubt * np.maximum(slope / SHAPE_SLOPE, 1.0)
    # A step between two plateaus may come early, and shows imbalances that are not yet learned.
    possible = apart**2 + np.abs(state["columns"][CHARGE, CHARGE])
    misplaced = np.minimum(typical.slope_spread**2 * possible, shown**2)
    return np.asarray(own**2 + misplaced + (doubt**2 + (1 - slope / steepest) ** 2) * imbalance**2)


def emptied(state: State, groups: Groups, window: Window, typical: Typical) -> NDArray[np.bool_]:
    """The groups that a short has run flat. Their voltage tells no more of it, so it stands."""
    x, (socs, volts, _) = state["estimate"], groups.tables
    read = typical.ocv + window.difference + window.current * x[RESISTANCE]
    flat = (x[LEAK] != 0) & (read < np.interp(EMPTY, socs, volts))
    left = typical.soc + x[CHARGE] + (typical.soc - 0.5) * x[CAPACITY]
    x[CHARGE] += flat * (np.clip(left, 0.0, EMPTY) - left)
    variance = state["columns"][CHARGE, CHARGE]
    np.maximum(variance, flat * EMPTY_DOUBT**2, out=variance)
    return np.asarray(flat)


def correct(
    state: State, seen: Array, innovation: Array, variance: Array, used: NDArray[np.bool_]
) -> None:
    """Take in the `used` groups' innovations. `seen` is what each column adds to the voltage."""
    x = state["estimate"]
    weighed = seen * (used / variance)
    innovation = np.where(used, innovation, 0.0)
    x += weighed[:STATES] * innovation
    state["columns"] -= weighed[:STATES, None] * seen
    state["evidence"][0] += weighed[STATES:] * innovation
    state["evidence"][1] += weighed[STATES:] * seen[STATES:]


def expect(state: State, effect: Array, bend: Array, soc: float) -> None:
    """Note each group's level, and what the next rows should read."""
    x = state["estimate"]
    # Only differences are seen, so what all groups share would otherwise drift.
    ordered, count = np.sort(x[:LEAK], axis=1), x.shape[1]
    x[:LEAK] -= ordered[:, count // 4 : count - count // 4].mean(axis=1, keepdims=True)
    state["apart"] = x[CHARGE] + (soc - 0.5) * x[CAPACITY]
    if state["windows"] < LEARNING_WINDOWS:
        state["were_apart"][:] = state["apart"]
    parts = effect * x
    parts[CHARGE] += bend
    state["level"][:] = parts[: CAPACITY + 1].sum(axis=0) + parts[SHAPE]
    state["expected"][0] = parts.sum(axis=0) - parts[RESISTANCE]
    state["expected"][1] = -x[RESISTANCE]


def restart(state: State, group: int, time: float) -> None:
    """Forget the group's evidence: every onset of it is now."""
    state["columns"][:, STATES:, group] = 0.0
    for bank, fault in zip(BANKS, FAULT_STATES, strict=True):
        state["columns"][:, STATES:][fault, bank, group] = 1.0
    state["evidence"][:, :, group] = 0.0
    state["were_apart"][:, group] = state["apart"][group]
    state["restarted"][group] = time


def _open_onsets(state: State, onset: float, now: float) -> None:
    """Each bank gives up the onset that it misses least, so that ages keep even ratios."""
    for bank, fault, oldest in zip(BANKS, FAULT_STATES, OLDEST, strict=True):
        onsets = state["onsets"][bank].tolist()
        order = sorted(range(len(onsets)), key=onsets.__getitem__)
        ages = [now - onsets[slot] for slot in order] + [now - onset]
        spare = 0
        if ages[0] < math.inf and ages[1] < oldest:
            # Rounded, so that equal ratios tie on every machine.
            holes = [
                int(1e4 * (a + 1) / (b + 1) + 0.37) for a, b in zip(ages, ages[2:], strict=False)
            ]
            spare = 1 + holes.index(min(holes))
        slot = bank.start + order[spare]
        state["onsets"][slot] = onset
        state["columns"][:, STATES + slot] = 0.0
        state["columns"][fault, STATES + slot] = 1.0
        state["evidence"][:, slot] = state["reach"][slot] = state["travelled"][slot] = 0.0
        if fault == LEAK:
            state["were_apart"][slot] = state["apart"]

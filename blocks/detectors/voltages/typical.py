"""Follows the typical group: its state of charge and its resistance."""

from typing import NamedTuple

import numpy as np

from hotzone.blocks.core import State
from hotzone.blocks.detectors.voltages.settings import Groups
from hotzone.blocks.detectors.voltages.windows import Window

POLARISATION = 0.3
"""Each of the two lagged currents drops about this part of what the current itself does."""
OCV_DOUBT = 0.01
"""Volts of doubt in the OCV at rest. Under load, half the drop adds to it."""
OCV_MEMORY = 600.0
"""Seconds over which that error stays the same, so that more readings tell no more."""
COUNTING_DOUBT, SOC_WANDER = 1e-3, 1e-9
"""The variance that the state of charge gains over a discharge, and each second."""
FIRST_STEPS, REMEMBERED_STEPS = 0.1, 3.0
"""In units of 1C: the step that the first guess of the resistance is worth, and the memory."""
LEAST_RESISTANCE, LEAST_SOC_DOUBT = 0.03, 0.005
"""A part of the first guess, and a state of charge."""
NEARBY = (-1.0, -0.5, 0.0, 0.5, 1.0)
"""Standard deviations of the state of charge, at which the slope is looked up."""
USUAL_BEND = 0.2
"""The slope may differ there by this part of its least, which the filters allow for anyway."""
IDLE_RATE, IDLE_TIME = 0.02, 300.0
"""The pack is idle once it has delivered under this C-rate for so many seconds."""


class Typical(NamedTuple):
    soc: float
    ocv: float
    slope: float
    resistance: float
    elapsed: float
    """Seconds since the window before."""
    travel: float
    """How far the state of charge has moved since then."""
    slope_spread: float
    """How wrong the slope may be, as the state of charge is uncertain: most on a plateau."""


def initial_state(groups: Groups) -> State:
    weight = (FIRST_STEPS * groups.capacity / 3600) ** 2
    return {
        "typical": np.array([np.nan, 0.0, 0.5, 1.0]),  # time, charge drawn, soc, its variance
        "last_load": np.zeros(2),  # the lagged current that makes the drop, and the voltage
        "steps": np.array([groups.resistance * weight, weight]),
        "duty": np.full(2, -np.inf),  # when the pack last delivered, and was last idle
    }


def learned_resistance(state: State, groups: Groups) -> float:
    return max(float(state["steps"][0] / state["steps"][1]), LEAST_RESISTANCE * groups.resistance)


def follow(state: State, groups: Groups, window: Window) -> Typical:
    """Count the charge, and correct the count by the voltage. A gap leaves only the voltage."""
    time, discharged, before, variance = state["typical"].tolist()
    elapsed = 0.0 if np.isnan(time) else window.time - time
    one_c, steps = groups.capacity / 3600, state["steps"]
    socs, volts, slopes = groups.tables
    counted = (window.discharged - discharged) / groups.capacity
    load = window.current + POLARISATION * (window.fast_current + window.slow_current)
    if not window.after_gap:
        step, rise = (load, window.voltage) - state["last_load"]
        rise += counted * np.interp(before, socs, slopes)
        steps /= 1 + (step / (REMEMBERED_STEPS * one_c)) ** 2
        steps += (-rise * step, step**2)
    state["last_load"][:] = load, window.voltage
    resistance = learned_resistance(state, groups)

    soc = before - counted
    variance += COUNTING_DOUBT * abs(counted) + SOC_WANDER * elapsed + window.after_gap
    drop = resistance * load
    ocv, doubt = window.voltage + drop, OCV_DOUBT + abs(drop) / 2
    low, seen, high = np.interp((ocv - doubt, ocv, ocv + doubt), volts, socs).tolist()
    repeats = 1.0 if window.after_gap else max(OCV_MEMORY / max(elapsed, 1.0), 1.0)
    # Where the curve was not measured, the voltage tells the less the further out it is.
    beyond = max(groups.known_soc[0] - seen, seen - groups.known_soc[1])
    gain = variance / (variance + repeats * max((high - low) / 2, beyond, LEAST_SOC_DOUBT) ** 2)
    soc = min(max(soc + gain * (seen - soc), 0.0), 1.0)
    variance *= 1 - gain
    state["typical"][:] = window.time, window.discharged, soc, variance

    duty = state["duty"]
    if window.after_gap or window.time - duty[0] > IDLE_TIME:
        duty[1] = window.time
    if window.current > IDLE_RATE * one_c:
        duty[0] = window.time
    ocv, slope = float(np.interp(soc, socs, volts)), float(np.interp(soc, socs, slopes))
    nearby = np.interp([soc + part * variance**0.5 for part in NEARBY], socs, slopes).tolist()
    spread = max(max(abs(other - slope) for other in nearby) - USUAL_BEND * min(nearby), 0.0)
    travel = abs(soc - before) if elapsed else 0.0
    return Typical(soc, ocv, slope, resistance, elapsed, travel, spread)

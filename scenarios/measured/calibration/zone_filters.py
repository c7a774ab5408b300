"""The zone filters' thresholds, from their innovations on healthy runs.

A threshold is a base plus a slope times the cell's smoothed heat. The slope is the most error for
each watt that the runs can't rule out, so that it still holds at loads which they did not reach.
"""

from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.core import Array
from hotzone.blocks.detectors.zones.calibration import calibrate_threshold
from hotzone.blocks.detectors.zones.zone_filter import ZoneFilter
from hotzone.blocks.recurrence import decay_scan
from hotzone.scenarios.measured.calibration import Healthy
from hotzone.scenarios.runs.detectors.zone_filters import filter_tuning
from hotzone.scenarios.runs.result import Result
from hotzone.scenarios.setup.scenario import Scenario

_SLOW_SAMPLES = 25
_HEAVY = 0.5
"""Loads above this part of the highest set the slope."""
_LEAST_DOUBT, _MOST_DOUBT = 0.1, 1.0
"""The slope covers an error of at least, and at most, these parts of the cell's heat."""
_SLOW_MARGIN = 1.5
"""Another day's model error may be this many times the largest that was seen."""
_SLOPE_MARGIN = 2.0
"""The slope is carried to loads that were not seen, so it gets more room than the base."""
_LOAD_MEMORY = 0.25
"""Model error lingers while the cell cools, so the load is smoothed over this part of that time."""


def calibrated(healthy: Healthy) -> dict[str, Any]:
    table, memory = healthy.setup.detector, _load_time_constant(healthy.setup)
    keys = {"threshold_K": 1e6, "threshold_K_per_W": 0.0, "load_time_constant_s": memory}
    results = healthy.replay({f"detector.{key}": value for key, value in keys.items()})
    dt = min(run.sample_time for run in healthy.runs)
    zones = range(1, len(results[0].layout.zones) + 1)
    loads = [_smoothed_heat(result) for result in results]
    peak = max(float(load.max()) for load in loads)
    bases, slopes = [], []
    for zone in zones:
        runs = []
        for result, load in zip(results, loads, strict=True):
            time = result.signals["time_s"]
            used = np.isfinite(result.signals[f"sensor_{zone}_C"])
            used &= time >= time[0] + table.settling_s
            innovation = result.signals[f"innovation_{zone}_K"][used]
            runs.append((innovation, uniform_filter1d(innovation, _SLOW_SAMPLES), load[used]))
        seen = max(
            np.max(np.abs(slow) / np.maximum(load, 1e-9), where=load >= _HEAVY * peak, initial=0.0)
            for _, slow, load in runs
        )
        per_watt = _innovation_per_watt(results[0], zone)
        slope = float(np.clip(seen, _LEAST_DOUBT * per_watt, _MOST_DOUBT * per_watt))
        # The base takes the noise, and the slow error that the slope does not cover twice over.
        left = [
            innovation
            - slow
            + np.maximum(_SLOW_MARGIN * np.abs(slow) - slope * load, 0.0) * np.sign(slow)
            for innovation, slow, load in runs
        ]
        bases.append(calibrate_threshold(left, dt, healthy.false_alarms_per_hour / len(zones)))
        slopes.append(_SLOPE_MARGIN * slope)
    return {
        "threshold_K": [float(f"{base:.3g}") for base in bases],
        "threshold_K_per_W": [float(f"{slope:.3g}") for slope in slopes],
        "load_time_constant_s": memory,
    }


def _load_time_constant(setup: Scenario) -> float:
    if "load_time_constant_s" in setup.detector.model_fields_set:
        return setup.detector.load_time_constant_s
    cooling = 1 / max(float(Modes(setup.cell_parameters()).rates.min()), 1e-6)
    return float(round(np.clip(_LOAD_MEMORY * cooling, 60, 300), -1))


def _smoothed_heat(result: Result) -> Array:
    setup = result.scenario
    decay = np.exp([-setup.sample_time_s / setup.detector.load_time_constant_s])
    heat = np.abs(result.signals["heat_W"].astype(float))
    return decay_scan(decay, (1 - decay) * heat[:, None], np.zeros(1))[:-1, 0]


def _innovation_per_watt(result: Result, zone: int) -> float:
    """The largest that a lasting watt of the cell's own heat causes, if the filter misses it."""
    setup, samples = result.scenario, 400
    cell, dt = setup.cell_parameters(), setup.detector.load_time_constant_s / 20
    block = ZoneFilter(
        cell, result.layout, zone, sample_time=dt, tuning=filter_tuning(setup.detector)
    )
    # A nanoampere counts no charge, and this voltage makes it a watt.
    watt = {"current": -1e-9, "voltage": float(cell.ocv(cell.initial_soc)) + 1e9}
    return float(np.abs(block.span(np.arange(samples) * dt, dt, **watt)["innovation"]).max())

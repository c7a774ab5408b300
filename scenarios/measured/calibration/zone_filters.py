"""The zone filters' pace and thresholds, from their innovations on healthy runs.

The fit's doubt raises a threshold under load. What is calibrated here is its base, which covers
the noise and any error that the doubt left uncovered, and how quickly a filter follows its own
sensor: a quick one keeps too little of a fault to stand out of the noise.
"""

import math
from contextlib import suppress
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from hotzone.blocks.checks import InputError
from hotzone.blocks.core import Array
from hotzone.blocks.detectability.response import FaultResponse
from hotzone.blocks.detectability.zone_filters import weakest_for_rooms
from hotzone.blocks.detectors.heat import heat_loss
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.zones.calibration import MIN_THRESHOLD
from hotzone.blocks.detectors.zones.margin import Margin
from hotzone.blocks.detectors.zones.zone_filter import ZoneFilter
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.measured.calibration import Healthy
from hotzone.scenarios.measured.diagnosis.start import started
from hotzone.scenarios.measured.weakest import WITHIN_S, fault_response
from hotzone.scenarios.runs.detectors.zone_filters import filters_of_cell
from hotzone.scenarios.setup.layouts import sensor_layout
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario

_VARIANCES = 0.1 * 4.0 ** np.arange(9)
"""Of a filter's own sensor, from the published one up. Each step halves the filter's pace."""
_WORTHWHILE = 0.9
"""A slower filter must bring the weakest fault down to this part."""
_QUICKEST = math.exp(-1)
"""A filter that settles within one sample would only be noisier on a log with more of them."""
_HEADROOM = 1.5
"""Another day's innovation may be this many times the largest that was seen."""
_NOISY_START = 1.15
"""A filter carries the noise of its first reading for a while."""
_TUNING_ROWS, _CHUNK = 50_000, 2**17
_SUSPECT = 3.0


class _Levels(NamedTuple):
    """In kelvin, for each zone."""

    base: Array
    noise: Array
    """The base that noise alone would need."""
    margin: Array
    """What the doubt adds on average."""


def calibrated(healthy: Healthy) -> dict[str, Any]:
    setup = load(healthy.setup, {"detector.threshold_K": 1e6, "detector.threshold_K_per_W": 0.0})
    layout, _ = sensor_layout(setup, setup.cell_parameters())
    runs = [(started(setup, run)[0], run) for run in healthy.runs]
    variance = setup.detector.own_variance_K2s or _best_variance(healthy, layout, runs)
    levels, _ = _levels(healthy, layout, runs, variance)
    if np.any(levels.base > _SUSPECT * (levels.noise + levels.margin)):
        healthy.warnings.append(
            "The logs hold an event that the model doesn't explain, which makes the zone filters "
            "far less sensitive. Check that they are healthy."
        )
    return {
        "threshold_K": [float(f"{base:.3g}") for base in levels.base],
        "threshold_K_per_W": 0.0,
        "own_variance_K2s": variance,
    }


def _best_variance(
    healthy: Healthy, layout: SensorLayout, runs: list[tuple[Scenario, Measurements]]
) -> float:
    """The one that finds the weakest faults, over all places, in half the cell's cooling time."""
    cell, (response, _) = healthy.setup.cell_parameters(), fault_response(healthy.setup, layout)
    within = min(cell.heat_capacity / heat_loss(cell) / 2, WITHIN_S)
    parts = [(setup, run.part(0, _TUNING_ROWS // len(runs))) for setup, run in runs]
    faults: dict[float, float] = {}
    with suppress(InputError):  # a filter that is too slow to be stable ends the search
        for variance in _VARIANCES.tolist():
            levels, filters = _levels(healthy, layout, parts, variance)
            if not any(block.margin and block.margin.decay < _QUICKEST for block in filters):
                faults[variance] = watts = _usual_fault(levels, filters, response, within)
                if watts * _WORTHWHILE > min(faults.values()):
                    break
    good = [key for key, watts in faults.items() if watts * _WORTHWHILE <= min(faults.values())]
    return min(good, default=float(_VARIANCES[0]))


def _usual_fault(
    levels: _Levels, filters: list[ZoneFilter], response: FaultResponse, within: float
) -> float:
    samples = max(int(within / filters[0].sample_time), 2) + 1
    room = np.tile(levels.base + levels.margin, (samples, 1))
    return float(np.exp(np.log(weakest_for_rooms(filters, response, samples, [room])).mean()))


def _levels(
    healthy: Healthy,
    layout: SensorLayout,
    runs: list[tuple[Scenario, Measurements]],
    variance: float,
) -> tuple[_Levels, list[ZoneFilter]]:
    """With the filters of the last run."""
    zones = len(layout.zones)
    uncovered, noise, margin = np.zeros((3, zones))
    for setup, run in runs:
        setup, dt = load(setup, {"detector.own_variance_K2s": variance}), run.sample_time
        filters = filters_of_cell(setup, layout, dt)
        chance = min(healthy.false_alarms_per_hour * dt / 3600 / zones, 0.01)
        sigmas = -_NOISY_START * NormalDist().inv_cdf(chance)
        for zone, block in enumerate(filters):
            innovation, added = _listen(block, run)
            steps = np.diff(innovation)
            spread = max(steps @ steps / max(2 * len(steps), 1), setup.sensors.resolution_K**2 / 12)
            noise[zone] = max(noise[zone], sigmas * math.sqrt(spread))
            excess = _HEADROOM * np.abs(Margin.weighed(innovation)) - added
            uncovered[zone] = excess.max(initial=uncovered[zone])
            margin[zone] += added.sum() / max(len(added), 1) / len(runs)
    return _Levels(np.maximum(uncovered, noise).clip(min=MIN_THRESHOLD), noise, margin), filters


def _listen(block: ZoneFilter, run: Measurements) -> tuple[Array, Array]:
    """The innovation and the doubt's margin, wherever an alarm could be raised."""
    dt, innovations, margins = run.sample_time, [], []
    for low in range(0, len(run), _CHUNK):
        part = run.part(low, low + _CHUNK)
        time = (low + np.arange(len(part))) * dt
        load = {"current": part.current, "voltage": np.nan_to_num(part.voltage)}
        rows = block.span(time, dt, reading=part.readings, ambient=part.ambient, **load)
        used = (rows["unwatched"] == 0) & (time >= block.rule.settling_time)
        innovations.append(rows["innovation"][used])
        margins.append(rows["alarm_level"][used] - block.rule.threshold)
    return np.concatenate(innovations), np.concatenate(margins)

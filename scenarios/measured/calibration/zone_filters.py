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
from hotzone.blocks.detectability.pack import seen_by_filters
from hotzone.blocks.detectability.zone_filters import weakest_for_rooms
from hotzone.blocks.detectors.heat import heat_loss
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.zones.calibration import MIN_THRESHOLD
from hotzone.blocks.detectors.zones.margin import Margin
from hotzone.blocks.detectors.zones.zone_filter import ZoneFilter
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.measured.calibration import Healthy
from hotzone.scenarios.measured.diagnosis.start import started
from hotzone.scenarios.measured.stacks.common import started_pack
from hotzone.scenarios.measured.stacks.watching import fine_plant, listen_to_pack
from hotzone.scenarios.measured.weakest import WITHIN_S, fault_response
from hotzone.scenarios.runs.detectors.zone_filters import filters_of_cell, filters_of_pack
from hotzone.scenarios.setup.layouts import sensor_layout
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.pack_layout import pack_layout
from hotzone.scenarios.setup.scenario import Scenario

_VARIANCES = 0.1 * 4.0 ** np.arange(9)
"""Of a filter's own sensor, from the published one up. Each step halves the filter's pace."""
_FIRST_IN_A_STACK = 2
"""No filter of a pack is quicker than its default."""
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
    layout, _ = pack_layout(setup) if setup.pack else sensor_layout(setup, setup.cell_parameters())
    runs = [((started_pack if setup.pack else started)(setup, run)[0], run) for run in healthy.runs]
    variance = setup.detector.own_variance_K2s or _best_variance(healthy, layout, runs)
    levels = _levels(healthy, layout, runs, variance)
    if np.any(levels.base > _SUSPECT * (levels.noise + levels.margin)):
        healthy.warnings.append(
            "The logs hold an event that the model doesn't explain, which makes the zone filters "
            "far less sensitive. Check that they are healthy."
        )
    return {
        "threshold_K": [float(f"{base:.3g}") for base in levels.base],
        "threshold_K_per_W": 0.0,
        "load_time_constant_s": setup.detector.load_time_constant_s,
        "own_variance_K2s": variance,
    }


def _best_variance(
    healthy: Healthy, layout: SensorLayout, runs: list[tuple[Scenario, Measurements]]
) -> float:
    """The one that finds the weakest faults, over all places, in half the cell's cooling time."""
    cell, is_pack = healthy.setup.cell_parameters(), healthy.setup.pack is not None
    within = min(cell.heat_capacity / heat_loss(cell) / 2, WITHIN_S)
    parts = [(setup, run.part(0, _TUNING_ROWS // len(runs))) for setup, run in runs]
    faults: dict[float, float] = {}
    with suppress(InputError):  # a filter that is too slow to be stable ends the search
        for variance in _VARIANCES[_FIRST_IN_A_STACK * is_pack :].tolist():
            setup = load(parts[-1][0], {"detector.own_variance_K2s": variance})
            filters = [] if is_pack else filters_of_cell(setup, layout, setup.sample_time_s)
            if not any(block.margin and block.margin.decay < _QUICKEST for block in filters):
                levels = _levels(healthy, layout, parts, variance)
                samples = max(int(within / setup.sample_time_s), 2) + 1
                room = np.tile(levels.base + levels.margin, (samples, 1))
                each = (_in_pack if is_pack else _in_cell)(setup, layout, room)
                faults[variance] = watts = math.exp(np.log(each).mean())
                if watts * _WORTHWHILE > min(faults.values()):
                    break
    good = [key for key, watts in faults.items() if watts * _WORTHWHILE <= min(faults.values())]
    return min(good, default=float(_VARIANCES[0]))


def _in_cell(setup: Scenario, layout: SensorLayout, room: Array) -> Array:
    filters = filters_of_cell(setup, layout, setup.sample_time_s)
    return weakest_for_rooms(filters, fault_response(setup, layout)[0], len(room), [room])


def _in_pack(setup: Scenario, layout: SensorLayout, room: Array) -> Array:
    block = filters_of_pack(setup, layout, setup.sample_time_s)
    faults, filters = seen_by_filters(block, *fine_plant(setup), len(room) * block.sample_time)
    return faults.weakest(lambda _, seen: weakest_for_rooms(filters, seen, len(room), [room])).watts


def _levels(
    healthy: Healthy,
    layout: SensorLayout,
    runs: list[tuple[Scenario, Measurements]],
    variance: float,
) -> _Levels:
    zones = len(layout.zones)
    uncovered, noise, margin = np.zeros((3, zones))
    for setup, run in runs:
        setup, dt = load(setup, {"detector.own_variance_K2s": variance}), run.sample_time
        chance = min(healthy.false_alarms_per_hour * dt / 3600 / run.readings.shape[1], 0.01)
        sigmas = -_NOISY_START * NormalDist().inv_cdf(chance)
        if setup.pack is None:
            heard = [_listen(block, run) for block in filters_of_cell(setup, layout, dt)]
        else:
            heard = listen_to_pack(filters_of_pack(setup, layout, dt), setup, run)
        for zone, (innovation, added) in enumerate(heard):
            steps = np.diff(innovation)
            spread = max(
                float(steps @ steps) / max(2 * len(steps), 1), setup.sensors.resolution_K**2 / 12
            )
            noise[zone] = max(noise[zone], sigmas * math.sqrt(spread))
            excess = (
                _HEADROOM * np.abs(innovation if setup.pack else Margin.weighed(innovation)) - added
            )
            uncovered[zone] = excess.max(initial=uncovered[zone])
            margin[zone] += added.sum() / max(len(added), 1) / len(runs)
    return _Levels(np.maximum(uncovered, noise).clip(min=MIN_THRESHOLD), noise, margin)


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

"""Thresholds in kelvin: for a stated rate of false alarms, or for the sensors given."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np

from hotzone.blocks.core import Array
from hotzone.blocks.detectors.decision import AlarmRule
from hotzone.blocks.detectors.zones.calibration import calibrate_threshold
from hotzone.blocks.noise import MAX_SEED
from hotzone.scenarios.formats.files import fingerprints
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario

Simulate = Callable[[Scenario], Mapping[str, Array]]
"""Runs a scenario, and gives its times and its detector's signals."""

_SAMPLES, _RUNS, _SHORTEST_RUN = 30_000, 20, 200
_NOISY_START = 5.0
"""Seconds. The first reading's noise matters in the far tail for about one, on the preset."""
_DEFAULT_PER_HOUR = 0.01
_NOT_HEALTHY = ("name", "faults", "sensors.faults", "protection", "blocks", "log", "output")
_FILTER_RATE = 0.3
"""In 1/s: twice as quickly as the published filter follows its own sensor, on the preset."""
_BRISK_S = 1.0
"""Readings and lags up to this hide too little of the heat to matter."""


def with_thresholds(
    scenario: Scenario, sample_time: float, simulate: Simulate, is_log: bool = False
) -> Scenario:
    """The scenario with thresholds, where it gives a rate of false alarms or nothing."""
    table = scenario.detector
    if table.threshold_K is not None or not table.method.has_thresholds:
        return scenario
    if table.false_alarms_per_hour is not None:
        levels = _from_healthy_runs(scenario, sample_time, simulate)
    else:
        levels = sensor_floor(scenario, sample_time)
        if is_sluggish(scenario) and not is_log:
            levels += _unseen_heat(scenario, simulate)
        levels = np.maximum(levels.round(2), AlarmRule.threshold)
    given = table.model_copy(update={"threshold_K": levels.tolist(), "false_alarms_per_hour": None})
    return scenario.model_copy(update={"detector": given})


def is_sluggish(scenario: Scenario) -> bool:
    """Whether the sensors lag, or the load can change unseen between two readings."""
    lag = scenario.sensors.lag_s
    return max(scenario.sensor_period, *(lag if isinstance(lag, list) else [lag])) > _BRISK_S


def sensor_floor(scenario: Scenario, period: float, per_hour: float = _DEFAULT_PER_HOUR) -> Array:
    """The threshold of each zone that noise and rounding alone pass about this often."""
    sensors, pack = scenario.sensors, scenario.pack
    noise, step = np.broadcast_to(sensors.noise_std_K, sensors.how_many), sensors.resolution_K
    watched = sensors.how_many * (len(sensors.cells or ()) or (pack.cells if pack else 1))
    sigmas = -NormalDist().inv_cdf(min(per_hour * period / 3600 / watched / 2, 0.01))
    # The estimate carries noise too: all of one reading's at the start, and with slow readings.
    carried = math.sqrt(2 / (1 + math.exp(-_FILTER_RATE * period)))
    factor = max(sigmas * carried, (sigmas - 1.5) * math.sqrt(2))
    # Rounding is noise while it is fine. Coarse, it is a jump of one step at the most.
    needed = np.minimum(factor * np.hypot(noise, step / math.sqrt(12)), factor * noise + 1.2 * step)
    return np.asarray(np.ceil(needed * 100) / 100)


def threshold_warnings(scenario: Scenario, summary: dict[str, Any], period: float) -> list[str]:
    table, sensors, used = scenario.detector, scenario.sensors, summary.get("thresholds_K")
    is_measured = table.is_fitted and "faults" not in summary
    if not used or table.false_alarms_per_hour is not None or is_measured:
        return []
    about = f"noise_std_K = {sensors.noise_std_K}, resolution_K = {sensors.resolution_K:g}"
    if table.threshold_K is None:
        if max(used) <= AlarmRule.threshold:
            return []
        return [
            f"These sensors ({about}, lag_s = {sensors.lag_s}, a reading every {period:g} s) need "
            f"a threshold of {max(used):.3g} K in place of {AlarmRule.threshold:g} K, so a fault "
            "must be stronger to be found."
        ]
    # Persistence outlasts noise, but not a step of the rounding.
    if table.persistence_s >= period:
        floor = np.full(len(used), sensors.resolution_K / 2)
    else:
        floor = sensor_floor(scenario, period, per_hour=1.0)
    if np.all(floor <= used):
        return []
    return [
        f"detector.threshold_K is too low for these sensors ({about}): they raise false alarms "
        f"by themselves. Leave it out, or set {sensor_floor(scenario, period).max():g} K or more."
    ]


def _unseen_heat(scenario: Scenario, simulate: Simulate) -> Array:
    """Each zone's largest innovation without noise, on the cell that the detector believes in."""
    own = scenario.pack.model_fields_set if scenario.pack else ()
    of_plant = [
        f"pack.{key}" for key in own if any(w in key for w in ("spread", "factors", "plant"))
    ]
    changes: dict[str, Any] = dict.fromkeys([*_NOT_HEALTHY, *of_plant, "plant", "fmu", "seed"])
    changes |= {"sensors.noise_std_K": 0.0, "sensors.resolution_K": 0.0}
    changes |= {"sensors.offset_K": scenario.detector.sensor_offsets_K, "detector.threshold_K": 1e6}
    return _for_each_zone(_largest_innovations, load(scenario, changes), simulate)


def _for_each_zone(
    measure: Callable[..., tuple[float, ...]], healthy: Scenario, simulate: Simulate
) -> Array:
    """`measure` is cached, by the content of the files too. In a pack the worst cell counts."""
    files = fingerprints(healthy.model_dump(exclude_unset=True))
    each = measure(healthy.model_dump_json(exclude_unset=True), files, simulate)
    return np.asarray(np.reshape(each, (-1, healthy.sensors.how_many)).max(axis=0))


@lru_cache(maxsize=64)
def _largest_innovations(healthy_json: str, files: object, simulate: Simulate) -> tuple[float, ...]:
    healthy = Scenario.model_validate_json(healthy_json)
    signals = simulate(healthy)
    settled = signals["time_s"] >= healthy.detector.settling_s
    innovations = (rows for name, rows in signals.items() if name.startswith("innovation_"))
    return tuple(float(np.abs(rows[settled]).max(initial=0.0)) for rows in innovations)


def _from_healthy_runs(scenario: Scenario, sample_time: float, simulate: Simulate) -> Array:
    """With other seeds than the run's own."""
    table = scenario.detector
    shortest = table.settling_s + _SHORTEST_RUN * sample_time
    changes: dict[str, Any] = {
        **dict.fromkeys(_NOT_HEALTHY),
        "seed": MAX_SEED // 2 if scenario.seed > MAX_SEED - _RUNS else MAX_SEED,
        "duration_s": max(scenario.duration_s or _SAMPLES * sample_time, shortest),
        "sample_time_s": sample_time,
    }
    return _for_each_zone(_calibrated, load(scenario, changes), simulate)


@lru_cache(maxsize=64)
def _calibrated(healthy_json: str, files: object, simulate: Simulate) -> tuple[float, ...]:
    healthy = Scenario.model_validate_json(healthy_json)
    rate, period = healthy.detector.false_alarms_per_hour or 0.0, healthy.sample_time_s
    runs: dict[str, list[Array]] = {}
    for index in range(min(math.ceil(_SAMPLES * period / (healthy.duration_s or 1)), _RUNS)):
        changes = {"seed": healthy.seed - index, "detector.threshold_K": 1e6}
        signals = simulate(load(healthy, changes))
        settled = signals["time_s"] >= healthy.detector.settling_s
        for name in signals:
            if name.startswith("innovation_"):
                runs.setdefault(name, []).append(signals[name][settled])
    start = max(_NOISY_START - healthy.detector.settling_s, 0.0)
    start *= healthy.cell.initial_temperature is None
    return tuple(
        calibrate_threshold(each, period, rate / len(runs), noisy_start=start)
        for each in runs.values()
    )

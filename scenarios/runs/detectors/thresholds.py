"""Thresholds for a stated rate of false alarms, from simulated healthy runs."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from hotzone.blocks.core import Array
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


def with_thresholds(scenario: Scenario, sample_time: float, simulate: Simulate) -> Scenario:
    """The scenario with thresholds in place of any rate, from healthy runs with other seeds."""
    table = scenario.detector
    if table.false_alarms_per_hour is None or not table.method.has_thresholds:
        return scenario
    shortest = table.settling_s + _SHORTEST_RUN * sample_time
    changes: dict[str, Any] = {
        **dict.fromkeys(("faults", "sensors.faults", "protection", "blocks", "log", "output")),
        "name": None,
        "seed": MAX_SEED // 2 if scenario.seed > MAX_SEED - _RUNS else MAX_SEED,
        "duration_s": max(scenario.duration_s or _SAMPLES * sample_time, shortest),
        "sample_time_s": sample_time,
    }
    healthy = load(scenario, changes)
    files = fingerprints(healthy.model_dump(exclude_unset=True))
    each = _calibrated(healthy.model_dump_json(exclude_unset=True), files, simulate)
    # In a pack, a zone takes the highest that any cell needs.
    highest = np.reshape(each, (-1, scenario.sensors.how_many)).max(axis=0)
    return load(scenario, {"detector.threshold_K": highest})


@lru_cache(maxsize=64)
def _calibrated(healthy_json: str, files: tuple[str, ...], simulate: Simulate) -> tuple[float, ...]:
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

"""What the zone filters can find."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hotzone.blocks.core import Array
from hotzone.blocks.detectability.pack import CellMaps, seen_by_filters
from hotzone.blocks.detectability.response import FaultResponse
from hotzone.blocks.detectability.zone_filters import weakest_faults
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.sensors import per_sensor
from hotzone.scenarios.design.sensitivity.weakest import Question
from hotzone.scenarios.runs.assembly import assemble, calibrated
from hotzone.scenarios.runs.detectors.zone_filters import ZoneFilterBank, filters_of_pack
from hotzone.scenarios.runs.rig import Rig
from hotzone.scenarios.runs.running import run_rig
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.pack_parameters import cells_with_sensors
from hotzone.scenarios.setup.scenario import Scenario


def weakest(
    question: Question, scenario: Scenario, layout: SensorLayout, response: FaultResponse
) -> Array:
    rig = assemble(_quiet(calibrated(scenario, scenario.sample_time_s)))
    assert isinstance(rig.detector, ZoneFilterBank)
    filters = list(rig.detector.filters.values())
    healthy, levels = _rows(question, rig, [block.rule.threshold for block in filters])
    return weakest_faults(filters, response, healthy, levels, *_noise(scenario))


def listen(question: Question, scenario: Scenario) -> tuple[Array, Array]:
    """Innovations without noise, and thresholds with it, as the neighbours' noise raises them."""
    scenario, zones = calibrated(scenario, scenario.sample_time_s), scenario.sensors.how_many
    unused = [0.0] * zones * len(cells_with_sensors(scenario))
    healthy, _ = _rows(question, assemble(_quiet(scenario)), unused)
    _, levels = _rows(question, assemble(scenario), unused)
    return healthy.reshape(len(healthy), -1, zones), levels.reshape(len(levels), -1, zones)


def weakest_in_pack(
    question: Question,
    scenario: Scenario,
    layout: SensorLayout,
    heard: tuple[Array, Array],
    only: Sequence[int],
) -> CellMaps:
    (healthy, levels), block = heard, filters_of_pack(scenario, layout, scenario.sample_time_s)
    faults, filters = seen_by_filters(block, *question.faults_in(scenario))
    room = (levels - np.minimum(healthy, 0.0))[len(levels) // 2 :].mean(axis=0).max(axis=1)
    return replace(faults, only=only, difficulty=room).weakest(
        lambda site, seen: weakest_faults(
            filters, seen, healthy[:, site], levels[:, site], *_noise(scenario)
        )
    )


def _quiet(scenario: Scenario) -> Scenario:
    return load(scenario, {"sensors.noise_std_K": 0.0, "sensors.resolution_K": 0.0})


def _noise(scenario: Scenario) -> tuple[Array, float]:
    sensors = scenario.sensors
    return per_sensor("noise_std_K", sensors.noise_std_K, sensors.how_many), sensors.resolution_K


def _rows(question: Question, rig: Rig, thresholds: list[float]) -> tuple[Array, Array]:
    """Each innovation and its level from the fault's start on. `thresholds` hold if it is fixed."""
    period = rig.scenario.sample_time_s
    signals = run_rig(rig, question.start_s + question.within_s, period).signals
    healthy, levels = np.empty((2, len(signals["time_s"]), len(thresholds)))
    for number, threshold in enumerate(thresholds, 1):
        healthy[:, number - 1] = signals[f"innovation_{number}_K"]
        levels[:, number - 1] = signals.get(f"threshold_{number}_K", threshold)
    levels[signals["time_s"] < rig.scenario.detector.settling_s] = np.inf
    first = math.ceil(question.start_s / period - 1e-9)
    return healthy[first:], levels[first:]


def warnings(question: Question) -> list[str]:
    return []

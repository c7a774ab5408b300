"""What the zone filters can find."""

import math

import numpy as np

from hotzone.blocks.core import Array
from hotzone.blocks.detectability.response import FaultResponse
from hotzone.blocks.detectability.zone_filters import weakest_faults
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.sensors import per_sensor
from hotzone.scenarios.design.sensitivity.weakest import Question
from hotzone.scenarios.runs.assembly import assemble, calibrated
from hotzone.scenarios.runs.detectors.zone_filters import ZoneFilterBank
from hotzone.scenarios.runs.running import run_rig
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario


def weakest(
    question: Question, scenario: Scenario, layout: SensorLayout, response: FaultResponse
) -> Array:
    period, sensors = scenario.sample_time_s, scenario.sensors
    quiet: dict[str, object] = {"sensors.noise_std_K": 0.0, "sensors.resolution_K": 0.0}
    rig = assemble(load(calibrated(scenario, period), quiet))
    assert isinstance(rig.detector, ZoneFilterBank)
    filters = list(rig.detector.filters.values())
    signals = run_rig(rig, question.start_s + question.within_s, period).signals
    first = math.ceil(question.start_s / period - 1e-9)
    healthy, levels = np.empty((2, len(signals["time_s"]), len(filters)))
    for zone, block in enumerate(filters, 1):
        healthy[:, zone - 1] = signals[f"innovation_{zone}_K"]
        levels[:, zone - 1] = signals.get(f"threshold_{zone}_K", block.rule.threshold)
    levels[signals["time_s"] < scenario.detector.settling_s] = np.inf
    noise = per_sensor("noise_std_K", sensors.noise_std_K, len(filters))
    return weakest_faults(
        filters, response, healthy[first:], levels[first:], noise, sensors.resolution_K
    )


def warnings(question: Question) -> list[str]:
    return []

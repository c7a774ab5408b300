"""What the likelihood detector can find."""

import numpy as np

from hotzone.blocks.core import ZERO_CELSIUS, Array
from hotzone.blocks.detectability.response import FaultResponse
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.likelihood import sensitivity
from hotzone.scenarios.design.sensitivity.weakest import Question
from hotzone.scenarios.runs.detectors.likelihood import make_block
from hotzone.scenarios.setup.scenario import Scenario

_BRIEF_S = 60.0


def weakest(
    question: Question, scenario: Scenario, layout: SensorLayout, response: FaultResponse
) -> Array:
    block = make_block(scenario, scenario.cell_parameters(), layout, scenario.sample_time_s)
    period, signals = block.design.period, question.healthy_run.signals
    current, mounted = signals["current_A"], len(question.healthy_run.layout.places)
    # Only the pace of the readings counts, so a search lets these stand in for its own.
    readings = [signals[f"sensor_{k % mounted + 1}_C"] for k in range(len(layout.places))]
    windows = current[: len(current) // block.window * block.window].reshape(-1, block.window)
    heating = np.copysign(np.sqrt((windows**2).mean(axis=1)), windows.mean(axis=1))
    times = (np.arange(max(int(question.within_s / period + 1e-9), 1)) + 0.5) * period
    return sensitivity.weakest_for_rises(
        block,
        response(times),
        after=question.start_s,
        current=heating,
        readings=np.column_stack(readings) + ZERO_CELSIUS,
    )


def warnings(question: Question) -> list[str]:
    sensors = question.healthy.sensors
    # The detector may wait to name a fault's kind, and rounding without dither is not noise.
    if question.within_s >= _BRIEF_S and sensors.resolution_K <= 3 * np.min(sensors.noise_std_K):
        return []
    return [
        f"With under {_BRIEF_S:g} s allowed, or readings rounded to over 3 times their "
        "noise, the likelihood detector may need twice the map's watts."
    ]

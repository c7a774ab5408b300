"""What the likelihood detector can find."""

from collections.abc import Sequence

import numpy as np

from hotzone.blocks.core import ZERO_CELSIUS, Array, Signals, held
from hotzone.blocks.detectability.pack import CellMaps, StackFaults
from hotzone.blocks.detectability.response import FaultResponse
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.likelihood import sensitivity
from hotzone.blocks.detectors.likelihood.detector import LikelihoodDetector
from hotzone.scenarios.design.sensitivity.weakest import Question
from hotzone.scenarios.engine.simulation import Simulation
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.measured.stacks.watching import inputs_of_cells
from hotzone.scenarios.runs.assembly import assemble
from hotzone.scenarios.runs.detectors.likelihood import make_block, make_pack_block
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.pack_layout import pack_layout
from hotzone.scenarios.setup.scenario import Scenario

_BRIEF_S = 60.0


def weakest(
    question: Question, scenario: Scenario, layout: SensorLayout, response: FaultResponse
) -> Array:
    block = make_block(scenario, scenario.cell_parameters(), layout, scenario.sample_time_s)
    signals = question.healthy_run.signals
    current, mounted = signals["current_A"], len(question.healthy_run.layout.places)
    # Only the pace of the readings counts, so a search lets these stand in for its own.
    readings = [signals[f"sensor_{k % mounted + 1}_C"] for k in range(len(layout.places))]
    windows = current[: len(current) // block.window * block.window].reshape(-1, block.window)
    heating = np.copysign(np.sqrt((windows**2).mean(axis=1)), windows.mean(axis=1))
    return sensitivity.weakest_for_rises(
        block,
        response(_ages(question, block)),
        after=question.start_s,
        current=heating,
        readings=np.column_stack(readings) + ZERO_CELSIUS,
    )


def listen(question: Question, scenario: Scenario) -> dict[int, Signals]:
    """The inputs of the detectors of the monitored cells that are mapped."""
    period, (layout, _) = scenario.sample_time_s, pack_layout(scenario)
    # The plant is the same under the zone filters, which are far quicker.
    quick = {"kind": "zone-filters", "threshold_K": 1e6}
    rig = assemble(load(scenario, {"detector": quick}))
    given = rig.measured
    ports = [given.current, given.group_voltage, given.ambient, given.reading]
    trace = Simulation(rig.diagram, period).run(
        question.start_s + question.within_s, record=[*filter(None, ports)], overrun=True
    )
    stand_ins: list[float | list[float]] = [0.0, [np.nan], scenario.ambient, np.nan]
    current, volts, ambient, readings = (
        trace[port] if port else held(absent, len(trace.time))
        for port, absent in zip(ports, stand_ins, strict=True)
    )
    block = make_pack_block(scenario, layout, period)
    sites = StackFaults(block.neighbourhood, *question.faults_in(scenario)).sites
    run = Measurements(0.0, period, current, volts, ambient, readings)
    return inputs_of_cells(block, scenario, run, sites)


def weakest_in_pack(
    question: Question,
    scenario: Scenario,
    layout: SensorLayout,
    heard: dict[int, Signals],
    only: Sequence[int],
) -> CellMaps:
    block = make_pack_block(scenario, layout, scenario.sample_time_s)
    faults = StackFaults(block.neighbourhood, *question.faults_in(scenario), only=only)
    onset, ages = round(question.start_s / block.sample_time), _ages(question, block.detector)
    return faults.weakest(
        lambda site, seen: sensitivity.weakest_on_log(
            block.detector, heard[site], [onset], seen(ages)
        )[0]
    )


def _ages(question: Question, block: LikelihoodDetector) -> Array:
    """Of the fault, at each update in the time allowed."""
    period = block.design.period
    return (np.arange(max(int(question.within_s / period + 1e-9), 1)) + 0.5) * period


def warnings(question: Question) -> list[str]:
    sensors = question.healthy.sensors
    # The detector may wait to name a fault's kind, and rounding without dither is not noise.
    if question.within_s >= _BRIEF_S and sensors.resolution_K <= 3 * np.min(sensors.noise_std_K):
        return []
    return [
        f"With under {_BRIEF_S:g} s allowed, or readings rounded to over 3 times their "
        "noise, the likelihood detector may need twice the map's watts."
    ]

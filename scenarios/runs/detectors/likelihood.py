"""The likelihood detector in a scenario."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.core import Array, held
from hotzone.blocks.detectors.decision import Decision
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.likelihood.detector import LikelihoodDetector
from hotzone.blocks.detectors.likelihood.settings import Uncertainty
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.engine.trace import Trace
from hotzone.scenarios.runs.detectors import Detector, Findings, Measured, episode_alarm, numbered
from hotzone.scenarios.runs.scoring import Alarm
from hotzone.scenarios.setup.layouts import sensor_layout
from hotzone.scenarios.setup.likelihood import MAX_MARGIN, UncertaintyTable
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario

if TYPE_CHECKING:
    from hotzone.scenarios.measured.fitting.healthy import Healthy

DEFAULT_FALSE_ALARMS_PER_HOUR = 0.01
_ENDS = ("", "_low", "_high")
_ESTIMATES = tuple(key + end for key in ("x", "y", "power", "onset") for end in _ENDS)
_CALIBRATION_UPDATES = 40_000
_WIDE_MARGIN = 4.0


class Likelihood(Detector):
    def __init__(self, name: str, block: LikelihoodDetector) -> None:
        self.name, self.block, self.blocks = name, block, [name]
        self.alarm_ports = [f"{name}.alarm", f"{name}.cell_wide"]
        self.record = [f"{name}.{port.name}" for port in block.outputs]
        self.stepwise = [f"{name}.{key}" for key in ("episode", *_ESTIMATES)]

    def findings(self, trace: Trace) -> Findings:
        block = self.block
        every_row = ("alarm", "cell_wide", "sensor_fault", "statistic", "innovation")
        outputs = {key: trace[f"{self.name}.{key}"] for key in every_row}
        episodes, powers = {}, held(np.zeros(block.design.sensors + 1), len(trace.time))
        if outputs["alarm"].any() or outputs["cell_wide"].any():
            estimates = {key: trace.changes[f"{self.name}.{key}"] for key in _ESTIMATES}
            numbers = {"episode": trace[f"{self.name}.episode"]}
            episodes = heat_alarms(trace.time, {**estimates, **numbers})
            powers = trace[f"{self.name}.power"]
        alarms = [*episodes.values(), *sensor_alarms(trace.time, outputs["sensor_fault"])]
        alarms.sort(key=lambda alarm: alarm.time_s)
        signals = numbered("innovation_{}_K", outputs["innovation"])
        signals |= numbered("alarm_{}", outputs["alarm"])
        signals |= {"cell_wide": outputs["cell_wide"], "statistic": outputs["statistic"]}
        signals |= numbered("sensor_fault_{}", outputs["sensor_fault"])
        signals |= numbered("power_{}_W", powers[:, :-1])
        signals["cell_wide_power_W"] = powers[:, -1]
        maps = {
            alarms.index(alarm) + 1: chances
            for episode, alarm in episodes.items()
            if alarm.kind == "hot-spot" and (chances := block.likelihood_map(episode)) is not None
        }
        details = {"likelihood_grid": block.map_grid, "likelihood_maps": maps}
        return Findings(alarms, signals, {"threshold_sigma": block.threshold}, details)


def heat_alarms(time: Array, outputs: Mapping[str, Any]) -> dict[int, Alarm]:
    """The alarm of each episode. Its kind, zone and estimates are the last that it had."""
    episodes = outputs["episode"]
    alarms: dict[int, Alarm] = {}
    firsts = np.flatnonzero(np.concatenate([[True], (episodes[1:] != episodes[:-1]).any(axis=1)]))
    for first, end in zip(firsts, [*firsts[1:], len(time)], strict=True):
        for column in np.flatnonzero(episodes[first]):
            number, is_hot = int(episodes[first, column]), column < episodes.shape[1] - 1
            x, y, power, onset = (
                [float(outputs[name + ending][end - 1, column]) for ending in _ENDS]
                for name in ("x", "y", "power", "onset")
            )
            x, y = ([round(value * 1e3, 2) for value in axis] for axis in (x, y))
            alarms[number] = Alarm(
                time_s=alarms[number].time_s if number in alarms else float(time[first]),
                cleared_s=float(time[end]) if end < len(time) else None,
                kind="hot-spot" if is_hot else "cell-wide",
                zone=int(column) + 1 if is_hot else None,
                position_mm=[x[0], y[0]] if is_hot else None,
                power_W=power[0],
                extra={
                    "position_interval_mm": [x[1:], y[1:]] if is_hot else None,
                    "power_interval_W": power[1:],
                    "onset_s": onset[0],
                    "onset_interval_s": onset[1:],
                },
            )
    return alarms


def sensor_alarms(time: Array, flags: Array) -> list[Alarm]:
    return [episode_alarm(time, episode, kind="sensor") for episode in Decision.episodes(flags)]


def make_block(
    scenario: Scenario,
    cell: CellParameters,
    layout: SensorLayout,
    sample_time: float,
    *,
    neighbours: bool = False,
) -> LikelihoodDetector:
    """The detector that the scenario's `[detector]` and `[sensors]` describe."""
    table = scenario.detector
    return LikelihoodDetector(
        cell,
        layout,
        sample_time=sample_time,
        noise_std=scenario.sensors.noise_std_K,
        resolution=scenario.sensors.resolution_K,
        offsets=table.sensor_offsets_K,
        false_alarm_rate=(table.false_alarms_per_hour or DEFAULT_FALSE_ALARMS_PER_HOUR) / 3600,
        uncertainty=table.uncertainty.parameters(),
        ambient=scenario.ambient,
        neighbours=neighbours,
    )


def attach(
    diagram: Diagram,
    scenario: Scenario,
    cell: CellParameters,
    layout: SensorLayout,
    measured: Measured,
) -> Likelihood:
    block = make_block(scenario, cell, layout, measured.sample_time)
    diagram.add("likelihood", block)
    measured.connect(diagram, "likelihood")
    return Likelihood("likelihood", block)


def calibrated(healthy: "Healthy") -> dict[str, Any]:
    """`[detector.uncertainty]` for `fit`. The setup's own values are the least that it gives."""
    from hotzone.blocks.detectors.likelihood import calibration
    from hotzone.scenarios.measured.charge import initial_charge

    setup = load(healthy.setup, {"detector.false_alarms_per_hour": healthy.false_alarms_per_hour})
    cell, given = setup.cell_parameters(), setup.detector.uncertainty
    layout, _ = sensor_layout(setup, cell)
    cells = [replace(cell, initial_soc=initial_charge(setup, run)[0]) for run in healthy.runs]
    blocks, inputs, seconds = [], [], 0.0
    for own, run in zip(cells, healthy.runs, strict=True):
        blocks.append(block := make_block(setup, own, layout, run.sample_time))
        part = run.part(0, _CALIBRATION_UPDATES // len(cells) * block.window)
        seconds += len(part) * part.sample_time
        measured = {"reading": part.readings, "current": part.current, "ambient": part.ambient}
        inputs.append(measured | {"voltage": np.nan_to_num(part.voltage)})
    if seconds < 0.99 * sum(len(run) * run.sample_time for run in healthy.runs):
        healthy.warnings.append(
            f"The likelihood detector is calibrated on the logs' first {seconds / 3600:.3g} h."
        )
    excerpts = [
        calibration.excerpt(block, len(blocks), **measured)
        for block, measured in zip(blocks, inputs, strict=True)
    ]
    least, found = given.parameters(), calibration.likeliest_uncertainty(blocks[0], excerpts)
    setup = load(setup, {"detector.uncertainty": _table(given, found)})
    highest = max(
        calibration.highest_statistic(make_block(setup, own, layout, run.sample_time), **measured)
        for own, run, measured in zip(cells, healthy.runs, inputs, strict=True)
    )
    is_as_modelled = found == replace(least, margin=1.0)
    margin = calibration.margin_for(blocks[0], highest, seconds, is_as_modelled=is_as_modelled)
    margin = max(margin, least.margin)
    if margin > _WIDE_MARGIN:
        healthy.warnings.append(
            f"The logs hold an event of {highest:.0f} standard deviations, which makes the "
            "likelihood detector far less sensitive. Check that they are healthy."
        )
    return {"uncertainty": _table(given, replace(found, margin=min(margin, MAX_MARGIN)))}


def _table(given: UncertaintyTable, found: Uncertainty) -> dict[str, Any]:
    """The keys that were given, and those that have changed."""
    before, after = (UncertaintyTable.describe(u).model_dump() for u in (given.parameters(), found))
    changed = {key: value for key, value in after.items() if value != before[key]}
    return given.model_dump(exclude_unset=True) | changed | {"margin": after["margin"]}

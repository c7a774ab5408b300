"""The likelihood detector in a scenario."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.core import Array, held
from hotzone.blocks.detectors.decision import Decision
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.likelihood.detector import LikelihoodDetector
from hotzone.blocks.detectors.likelihood.health import REASONS
from hotzone.blocks.detectors.pack.likelihood import PackLikelihood
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.engine.trace import Changes, Trace
from hotzone.scenarios.runs.detectors import Detector, Findings, Measured, episode_alarm, numbered
from hotzone.scenarios.runs.detectors.pack import block_arguments, coverage, in_pack
from hotzone.scenarios.runs.scoring import Alarm
from hotzone.scenarios.setup.scenario import Scenario

if TYPE_CHECKING:
    from hotzone.scenarios.logs.measurements import Measurements

DEFAULT_FALSE_ALARMS_PER_HOUR = 0.01
_ENDS = ("", "_low", "_high")
_ESTIMATES = tuple(key + end for key in ("x", "y", "power", "onset") for end in _ENDS)
_EVERY_ROW = (
    "innovation",
    "alarm",
    "cell_wide",
    "statistic",
    "sensor_fault",
    "sensor_reason",
    "episode",
)


class Likelihood(Detector):
    def __init__(self, name: str, block: LikelihoodDetector) -> None:
        self.name, self.block, self.blocks = name, block, [name]
        self.alarm_ports = [f"{name}.alarm", f"{name}.cell_wide"]
        self.record = [f"{name}.{p.name}" for p in block.outputs if p.name != "unwatched"]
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
        alarms = [
            *episodes.values(),
            *sensor_alarms(trace.time, trace[f"{self.name}.sensor_reason"]),
        ]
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


@dataclass(frozen=True)
class _OwnColumns:
    """One cell's part of a signal that is kept as its changes."""

    changes: Changes
    first: int

    def __getitem__(self, where: tuple[int, int]) -> float:
        return self.changes[where[0], self.first + where[1]]


class LikelihoodOfPack(Detector):
    def __init__(self, name: str, block: PackLikelihood, reading: str) -> None:
        self.name, self.block, self.blocks, self.reading = name, block, [name], reading
        self.alarm_ports = [f"{name}.alarm", f"{name}.cell_wide"]
        self.record = [*(f"{name}.{port.name}" for port in block.outputs), reading]
        self.stepwise = [f"{name}.{p.name}" for p in block.outputs if p.name not in _EVERY_ROW]

    def findings(self, trace: Trace) -> Findings:
        block, around = self.block, self.block.neighbourhood
        outputs = {name: trace[f"{self.name}.{name}"] for name in _EVERY_ROW}
        found: list[tuple[Alarm, Any]] = []
        for site in range(around.shape[0]):
            own: dict[str, Any] = {}
            for port in block.detector.outputs:
                first = site * (size := port.size or 1)
                if port.name in outputs:
                    own[port.name] = outputs[port.name][:, first : first + size]
                else:
                    own[port.name] = _OwnColumns(trace.changes[f"{self.name}.{port.name}"], first)
            for episode, alarm in heat_alarms(trace.time, own).items():
                alarm = in_pack(alarm, around, site, trace, self.reading)
                chances = None
                if alarm.position_mm is not None:
                    chances = block.likelihood_map(site, episode)
                found.append((alarm, chances))
            broken = sensor_alarms(trace.time, own["sensor_reason"])
            found += [(in_pack(alarm, around, site, trace, self.reading), None) for alarm in broken]
        found.sort(key=lambda pair: pair[0].time_s)
        signals = numbered("innovation_{}_K", outputs["innovation"])
        for name in ("alarm", "cell_wide", "statistic", "sensor_fault"):
            signals |= numbered(name + "_{}", outputs[name])
        maps = {n: chances for n, (_, chances) in enumerate(found, 1) if chances is not None}
        return Findings(
            [alarm for alarm, _ in found],
            signals,
            coverage(around) | {"threshold_sigma": block.detector.threshold},
            {"likelihood_grid": block.detector.map_grid, "likelihood_maps": maps},
        )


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


def sensor_alarms(time: Array, reasons: Array) -> list[Alarm]:
    """Each says why it began."""
    return [
        episode_alarm(time, episode, kind="sensor", extra={"reason": REASONS[int(code) - 1]})
        for episode in Decision.episodes(reasons)
        for code in [reasons[episode.first_row, episode.zone - 1]]
    ]


def inputs_from(run: "Measurements") -> dict[str, Array]:
    measured = {"reading": run.readings, "current": run.current, "ambient": run.ambient}
    return measured | {"voltage": np.nan_to_num(run.voltage)}


def make_block(
    scenario: Scenario, cell: CellParameters, layout: SensorLayout, sample_time: float
) -> LikelihoodDetector:
    """The detector that the scenario's `[detector]` and `[sensors]` describe."""
    own: dict[str, Any] = {
        "offsets": scenario.detector.sensor_offsets_K,
        "ambient": scenario.ambient,
    }
    return LikelihoodDetector(cell, layout, sample_time=sample_time, **_settings(scenario) | own)


def make_pack_block(scenario: Scenario, layout: SensorLayout, sample_time: float) -> PackLikelihood:
    return PackLikelihood(**block_arguments(scenario, layout, sample_time), **_settings(scenario))


def _settings(scenario: Scenario) -> dict[str, Any]:
    table = scenario.detector
    return {
        "noise_std": scenario.sensors.noise_std_K,
        "resolution": scenario.sensors.resolution_K,
        "false_alarm_rate": (table.false_alarms_per_hour or DEFAULT_FALSE_ALARMS_PER_HOUR) / 3600,
        "uncertainty": table.uncertainty.parameters(),
        "sensor_lag": table.sensor_lag_s,
        "doubt": table.doubt.parameters(),
    }


def attach(
    diagram: Diagram, scenario: Scenario, layout: SensorLayout, measured: Measured
) -> Detector:
    name, period = "likelihood", measured.sample_time
    if scenario.pack is None:
        block = make_block(scenario, scenario.cell_parameters(), layout, period)
        return Likelihood(name, diagram.add(name, block))
    of_pack = make_pack_block(scenario, layout, period)
    return LikelihoodOfPack(name, diagram.add(name, of_pack), measured.reading)

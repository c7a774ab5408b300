"""The detectors of a pack: how each is made, and how its alarms come to name cells."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.pack.likelihood import PackLikelihood
from hotzone.blocks.detectors.pack.neighbourhood import Neighbourhood
from hotzone.blocks.detectors.pack.zone_filters import PackZoneFilters
from hotzone.blocks.sensors import per_sensor
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.engine.trace import Changes, Trace
from hotzone.scenarios.runs.detectors import Detector, Findings, likelihood, numbered, zone_filters
from hotzone.scenarios.runs.scoring import Alarm
from hotzone.scenarios.setup.pack_parameters import (
    believed_pack,
    believed_spread,
    cells_with_sensors,
    coolant_inlet,
)
from hotzone.scenarios.setup.scenario import Scenario

_EVERY_ROW = ("innovation", "alarm", "cell_wide", "statistic", "sensor_fault", "episode")
_READING = "sensors.reading"
_INTERVALS = ("position_interval_mm", "power_interval_W")
_LOW_POWER = (
    "Neighbouring cells take much of a fault's heat before it reaches a sensor, "
    "so its power may be several times the estimate."
)


class ZoneFiltersOfPack(Detector):
    def __init__(self, name: str, block: PackZoneFilters) -> None:
        self.block, self.blocks, self.alarm_ports = block, [name], [f"{name}.alarm"]
        self.record = [f"{name}.{port}" for port in ("innovation", "alarm", "alarm_level")]
        self.record.append(_READING)

    def findings(self, trace: Trace) -> Findings:
        innovation, flags, level = (trace[port] for port in self.record[:3])
        around, thresholds = self.block.neighbourhood, self.block.thresholds.tolist()
        alarms = []
        for site in np.unique(np.flatnonzero(flags.any(axis=0)) // len(thresholds)).tolist():
            own = slice(site * len(thresholds), (site + 1) * len(thresholds))
            innovations = list(innovation[:, own].T)
            found = zone_filters.read_alarms(trace.time, flags[:, own], innovations, thresholds)
            alarms += [_in_pack(alarm, around, site, trace) for alarm in found]
        alarms.sort(key=lambda alarm: alarm.time_s)
        signals = numbered("innovation_{}_K", innovation) | numbered("alarm_{}", flags)
        signals |= numbered("threshold_{}_K", level)
        return Findings(alarms, signals, _coverage(around) | {"thresholds_K": thresholds})


@dataclass(frozen=True)
class _OwnColumns:
    """One cell's part of a signal that is kept as its changes."""

    changes: Changes
    first: int

    def __getitem__(self, where: tuple[int, int]) -> float:
        return self.changes[where[0], self.first + where[1]]


class LikelihoodOfPack(Detector):
    def __init__(self, name: str, block: PackLikelihood) -> None:
        self.name, self.block, self.blocks = name, block, [name]
        self.alarm_ports = [f"{name}.alarm", f"{name}.cell_wide"]
        self.record = [*(f"{name}.{port.name}" for port in block.outputs), _READING]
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
            for episode, alarm in likelihood.heat_alarms(trace.time, own).items():
                alarm = _in_pack(alarm, around, site, trace)
                chances = None
                if alarm.position_mm is not None:
                    chances = block.detector_of(site).likelihood_map(episode)
                found.append((alarm, chances))
            broken = likelihood.sensor_alarms(trace.time, own["sensor_fault"])
            found += [(_in_pack(alarm, around, site, trace), None) for alarm in broken]
        found.sort(key=lambda pair: pair[0].time_s)
        signals = numbered("innovation_{}_K", outputs["innovation"])
        for name in ("alarm", "cell_wide", "statistic", "sensor_fault"):
            signals |= numbered(name + "_{}", outputs[name])
        maps = {n: chances for n, (_, chances) in enumerate(found, 1) if chances is not None}
        return Findings(
            [alarm for alarm, _ in found],
            signals,
            _coverage(around) | {"threshold_sigma": block.detector.threshold},
            {"likelihood_grid": block.detector.map_grid, "likelihood_maps": maps},
            [_LOW_POWER] * (around.pack.cells > 1 and any(alarm.power_W for alarm, _ in found)),
        )


def add_pack_detector(diagram: Diagram, scenario: Scenario, layout: SensorLayout) -> Detector:
    """Add the detector's one block, unwired."""
    table, zones, period = scenario.detector, len(layout.places), scenario.sensor_period
    watched = believed_pack(scenario), layout, cells_with_sensors(scenario)
    with scenario.blaming("detector"):
        shared: dict[str, Any] = {
            "sample_time": period,
            "spread": believed_spread(scenario),
            "ambient": scenario.ambient,
            "coolant_inlet": coolant_inlet(scenario),
            "offsets": table.sensor_offsets_K,
        }
        if table.kind == "likelihood":
            rate = table.false_alarms_per_hour or likelihood.DEFAULT_FALSE_ALARMS_PER_HOUR
            block = PackLikelihood(
                *watched,
                noise_std=scenario.sensors.noise_std_K,
                resolution=scenario.sensors.resolution_K,
                false_alarm_rate=rate / 3600,
                uncertainty=table.uncertainty.parameters(),
                **shared,
            )
            return LikelihoodOfPack("likelihood", diagram.add("likelihood", block))
        thresholds = zone_filters.zone_thresholds(scenario, zones, period)
        filters = PackZoneFilters(
            *watched,
            rules=[zone_filters.alarm_rule(table, float(level)) for level in thresholds],
            tuning=zone_filters.filter_tuning(table),
            initial_temperature=scenario.cell.initial_temperature,
            entropic=table.entropic_heat,
            threshold_per_watt=per_sensor("threshold_K_per_W", table.threshold_K_per_W, zones),
            load_time_constant=table.load_time_constant_s,
            **shared,
        )
        return ZoneFiltersOfPack("zone_filters", diagram.add("zone_filters", filters))


def _in_pack(alarm: Alarm, around: Neighbourhood, site: int, trace: Trace) -> Alarm:
    """A lone cell's intervals don't hold in a stack, nor its estimates for a group of cells."""
    cell = around.monitored[site]
    if alarm.kind == "sensor" or around.pack.cells == 1:
        return replace(alarm, cell=cell, cells=(cell,))
    group = _suspects(alarm, around, site, trace)
    extra = {key: None if key in _INTERVALS else value for key, value in alarm.extra.items()}
    alarm = replace(alarm, cell=cell, cells=group, extra=extra)
    return alarm if len(group) == 1 else replace(alarm, position_mm=None, power_W=None)


def _suspects(alarm: Alarm, around: Neighbourhood, site: int, trace: Trace) -> tuple[int, ...]:
    """The cells that the site watches, and those of any next to it that had lost a sensor."""
    row = int(np.searchsorted(trace.time, alarm.time_s))
    lost = np.isnan(trace[_READING][row]).reshape(around.shape).any(axis=1)
    first = last = site
    while first > 0 and lost[first - 1]:
        first -= 1
    while last + 1 < len(lost) and lost[last + 1]:
        last += 1
    return tuple(range(around.groups[first][0], around.groups[last][-1] + 1))


def _coverage(around: Neighbourhood) -> dict[str, Any]:
    return {
        "cells": around.pack.cells,
        "sensor_cells": list(around.monitored),
        "cell_groups": [list(group) for group in around.groups],
    }

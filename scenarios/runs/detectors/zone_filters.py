"""The bank of zone filters in a scenario."""

from dataclasses import replace
from typing import Any

import numpy as np

from hotzone.blocks.core import Array
from hotzone.blocks.detectors.decision import AlarmRule, Decision, Episode
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.pack.zone_filters import PackZoneFilters
from hotzone.blocks.detectors.zones.gains import FilterTuning
from hotzone.blocks.detectors.zones.zone_filter import ZoneFilter
from hotzone.blocks.sensors import per_sensor
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.engine.trace import Trace
from hotzone.scenarios.runs.detectors import Detector, Findings, Measured, episode_alarm, numbered
from hotzone.scenarios.runs.detectors.overcorrection import without_overcorrection
from hotzone.scenarios.runs.detectors.pack import block_arguments, coverage, in_pack
from hotzone.scenarios.runs.scoring import Alarm
from hotzone.scenarios.setup.detector import DetectorTable
from hotzone.scenarios.setup.scenario import Scenario

_REACH = 2
"""The monitored cells on each side whose filters a hot spot can mislead."""


class ZoneFilterBank(Detector):
    def __init__(self, filters: dict[str, ZoneFilter], reading: str) -> None:
        self.filters, self.blocks, self.reading = filters, list(filters), reading
        self.alarm_ports = [f"{name}.alarm" for name in filters]
        self.record = [f"{name}.innovation" for name in filters] + self.alarm_ports
        self.record.append(reading)
        self.record += [
            f"{n}.alarm_level"
            for n, block in filters.items()
            if block.threshold_per_watt or block.margin
        ]

    def findings(self, trace: Trace) -> Findings:
        innovations = [trace[f"{name}.innovation"] for name in self.blocks]
        flags = np.array([trace[port] for port in self.alarm_ports]).T
        signals = {f"innovation_{zone}_K": rows for zone, rows in enumerate(innovations, 1)}
        signals |= numbered("alarm_{}", flags)
        for zone, name in enumerate(self.blocks, 1):
            if f"{name}.alarm_level" in self.record:
                signals[f"threshold_{zone}_K"] = trace[f"{name}.alarm_level"]
        thresholds = [block.rule.threshold for block in self.filters.values()]
        return Findings(
            read_alarms(trace.time, flags, innovations, thresholds, trace[self.reading]),
            signals,
            {"thresholds_K": thresholds},
        )


class ZoneFiltersOfPack(Detector):
    def __init__(self, name: str, block: PackZoneFilters, reading: str) -> None:
        self.block, self.blocks, self.alarm_ports = block, [name], [f"{name}.alarm"]
        self.record = [f"{name}.{port}" for port in ("innovation", "alarm", "alarm_level")]
        self.record, self.reading = [*self.record, reading], reading

    def findings(self, trace: Trace) -> Findings:
        innovation, flags, level = (trace[port] for port in self.record[:3])
        around, thresholds = self.block.neighbourhood, self.block.thresholds.tolist()
        alarms = []
        for site in np.unique(np.flatnonzero(flags.any(axis=0)) // len(thresholds)).tolist():
            own = slice(site * len(thresholds), (site + 1) * len(thresholds))
            innovations = list(innovation[:, own].T)
            found = _episode_alarms(trace.time, flags[:, own], innovations, thresholds)
            alarms += [in_pack(alarm, around, site, trace, self.reading) for alarm in found]
        alarms.sort(key=lambda alarm: alarm.time_s)
        site_of, readings = around.monitored.index, trace[self.reading].reshape(-1, *around.shape)
        alarms = without_overcorrection(
            alarms,
            trace.time,
            lambda alarm: readings[:, site_of(alarm.cell), (alarm.zone or 1) - 1],
            thresholds,
            lambda one, other: abs(site_of(one.cell) - site_of(other.cell)) <= _REACH,
        )
        signals = numbered("innovation_{}_K", innovation) | numbered("alarm_{}", flags)
        signals |= numbered("threshold_{}_K", level)
        return Findings(alarms, signals, coverage(around) | {"thresholds_K": thresholds})


def read_alarms(
    time: Array, flags: Array, innovations: list[Array], thresholds: list[float], readings: Array
) -> list[Alarm]:
    """Of a lone cell's zones."""
    alarms = _episode_alarms(time, flags, innovations, thresholds)
    return without_overcorrection(
        alarms, time, lambda alarm: readings[:, (alarm.zone or 1) - 1], thresholds
    )


def _episode_alarms(
    time: Array, flags: Array, innovations: list[Array], thresholds: list[float]
) -> list[Alarm]:
    """No heat source makes a sensor read too cold, so such an episode is a `sensor` alarm."""
    alarms = []
    for episode in _cut_where_hot(Decision.episodes(flags), innovations, thresholds):
        during = innovations[episode.zone - 1][episode.first_row : episode.end_row]
        kind, peak = ("hot-spot", during.max()) if during[0] >= 0 else ("sensor", during.min())
        extra = {"peak_innovation_K": float(peak)}
        alarms.append(episode_alarm(time, episode, kind=kind, extra=extra))
    return alarms


def _cut_where_hot(
    episodes: list[Episode], innovations: list[Array], thresholds: list[float]
) -> list[Episode]:
    """A cold episode that turns hot is two, so that what comes later renames no earlier alarm."""
    parts = []
    for episode in episodes:
        during = innovations[episode.zone - 1][episode.first_row : episode.end_row]
        turn = int(np.argmax(during > thresholds[episode.zone - 1])) if during[0] < 0 else 0
        row = episode.first_row + turn
        parts += [replace(episode, end_row=row)] * bool(turn) + [replace(episode, first_row=row)]
    return sorted(parts, key=lambda episode: (episode.first_row, episode.zone))


def attach(
    diagram: Diagram, scenario: Scenario, layout: SensorLayout, measured: Measured
) -> Detector:
    if scenario.pack is None:
        filters = filters_of_cell(scenario, layout, measured.sample_time)
        named = {f"zone_filter_{block.zone}": block for block in filters}
        for name, block in named.items():
            diagram.add(name, block)
        return ZoneFilterBank(named, measured.reading)
    bank = diagram.add("zone_filters", filters_of_pack(scenario, layout, measured.sample_time))
    return ZoneFiltersOfPack("zone_filters", bank, measured.reading)


def filters_of_pack(scenario: Scenario, layout: SensorLayout, period: float) -> PackZoneFilters:
    rules, per_watt, shared = _settings(scenario, layout)
    shared |= block_arguments(scenario, layout, period)
    return PackZoneFilters(rules=rules, threshold_per_watt=per_watt, **shared)


def filters_of_cell(scenario: Scenario, layout: SensorLayout, period: float) -> list[ZoneFilter]:
    cell, (rules, per_watt, shared) = scenario.cell_parameters(), _settings(scenario, layout)
    offsets = per_sensor("sensor_offsets_K", scenario.detector.sensor_offsets_K, len(rules))
    shared |= {"sample_time": period, "ambient": scenario.ambient, "offsets": offsets}
    return [
        ZoneFilter(cell, layout, zone, rule=rule, threshold_per_watt=slope, **shared)
        for zone, (rule, slope) in enumerate(zip(rules, per_watt.tolist(), strict=True), 1)
    ]


def _settings(
    scenario: Scenario, layout: SensorLayout
) -> tuple[list[AlarmRule], Array, dict[str, Any]]:
    """Each zone's rule and its threshold's rise for a watt, and the arguments that they share."""
    table, zones = scenario.detector, len(layout.zones)
    thresholds = per_sensor("threshold_K", table.threshold_K or AlarmRule.threshold, zones)
    shared = {
        "tuning": filter_tuning(table),
        "initial_temperature": scenario.cell.initial_temperature,
        "entropic": table.entropic_heat,
        "load_time_constant": table.load_time_constant_s,
        "sensor_lag": table.sensor_lag_s,
        "doubt": table.doubt.parameters(),
    }
    rules = [alarm_rule(table, float(level)) for level in thresholds]
    return rules, per_sensor("threshold_K_per_W", table.threshold_K_per_W, zones), shared


def alarm_rule(table: DetectorTable, threshold: float) -> AlarmRule:
    return AlarmRule(
        threshold=threshold,
        settling_time=table.settling_s,
        persistence=table.persistence_s,
        clear_ratio=table.clear_ratio,
        clear_time=table.clear_s,
    )


def filter_tuning(table: DetectorTable) -> FilterTuning:
    return FilterTuning(
        process_noise=table.process_noise_W2s,
        own_variance=table.own_variance_K2s,
        other_variance=table.other_variance_K2s,
        initial_variance=table.initial_variance_K2 if table.gain == "time-varying" else None,
    )

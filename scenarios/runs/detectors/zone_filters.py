"""The bank of zone filters in a scenario."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.core import Array
from hotzone.blocks.detectors.decision import AlarmRule, Decision
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.zones.gains import FilterTuning
from hotzone.blocks.detectors.zones.zone_filter import ZoneFilter
from hotzone.blocks.noise import MAX_SEED
from hotzone.blocks.sensors import per_sensor
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.engine.trace import Trace
from hotzone.scenarios.runs.detectors import Detector, Findings, Measured, episode_alarm, numbered
from hotzone.scenarios.runs.scoring import Alarm
from hotzone.scenarios.setup.detector import DetectorTable
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario

_CALIBRATION_SAMPLES, _CALIBRATION_RUNS, _SHORTEST_RUN = 30_000, 20, 200
_NOISY_START = 5.0
"""Seconds. The first reading's noise matters in the far tail for about one, on the preset."""


class ZoneFilterBank(Detector):
    def __init__(self, filters: dict[str, ZoneFilter]) -> None:
        self.filters, self.blocks = filters, list(filters)
        self.alarm_ports = [f"{name}.alarm" for name in filters]
        self.record = [f"{name}.innovation" for name in filters] + self.alarm_ports
        self.record += [
            f"{n}.alarm_level" for n, block in filters.items() if block.threshold_per_watt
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
            read_alarms(trace.time, flags, innovations, thresholds),
            signals,
            {"thresholds_K": thresholds},
        )


def read_alarms(
    time: Array, flags: Array, innovations: list[Array], thresholds: list[float]
) -> list[Alarm]:
    """No heat source makes a sensor read too cold, so such an episode is a `sensor` alarm.

    With three zones or more, a filter can overcorrect for a strong fault next door. A cold
    episode that begins during a hot one is therefore marked.
    """
    alarms, hot_until = [], 0
    for episode in Decision.episodes(flags):
        during = innovations[episode.zone - 1][episode.first_row : episode.end_row]
        hot = during[0] >= 0 or during.max() > thresholds[episode.zone - 1]
        extra: dict[str, Any] = {"peak_innovation_K": float(during.max() if hot else during.min())}
        if hot:
            hot_until = max(hot_until, episode.end_row or len(time))
        elif episode.first_row < hot_until:
            extra["beside_hot_spot"] = True
        kind = "hot-spot" if hot else "sensor"
        alarms.append(episode_alarm(time, episode, kind=kind, extra=extra))
    return alarms


def attach(
    diagram: Diagram,
    scenario: Scenario,
    cell: CellParameters,
    layout: SensorLayout,
    measured: Measured,
) -> ZoneFilterBank:
    table, zones = scenario.detector, len(layout.zones)
    thresholds = zone_thresholds(scenario, zones, measured.sample_time)
    per_watt = per_sensor("threshold_K_per_W", table.threshold_K_per_W, zones)
    filters = {}
    for zone in range(1, zones + 1):
        name = f"zone_filter_{zone}"
        filters[name] = ZoneFilter(
            cell,
            layout,
            zone,
            sample_time=measured.sample_time,
            rule=alarm_rule(table, float(thresholds[zone - 1])),
            tuning=filter_tuning(table),
            ambient=scenario.ambient,
            initial_temperature=scenario.cell.initial_temperature,
            offsets=per_sensor("sensor_offsets_K", table.sensor_offsets_K, zones),
            entropic=table.entropic_heat,
            threshold_per_watt=float(per_watt[zone - 1]),
            load_time_constant=table.load_time_constant_s,
        )
        diagram.add(name, filters[name])
        measured.connect(diagram, name)
    return ZoneFilterBank(filters)


def zone_thresholds(scenario: Scenario, zones: int, sample_time: float) -> Array:
    """As given, or calibrated. In a pack, a zone takes the highest that any cell needs."""
    table = scenario.detector
    if table.false_alarms_per_hour is None:
        return per_sensor("threshold_K", table.threshold_K or AlarmRule.threshold, zones)
    each = np.reshape(calibrated_thresholds(scenario, sample_time), (-1, zones))
    return np.asarray(each.max(axis=0))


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


def calibrated_thresholds(scenario: Scenario, sample_time: float) -> tuple[float, ...]:
    """One for each innovation, from the readings of healthy runs with other seeds."""
    shortest = scenario.detector.settling_s + _SHORTEST_RUN * sample_time
    healthy: dict[str, Any] = {
        **dict.fromkeys(("faults", "sensors.faults", "protection", "blocks", "log", "output")),
        "name": None,
        "seed": MAX_SEED // 2 if scenario.seed > MAX_SEED - _CALIBRATION_RUNS else MAX_SEED,
        "duration_s": max(scenario.duration_s or _CALIBRATION_SAMPLES * sample_time, shortest),
        "sample_time_s": sample_time,
    }
    return _calibrated(load(scenario, healthy).model_dump_json(exclude_unset=True))


@lru_cache(maxsize=64)
def _calibrated(healthy_json: str) -> tuple[float, ...]:
    from hotzone.blocks.detectors.zones.calibration import calibrate_threshold
    from hotzone.scenarios.runs.running import run

    healthy = Scenario.model_validate_json(healthy_json)
    rate, period = healthy.detector.false_alarms_per_hour or 0.0, healthy.sample_time_s
    count = min(
        math.ceil(_CALIBRATION_SAMPLES * period / (healthy.duration_s or 1)), _CALIBRATION_RUNS
    )
    runs: dict[str, list[Array]] = {}
    for index in range(count):
        signals = run(
            load(healthy, {"seed": healthy.seed - index, "detector.threshold_K": 1e6})
        ).signals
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

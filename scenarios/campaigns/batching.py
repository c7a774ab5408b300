"""Many runs of one cell with zone filters, for little more than the price of their noise.

One ordinary run with ideal sensors is the reference. The filters are linear, so another run's
innovations are the reference's plus the response to how its readings differ. Where the cell's heat
does not depend on its temperature, runs with other faults or thermal values share a reference too.

A block opts in with `batchable`. A source or a plant so promises that its run does not depend on
the seed, and a detector that it is linear in the readings. Any other block makes runs go alone.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hotzone.blocks.cell.cell import Cell
from hotzone.blocks.cell.electrical import MAX_STEP
from hotzone.blocks.cell.thermal import ThermalPlant
from hotzone.blocks.checks import require
from hotzone.blocks.core import ZERO_CELSIUS, Array, held
from hotzone.blocks.detectors.decision import Decision
from hotzone.blocks.detectors.zones.zone_filter import ZoneFilter
from hotzone.blocks.sensors import SensorArray
from hotzone.scenarios.campaigns import quick_plant
from hotzone.scenarios.runs.assembly import assemble
from hotzone.scenarios.runs.detectors.zone_filters import ZoneFilterBank, read_alarms
from hotzone.scenarios.runs.drives import known_faults, scenario_faults
from hotzone.scenarios.runs.plant import sensor_array
from hotzone.scenarios.runs.rig import Rig
from hotzone.scenarios.runs.running import fault_warnings, run_rig
from hotzone.scenarios.runs.scoring import Truth, score
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario

_MAX_VALUES, _BATCH_VALUES, _REFERENCES = 1_000_000, 200_000, 16
_SENSOR_KEYS = tuple(f"sensors.{key}" for key in ("noise_", "offset_", "lag_", "resolution_"))
_THERMAL_KEYS = tuple(
    f"plant.{key}"
    for key in (
        *("conductivity_", "edge_loss_", "face_loss_", "density_", "specific_heat_"),
        *("thickness_", "heat_map", "tab_", "initial_temperature_"),
    )
)


@dataclass(frozen=True, eq=False)
class Reference:
    rig: Rig
    filters: list[ZoneFilter]
    time: Array
    heat: Array
    true: Array
    """The temperature under each sensor, in kelvin."""
    innovations: Array
    """Shaped (zones, samples)."""
    margins: Array
    peak: float
    warnings: list[str]
    """Those that have nothing to do with the faults."""
    heat_tells_all: bool
    """Whether `heat` alone gives the temperatures, for any faults and thermal values."""


@dataclass(frozen=True)
class Case:
    """A run but for its seed."""

    scenario: Scenario
    reference: Reference
    sensors: SensorArray
    true: Array
    truths: list[Truth]
    peak: float


class Batcher:
    """Prepares the cases of one campaign, and keeps the references that they share."""

    def __init__(self, base: Scenario) -> None:
        self._base = base
        self._references: dict[str, Reference | None] = {}

    def case(self, scenario: Scenario, values: dict[str, Any]) -> Case | None:
        """`scenario` is the base with `values`. None means that it needs the ordinary runner."""
        if not _may_batch(scenario):
            return None
        # A calibrated threshold depends on the sensors and the plant.
        free = _SENSOR_KEYS + _THERMAL_KEYS if _has_fixed_thresholds(scenario) else ()
        shared = {k: v for k, v in values.items() if not k.startswith((*free, "faults"))}
        table = scenario.plant_table
        with scenario.blaming("plant"):
            parameters = table.parameters()
        reference = self._reference(shared | {"faults": []})
        if reference is None:
            return None
        if reference.heat_tells_all:
            plant = ThermalPlant(
                parameters, ambient=scenario.ambient, initial_temperature=table.initial_temperature
            )
            if case := _on_healthy_reference(scenario, plant, reference):
                return case
        reference = self._reference(values)
        if reference is None:
            return None
        rig = reference.rig
        sensors = sensor_array(scenario, rig.layout, parameters.grid)
        return Case(scenario, reference, sensors, reference.true, rig.truths or [], reference.peak)

    def _reference(self, values: dict[str, Any]) -> Reference | None:
        key = json.dumps(values)
        if key not in self._references:
            if len(self._references) == _REFERENCES:
                del self._references[next(iter(self._references))]
            self._references[key] = _run_reference(load(self._base, values))
        return self._references[key]


def _has_fixed_thresholds(scenario: Scenario) -> bool:
    return scenario.detector.false_alarms_per_hour is None


def _may_batch(scenario: Scenario) -> bool:
    sensors = scenario.sensors
    samples = (scenario.duration_s or 0.0) / scenario.sample_time_s
    return (
        not (scenario.blocks or scenario.fmu or scenario.output.field)
        and scenario.sensor_period == scenario.sample_time_s
        and all(fault.kind != "dropout" for fault in sensors.faults)
        and 1 <= samples <= _MAX_VALUES / sensors.how_many
    )


def _run_reference(scenario: Scenario) -> Reference | None:
    rig = assemble(scenario)
    real, dt = rig.diagram.blocks["sensors"], scenario.sample_time_s
    blocks, cell = rig.diagram.blocks.values(), rig.diagram.blocks.get("cell")
    if not all(block.batchable for block in blocks) or not isinstance(rig.detector, ZoneFilterBank):
        return None
    assert isinstance(real, SensorArray)
    assert isinstance(cell, Cell)
    filters = list(rig.detector.filters.values())
    rig.diagram.replace("sensors", SensorArray(real.grid, real.places, sample_time=dt))
    rig.extra_columns = {"heat_W": "cell.heat"}
    result = run_rig(rig, scenario.duration_s or 0.0, dt)
    signals, summary, zones = result.signals, result.summary, range(1, len(filters) + 1)
    time, peak = signals["time_s"], summary["peak_temperature_C"]
    margins = held(np.zeros(len(filters)), len(time))
    if any(block.threshold_per_watt for block in filters):
        margins = np.zeros(margins.shape)
        for zone, block in zip(zones, filters, strict=True):
            if block.threshold_per_watt:
                margins[:, zone - 1] = signals[f"threshold_{zone}_K"] - block.rule.threshold
    about_faults = fault_warnings(rig.truths or [], time[-1], peak)
    load_edges = rig.diagram.blocks["load"].breakpoints(0.0, time[-1])
    return Reference(
        rig=rig,
        filters=filters,
        time=time,
        heat=signals["heat_W"],
        true=np.array([signals[f"sensor_{zone}_C"] for zone in zones]).T + ZERO_CELSIUS,
        innovations=np.array([signals[f"innovation_{zone}_K"] for zone in zones]),
        margins=margins,
        peak=peak,
        warnings=[warning for warning in summary["warnings"] if warning not in about_faults],
        heat_tells_all=cell.is_linear
        and cell.parameters.grid.size <= quick_plant.MAX_NODES
        and dt <= MAX_STEP
        and rig.diagram.upstream(["cell"]) == {"load", "faults"}
        and not quick_plant.between_samples([load_edges], time),
    )


def _on_healthy_reference(
    scenario: Scenario, plant: ThermalPlant, reference: Reference
) -> Case | None:
    layout, parameters = reference.rig.layout, plant.parameters
    faults = scenario_faults(scenario, layout.grid, parameters.grid)
    solved = quick_plant.temperatures(
        plant, faults, reference.time, reference.heat, scenario.ambient
    )
    if solved is None:
        return None
    sensors, peak = sensor_array(scenario, layout, parameters.grid), solved[1] - ZERO_CELSIUS
    require(np.isfinite(peak), f"{scenario.source}: the run gave no finite temperature")
    true = (sensors.weights @ solved[0].T).T
    return Case(scenario, reference, sensors, true, known_faults(scenario, layout, faults), peak)


def batch_size(reference: Reference) -> int:
    """As many runs as stay in the processor's cache."""
    return max(_BATCH_VALUES // reference.true.size, 1)


def summaries(batch: list[tuple[Case, int]]) -> Iterator[dict[str, Any]]:
    """The part of `run`'s summary that rows need, for (case, seed) pairs of one reference."""
    reference = batch[0][0].reference
    time, filters = reference.time, reference.filters
    changes = np.empty((len(batch), *reference.true.shape))
    for change, (case, seed) in zip(changes, batch, strict=True):
        case.sensors.seed = seed
        case.sensors.reset()
        np.subtract(case.sensors.read(time, case.true), reference.true, out=change)
    innovations = np.stack([block.response(changes) for block in filters], axis=1)
    innovations += reference.innovations
    decision = Decision([block.rule for block in filters], sample_time=filters[0].sample_time)
    thresholds = [block.rule.threshold for block in filters]
    for rows, (case, _) in zip(innovations, batch, strict=True):
        decision.reset()
        flags = decision.advance(time, decision.sample_time, rows.T, reference.margins)["alarm"]
        alarms = read_alarms(time, flags, list(rows), thresholds)
        yield score(alarms, case.truths, case.scenario.output.grace_s) | {
            "duration_s": float(time[-1]),
            "alarms": [alarm.as_json() for alarm in alarms],
            "peak_temperature_C": case.peak,
            "warnings": reference.warnings + fault_warnings(case.truths, time[-1], case.peak),
        }

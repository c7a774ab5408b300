"""Many runs of one cell with zone filters, for little more than the price of their noise.

One ordinary run with ideal sensors is the reference. The filters are linear, so another run's
innovations are the reference's plus the response to how its readings differ. Where the cell's heat
does not depend on its temperature, runs with other faults or thermal values share a reference too.

A block opts in with `batchable`. A source or a plant so promises that its run does not depend on
the seed, and a detector that it is linear in the readings. Any other block makes runs go alone.
"""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np

from hotzone.blocks.cell.cell import Cell
from hotzone.blocks.cell.electrical import MAX_STEP
from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.cell.thermal import ThermalPlant
from hotzone.blocks.checks import require
from hotzone.blocks.core import ZERO_CELSIUS, Array, held
from hotzone.blocks.detectors.decision import Decision
from hotzone.blocks.detectors.zones.zone_filter import ZoneFilter
from hotzone.blocks.sensors import SensorArray
from hotzone.scenarios.campaigns import quick_plant
from hotzone.scenarios.runs.assembly import assemble
from hotzone.scenarios.runs.detectors.thresholds import threshold_warnings
from hotzone.scenarios.runs.detectors.zone_filters import ZoneFilterBank, read_alarms
from hotzone.scenarios.runs.drives import known_faults, scenario_faults
from hotzone.scenarios.runs.false_alarms import false_alarm_warnings
from hotzone.scenarios.runs.plant import sensor_array
from hotzone.scenarios.runs.rig import Rig
from hotzone.scenarios.runs.runaway import scored
from hotzone.scenarios.runs.running import fault_warnings, run_rig, scenario_warnings
from hotzone.scenarios.runs.scoring import Alarm, Truth
from hotzone.scenarios.setup.cautions import cautions
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario

_MAX_VALUES, _BATCH_VALUES, _REFERENCES = 1_000_000, 200_000, 16
_ROUNDING_K = 1e-6
_SENSOR_KEYS = tuple(f"sensors.{key}" for key in ("noise_", "offset_", "lag_", "resolution_"))
_THERMAL_KEYS = tuple(
    f"plant.{key}"
    for key in (
        *("conductivity_", "edge_loss_", "face_loss_W", "density_", "specific_heat_"),
        *("thickness_", "heat_map", "tab_", "initial_temperature_"),
    )
)


@dataclass(frozen=True, eq=False)
class Reference:
    rig: Rig
    filters: list[ZoneFilter]
    decision: Decision
    time: Array
    heat: Array
    true: Array
    """The temperature under each sensor, in kelvin."""
    innovations: Array
    """Shaped (zones, samples)."""
    margins: Array
    peak: float
    warnings: list[str]
    """Those that hold for all its cases."""
    heat_tells_all: bool
    """Whether `heat` alone gives the temperatures, for any faults and thermal values."""
    runaway: list[Any] | None


@dataclass(frozen=True)
class Case:
    """A run but for its seed."""

    scenario: Scenario
    reference: Reference
    sensors: SensorArray
    true: Array
    truths: list[Truth]
    peak: float
    warnings: Sequence[str] = ()
    """Those on the scenario's own keys."""
    twin: Callable[[tuple[int, ...]], "Case | None"] = lambda left_out: None
    """The same without some faults, as far as its alarms go."""
    twin_shifts: dict[tuple[int, ...], Array] = field(default_factory=dict)
    """What leaving them out adds to the innovations, where that holds for every seed."""


class _Setting:
    """What runs on a healthy reference share, if they differ only in the plant's thermal values."""

    def __init__(self, scenario: Scenario, reference: Reference, grid: Grid) -> None:
        layout, self._reference, self._grid = reference.rig.layout, reference, grid
        self._faults = scenario_faults(scenario, layout.grid, grid)
        self._truths = known_faults(scenario, layout, self._faults)
        self._sensors = sensor_array(scenario, layout, grid)
        self._drives: dict[tuple[int, ...], quick_plant.Drive | None] = {}

    def case(self, scenario: Scenario, plant: ThermalPlant) -> Case | None:
        """None if the faults are too intricate."""
        if (drive := self._drive(())) is None:
            return None
        nodes, peak = quick_plant.temperatures(plant, drive, ambient := scenario.ambient)
        require(math.isfinite(peak), f"{scenario.source}: the run gave no finite temperature")
        weights, shared = self._sensors.weights, (scenario, self._reference, self._sensors)

        def twin(left_out: tuple[int, ...]) -> Case | None:
            if max(left_out) >= len(self._faults) or (rest := self._drive(left_out)) is None:
                return None
            true = quick_plant.under_sensors(plant, rest, ambient, weights)
            return Case(*shared, true, [], math.nan)

        return Case(*shared, (weights @ nodes.T).T, self._truths, peak - ZERO_CELSIUS, twin=twin)

    def _drive(self, left_out: tuple[int, ...]) -> quick_plant.Drive | None:
        if left_out not in self._drives:
            kept = [fault for index, fault in enumerate(self._faults) if index not in left_out]
            time, heat = self._reference.time, self._reference.heat
            self._drives[left_out] = quick_plant.drive(kept, self._grid, time, heat)
        return self._drives[left_out]


class Batcher:
    """Prepares the cases of one campaign, and keeps the references that they share."""

    def __init__(self, base: Scenario) -> None:
        self._base = base
        self._references: dict[str, Reference | None] = {}
        self._setting: tuple[tuple[Reference, str], _Setting] | None = None

    def case(self, scenario: Scenario, values: dict[str, Any]) -> Case | None:
        """`scenario` is the base with `values`. None means that it needs the ordinary runner."""
        if not _may_batch(scenario) or (case := self._case(scenario, values)) is None:
            return None

        @cache
        def twin(left_out: tuple[int, ...]) -> Case | None:
            if on_same_plant := case.twin(left_out):
                return on_same_plant
            tables = enumerate([*scenario.faults, *scenario.sensors.faults])
            kept = [(i, t.model_dump(exclude_unset=True)) for i, t in tables if i not in left_out]
            changes = {"faults": [t for i, t in kept if i < len(scenario.faults)]}
            if scenario.sensors.faults:
                changes["sensors.faults"] = [t for i, t in kept if i >= len(scenario.faults)]
            others = {k: v for k, v in values.items() if not k.startswith(tuple(changes))}
            return self._case(load(scenario, changes), others | changes)

        used = {
            "faults": [],
            "thresholds_K": [block.rule.threshold for block in case.reference.filters],
        }
        warnings = cautions(scenario) + threshold_warnings(scenario, used, scenario.sensor_period)
        return replace(case, warnings=warnings, twin=twin)

    def _case(self, scenario: Scenario, values: dict[str, Any]) -> Case | None:
        # A threshold that is not given depends on the sensors, and a calibrated one on the plant.
        free = _SENSOR_KEYS * (scenario.detector.threshold_K is not None)
        free += _THERMAL_KEYS * (scenario.detector.false_alarms_per_hour is None)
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
            others = {k: v for k, v in values.items() if not k.startswith(_THERMAL_KEYS)}
            key = reference, json.dumps(others)
            if self._setting is None or self._setting[0] != key:
                self._setting = key, _Setting(scenario, reference, parameters.grid)
            if case := self._setting[1].case(scenario, plant):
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
    of_each_case = fault_warnings(rig.truths or [], time[-1], peak, "runaway" in summary)
    of_each_case += scenario_warnings(scenario, summary, dt)
    return Reference(
        rig=rig,
        filters=filters,
        decision=Decision([block.rule for block in filters], sample_time=dt),
        time=time,
        heat=signals["heat_W"],
        true=np.array([signals[f"sensor_{zone}_C"] for zone in zones]).T + ZERO_CELSIUS,
        innovations=np.array([signals[f"innovation_{zone}_K"] for zone in zones]),
        margins=margins,
        peak=peak,
        warnings=[warning for warning in summary["warnings"] if warning not in of_each_case],
        heat_tells_all=cell.is_linear
        and cell.parameters.grid.size <= quick_plant.MAX_NODES
        and dt <= MAX_STEP
        and scenario.load.kind == "current"
        and rig.diagram.upstream(["cell"]) == {"load", "faults"}
        and not quick_plant.between_samples(
            [rig.diagram.blocks["load"].breakpoints(0.0, time[-1])], time
        ),
        runaway=summary.get("runaway"),
    )


def batch_size(reference: Reference) -> int:
    """As many runs as stay in the processor's cache."""
    return max(_BATCH_VALUES // reference.true.size, 1)


def summaries(batch: list[tuple[Case, int]]) -> Iterator[dict[str, Any]]:
    """The part of `run`'s summary that rows need, for (case, seed) pairs of one reference."""
    reference = batch[0][0].reference
    time, runaway = reference.time, reference.runaway
    changes, innovations = _respond(batch, len(time))
    alarms = [_alarms(reference, *each) for each in zip(changes, innovations, strict=True)]
    runs_of = Counter(id(case) for case, _ in batch)
    doubts: list[tuple[int, Case, int]] = []

    def assumed_quiet(run: int, left_out: list[int], until: float) -> list[Alarm]:
        case, key = batch[run][0], tuple(left_out)
        twin, samples = _twin_until(case, key, until)
        if runs_of[id(case)] < 3 or not _shows_quiet(
            case, key, twin, innovations[run, :, :samples]
        ):
            doubts.append((run, twin, samples))
        return []

    def score(run: int, twin: Callable[..., list[Alarm]]) -> dict[str, Any]:
        case = batch[run][0]
        grace = case.scenario.output.grace_s
        return scored(alarms[run], case.truths, grace, partial(twin, run), runaway)

    def simulated(run: int, left_out: list[int], until: float) -> list[Alarm]:
        twin, samples = _twin_until(batch[run][0], tuple(left_out), until)
        change, own = _respond([(twin, batch[run][1])], samples)
        return _alarms(twin.reference, change[0], own[0])

    # Twins are nearly always quiet, and that is far quicker to check for many at once.
    scores = [score(run, assumed_quiet) for run in range(len(batch))]
    alike = [doubt for doubt in doubts if doubt[1].reference is reference]
    again = {run for run, twin, _ in doubts if twin.reference is not reference}
    if alike:
        twins = [(twin, batch[run][1]) for run, twin, _ in alike]
        found = _respond(twins, max(samples for *_, samples in alike))[1]
        pairs = zip(alike, found, strict=True)
        again |= {run for (run, _, n), own in pairs if not _is_quiet(reference, own[:, :n])}
    for run, (case, _) in enumerate(batch):
        summary = score(run, simulated) if run in again else scores[run]
        yield summary | {
            "duration_s": float(time[-1]),
            "alarms": [alarm.as_json() for alarm in alarms[run]],
            "peak_temperature_C": case.peak,
            "warnings": [
                *reference.warnings,
                *fault_warnings(case.truths, time[-1], case.peak, runaway is not None),
                *case.warnings,
                *false_alarm_warnings(case.scenario, summary),
            ],
        }


def _twin_until(case: Case, left_out: tuple[int, ...], until: float) -> tuple[Case, int]:
    twin = case.twin(left_out)
    assert twin is not None
    return twin, int(np.searchsorted(twin.reference.time, until)) + 1


def _shows_quiet(case: Case, left_out: tuple[int, ...], twin: Case, innovations: Array) -> bool:
    """Where noise adds the same to a run and its twin, all seeds share their difference."""
    sensors = case.scenario.sensors
    if sensors.resolution_K or sensors.faults or twin.reference is not case.reference:
        return False
    if left_out not in case.twin_shifts:
        _, both = _respond([(twin, 0), (case, 0)], len(case.true))
        case.twin_shifts[left_out] = both[0] - both[1]
    shift = case.twin_shifts[left_out][:, : innovations.shape[1]]
    return _is_quiet(case.reference, innovations + shift)


def _is_quiet(reference: Reference, innovations: Array) -> bool:
    lowest = min(block.rule.threshold for block in reference.filters)
    return bool(np.abs(innovations).max() + _ROUNDING_K < lowest)


def _respond(batch: list[tuple[Case, int]], samples: int) -> tuple[Array, Array]:
    """How each run's first `samples` readings differ from the reference's, and its innovations."""
    reference = batch[0][0].reference
    time, true = reference.time[:samples], reference.true[:samples]
    changes = np.empty((len(batch), *true.shape))
    for change, (case, seed) in zip(changes, batch, strict=True):
        case.sensors.seed = seed
        case.sensors.reset()
        np.subtract(case.sensors.read(time, case.true[:samples]), true, out=change)
    innovations = np.stack([block.response(changes) for block in reference.filters], axis=1)
    innovations += reference.innovations[:, :samples]
    return changes, innovations


def _alarms(reference: Reference, change: Array, innovations: Array) -> list[Alarm]:
    if _is_quiet(reference, innovations):
        return []
    thresholds = [block.rule.threshold for block in reference.filters]
    rows, decision = slice(len(change)), reference.decision
    time, margins = reference.time[rows], reference.margins[rows]
    decision.reset()
    flags = decision.advance(time, decision.sample_time, innovations.T, margins)["alarm"]
    return read_alarms(time, flags, list(innovations), thresholds, reference.true[rows] + change)

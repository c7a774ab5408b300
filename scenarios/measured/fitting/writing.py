"""A fitted cell and its detectors' calibration, as the keys of a setup."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.measured.calibration import Healthy, calibration_keys
from hotzone.scenarios.measured.fitting.identifying import Identified, identify
from hotzone.scenarios.measured.stacks.fitting import identify_stack, with_other_offsets
from hotzone.scenarios.setup.cell import CellTable
from hotzone.scenarios.setup.detector import KINDS
from hotzone.scenarios.setup.load import LOAD_KINDS
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import FORMAT, Scenario

_FALSE_ALARMS_PER_HOUR = 0.01
_RUN_SECONDS = 600.0


def fitted_setup(
    setup: Scenario,
    layout: SensorLayout,
    runs: list[Measurements],
    hold: Collection[str],
    progress: Progress,
    rough: bool = False,
) -> tuple[Identified, Healthy, dict[str, Any]]:
    """What was found, the new setup with its runs, and the keys that were calibrated.

    A `rough` one serves only the setup's own kind of detector.
    """
    if setup.pack is None:
        found = identify(setup, layout, runs, hold, progress, rough)
        fitted = load(setup, _changes(setup, layout, runs, found))
    else:
        found, of_pack = identify_stack(setup, layout, runs, hold, progress, rough)
        fitted = load(setup, _changes(setup, layout, runs, found) | of_pack)
        fitted = with_other_offsets(fitted, layout, runs)
    rate = setup.detector.false_alarms_per_hour or _FALSE_ALARMS_PER_HOUR
    healthy = Healthy(fitted, runs, rate)
    calibration = calibration_keys(healthy, [setup.detector.kind] if rough else KINDS)
    # Zone filters take a rate or thresholds, never both.
    calibration.pop("detector.false_alarms_per_hour", None)
    if not setup.detector.method.has_thresholds and setup.detector.false_alarms_per_hour:
        calibration["detector.false_alarms_per_hour"] = rate
    return found, replace(healthy, setup=load(healthy.setup, calibration)), calibration


def _changes(
    setup: Scenario, layout: SensorLayout, runs: list[Measurements], found: Identified
) -> dict[str, Any]:
    cell = CellTable.describe(found.cell).model_dump(exclude_none=True)
    # How a run starts is no property of the cell: each log shows its own.
    starts = ("initial_soc", "initial_temperature_C")
    cell = {key: _rounded(value) for key, value in cell.items() if key not in starts}
    cell |= {key: getattr(setup.cell, key) for key in setup.cell.given(*starts)}
    if all((run.group_voltages > 0).any() for run in runs) and not setup.load.given(*LOAD_KINDS):
        cell.pop("initial_soc", None)
    dt = min(run.sample_time for run in runs)
    changes = {
        "format": FORMAT,
        "duration_s": setup.duration_s or max(_RUN_SECONDS, 100 * dt),
        "sample_time_s": dt,
        "cell": cell,
        "sensors.noise_std_K": found.noise,
        "sensors.offset_K": found.offsets,
        "detector.sensor_offsets_K": found.offsets,
        "sensors.resolution_K": found.resolution,
        "sensors.lag_s": _rounded(found.lag),
        "detector.sensor_lag_s": _rounded(found.lag),
        "detector.doubt": found.doubt,
        "detector.entropic_heat": True,
        "detector.false_alarms_per_hour": None,
        "log": [table.model_dump(exclude_none=True) for table in runs[0].tables],
    }
    if not setup.sensors.given("nodes", "positions_mm"):
        changes |= {"sensors.nodes": layout.places, "sensors.zones": layout.zones}
    if not setup.load.given(*LOAD_KINDS):
        highest = max(float(np.quantile(run.current, 0.99)) for run in runs)
        changes["load.current_A"] = float(f"{max(highest, 0.0):.3g}")
    return changes


def _rounded(value: Any) -> Any:
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return float(f"{value:.6g}") if isinstance(value, float) else value

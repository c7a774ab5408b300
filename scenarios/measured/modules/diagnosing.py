"""A module's log through the voltage detector, on the log's own rows."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hotzone.blocks.checks import require
from hotzone.blocks.core import ZERO_CELSIUS
from hotzone.blocks.detectors.voltages.detector import VoltageDetector
from hotzone.blocks.detectors.voltages.windows import usable_rows
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.formats.documents import dump_toml
from hotzone.scenarios.formats.versions import SUMMARY_FORMAT, version
from hotzone.scenarios.logs.module import ModuleRows
from hotzone.scenarios.measured.modules.doubts import updates
from hotzone.scenarios.measured.modules.probes import probe_alarms
from hotzone.scenarios.runs.detectors import Findings, numbered
from hotzone.scenarios.runs.result import Result
from hotzone.scenarios.runs.verdict import verdict
from hotzone.scenarios.runs.voltages.account import account, in_time_order
from hotzone.scenarios.runs.voltages.history import History
from hotzone.scenarios.runs.voltages.words import link_heat, moment
from hotzone.scenarios.setup.layouts import sensor_layout
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.pack_parameters import pack_table
from hotzone.scenarios.setup.scenario import Scenario
from hotzone.scenarios.setup.voltage_parameters import (
    believed_groups,
    has_own_curve,
    too_few_groups,
    voltage_settings,
    voltages_table,
)

if TYPE_CHECKING:
    from hotzone.scenarios.report.page import Page

_LOW_ON_THE_CURVE = 0.4
_PROGRESS_ROWS = 1_000
_HOT_C, _UNUSABLE_SHARE = 60, 0.02
_FROZEN_ROWS, _FROZEN_STEPS = 30, 3
"""The readings are frozen if none moves for so many rows, while the current steps so often."""


@dataclass(frozen=True, repr=False)
class ModuleResult(Result):
    """Of a log that no thermal model was run on. Its signals are the log's own rows."""

    def scenario_toml(self) -> str:
        data = self.scenario.model_dump(exclude_unset=True, exclude_none=True)
        return f"# Written by hotzone {version()}\n{dump_toml(data)}"

    def _lines(self) -> list[str]:
        headline, *details = verdict(self.summary)
        title = f"{self.summary['name'] or self.scenario.source}: {headline}"
        return [title, *(f"  {line}" for line in details)]

    def _page(self) -> "Page":
        from hotzone.scenarios.measured.modules.page import module_page

        return module_page(self)


def log_detector(setup: Scenario) -> VoltageDetector:
    return VoltageDetector(believed_groups(setup), voltage_settings(setup, is_log=True))


def watch_groups(setup: Scenario, rows: ModuleRows, progress: Progress | None = None) -> Findings:
    """Nothing but a warning where the voltages can't be watched."""
    if not voltages_table(setup).enabled:
        return Findings([], {})
    if warnings := too_few_groups(setup):
        return Findings([], {}, warnings=warnings)
    detector, history = log_detector(setup), History()
    for count, (time, _) in enumerate(updates(detector, rows)):
        history.add(time, detector.findings())
        if progress is not None and count % _PROGRESS_ROWS == 0:
            progress(float(rows.time.searchsorted(time)) / len(rows))
    found = account(history, detector, pack_table(setup).parallel)
    found.warnings += _curve_warnings(setup, found.summary.get("voltages")) + _unwatched(rows)
    return found


def with_voltages(result: Result, found: Findings) -> Result:
    """A thermal diagnosis, with the voltages' findings among its own."""
    summary = result.summary
    alarms = [*summary["alarms"], *(alarm.as_json() for alarm in found.alarms)]
    order, details = in_time_order([alarm["time_s"] for alarm in alarms], result.details)
    summary |= found.summary | {"alarms": [alarms[index] for index in order]}
    summary["warnings"] += found.warnings
    link_heat(summary["alarms"])
    return replace(result, details=details | found.details)


def without_model(setup: Scenario, rows: ModuleRows, found: Findings) -> Result:
    """The voltages' findings, and the probes judged against each other."""
    alarms, warnings = probe_alarms(setup, rows)
    celsius = rows.temperatures - ZERO_CELSIUS
    is_compared = bool(celsius.size) and not warnings
    is_watched = "voltages" in found.summary or is_compared
    reasons = " ".join([*found.warnings, *warnings]) or "voltages.enabled is false."
    require(is_watched, f"{setup.source}: nothing in this log can be judged. {reasons}")
    if (celsius > _HOT_C).any():
        warnings.append(
            f"A probe reads over {_HOT_C} °C. Probes of unknown place are only judged against each "
            "other, so heat that they share raises no alarm."
        )
    setup = load(setup, {"log": [table.model_dump(exclude_none=True) for table in rows.tables]})
    summary: dict[str, Any] = {
        "format": SUMMARY_FORMAT,
        "version": version(),
        "name": setup.name,
        "detector": None,
        "start_s": float(rows.time[0]),
        "duration_s": float(rows.time[-1] - rows.time[0]),
        "rows": len(rows),
        "cells": pack_table(setup).cells,
        "alarms": alarms,
        "peak_temperature_C": None
        if np.isnan(celsius).all()
        else round(float(np.nanmax(celsius)), 6),
        "model_rmse_K": None,
        "weakest_fault_W": None,
        "sensor_columns": list(rows.sensor_columns),
        "probe_limit_K": voltages_table(setup).probe_limit_K if is_compared else None,
        "signatures": [],
        "events": [],
        "warnings": [*rows.warnings, *warnings],
    }
    signals = {"time_s": rows.time, "current_A": rows.current}
    signals |= numbered("group_{}_V", rows.group_voltages) | numbered("sensor_{}_C", celsius)
    layout = sensor_layout(setup, setup.cell_parameters())[0]
    return with_voltages(ModuleResult(summary, signals, setup, layout, None, {}), found)


def _unwatched(rows: ModuleRows) -> list[str]:
    """What all groups suffer at once, which comparing them can't show."""
    warnings, unusable = [], np.ones(len(rows), dtype=bool)
    unusable[usable_rows(rows.current, rows.group_voltages)] = False
    if unusable.mean() > _UNUSABLE_SHARE:
        first, last = map(moment, rows.time[unusable][[0, -1]])
        warnings.append(
            f"The voltages were NOT watched in {unusable.mean():.0%} of the rows, between {first} "
            f"and {last}: those lack the current, or nearly all groups."
        )
    moved = unusable[1:].copy()
    for volts in rows.group_voltages.T:
        moved |= np.abs(np.diff(volts)) > 0
    spell = np.cumsum(moved)
    step = max(np.nanmax(np.abs(rows.current), initial=0.0) / 10, 1.0)
    steps = np.bincount(spell, np.abs(np.diff(rows.current)) > step)
    frozen = ((np.bincount(spell) >= _FROZEN_ROWS) & (steps >= _FROZEN_STEPS))[spell] & ~moved
    if frozen.any():
        first, last = map(moment, rows.time[1:][frozen][[0, -1]])
        warnings.append(
            f"All group voltages stand still under a changing current in {frozen.sum():,} rows, "
            f"between {first} and {last}. If the BMS had stopped reading them, no fault could show."
        )
    return warnings


def _curve_warnings(setup: Scenario, found: dict[str, Any] | None) -> list[str]:
    """Takes back the claim of sensitivity where the curve is likely the wrong one."""
    if found is None:
        return []
    warnings = [
        "cell.capacity_Ah is not given, so that of the preset is taken: a short's resistance is "
        "wrong by as much as the capacity is."
    ] * (setup.cell.capacity_Ah is None and setup.cell.preset is None and not setup.cell.bpx)
    if not has_own_curve(setup) and found["soc_range"][1] < _LOW_ON_THE_CURVE:
        found["weakest_short_ohm"] = None
        warnings.append(
            "The voltages are all low on the preset's OCV curve. If the cells have a flat OCV, as "
            "iron phosphate does, any sizes here are far off: fit a healthy log first."
        )
    elif voltages_table(setup).jump_V is None:
        warnings.append(
            "The voltages were not fitted, so they are judged with wide doubts. `fit` on a healthy "
            "log finds weaker shorts, and their resistance more surely."
        )
    return warnings

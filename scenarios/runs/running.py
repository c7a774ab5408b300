"""From a scenario to its result."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import ZERO_CELSIUS
from hotzone.blocks.detectors.decision import Decision
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.engine.trace import Trace
from hotzone.scenarios.formats.versions import SUMMARY_FORMAT, version
from hotzone.scenarios.runs.assembly import assemble
from hotzone.scenarios.runs.detectors import numbered
from hotzone.scenarios.runs.detectors.thresholds import threshold_warnings
from hotzone.scenarios.runs.events import load_events, step_column
from hotzone.scenarios.runs.false_alarms import false_alarm_warnings
from hotzone.scenarios.runs.plant import faulty_blocks
from hotzone.scenarios.runs.record import Field
from hotzone.scenarios.runs.result import Result
from hotzone.scenarios.runs.rig import Rig
from hotzone.scenarios.runs.runaway import RUNAWAY_PORTS, runaway_warnings, runaways, scored
from hotzone.scenarios.runs.scoring import Alarm, Truth, Twin
from hotzone.scenarios.runs.voltages.words import link_heat
from hotzone.scenarios.setup.cautions import cautions
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario

MODEL_LIMIT_C = 120.0
"""Above this a real cell starts to make heat of its own, which is off by default."""
_NEVER = 2e9


@one_thread()
def run(scenario: Scenario, *, via_fmu: bool = False, progress: Progress | None = None) -> Result:
    """Simulate a scenario. With `via_fmu`, its blocks run as their own exported FMUs."""
    require(isinstance(scenario, Scenario), "run takes a scenario, as in run(load(path))")
    if scenario.duration_s is None:
        raise InputError(f"{scenario.source}: duration_s: is missing; expected the run's seconds")
    rig = assemble(scenario)
    timing = scenario.duration_s, scenario.sample_time_s
    if not via_fmu:
        return run_rig(rig, *timing, progress, partial(_twin, rig))
    from hotzone.scenarios.runs.imported.round_trip import as_own_fmus

    with as_own_fmus(rig):
        return run_rig(rig, *timing, progress, partial(_twin, replace(rig, moments={})))


def _twin(rig: Rig, left_out: list[int], until: float) -> list[Alarm]:
    """Until those faults start it is the same run, so it carries on from there where it can."""
    scenario = rig.scenario
    keys = [f"faults.{n}" for n in range(1, len(scenario.faults) + 1)]
    keys += [f"sensors.faults.{n}" for n in range(1, len(scenario.sensors.faults) + 1)]
    # Put off, not removed, so that every block has the same state.
    without = load(scenario, {f"{keys[index]}.start_s": _NEVER for index in left_out})
    starts = [f.start_s for f in scenario.faults] + [f.start_s for f in scenario.sensors.faults]
    start = min(starts[index] for index in left_out)
    before, moment = [time for time in rig.moments if time <= start], None
    if before and rig.field_grid:
        moment = rig.moments[max(before)]
        rig.diagram.blocks |= faulty_blocks(without, rig.layout, rig.field_grid)
    else:
        rig = assemble(without)
    stop = min(until + scenario.sample_time_s, scenario.duration_s or 0.0)
    trace = replace(rig, field_port=None).simulate(stop, scenario.sample_time_s, None, moment)
    return rig.findings(trace).alarms


def run_rig(
    rig: Rig,
    duration: float,
    sample_time: float,
    progress: Progress | None = None,
    twin: Twin | None = None,
) -> Result:
    """Run any wired rig, simulated or replayed, and gather its signals and summary."""
    scenario = rig.scenario
    trace = rig.simulate(duration, sample_time, progress)
    findings = rig.findings(trace)
    converted: set[str] = set()
    measured = _columns(rig, trace, rig.columns, converted)
    signals = {"time_s": trace.time} | measured | findings.signals
    signals |= _columns(rig, trace, rig.extra_columns, converted) | step_column(rig, trace)
    runaway, about_heating = _self_heating(rig, trace)
    summary: dict[str, Any] = {
        "format": SUMMARY_FORMAT,
        "version": version(),
        "name": scenario.name,
        "detector": scenario.detector.kind,
        "duration_s": float(trace.time[-1]),
        "alarms": [alarm.as_json() for alarm in findings.alarms],
    }
    link_heat(summary["alarms"])
    if rig.truths is not None:
        summary |= scored(findings.alarms, rig.truths, scenario.output.grace_s, twin, runaway)
    readings = {name: rows for name, rows in measured.items() if name.startswith("sensor_")}
    field = None
    if rig.field_port and rig.field_grid:
        thinned = trace.thinned[rig.field_port]
        times, frames = thinned.frames()
        field = Field(rig.field_grid, times, frames - ZERO_CELSIUS)
        peak = thinned.peak - ZERO_CELSIUS
    else:
        peak = float(np.fmax.reduce([np.fmax.reduce(rows) for rows in readings.values()]))
    require(np.isfinite(peak), f"{scenario.source}: the run gave no finite temperature")
    events, about_load = load_events(rig, trace)
    summary |= {
        "peak_temperature_C": peak,
        "sensor_positions_mm": np.round(rig.layout.positions * 1e3, 6).tolist(),
        "zones": [list(zone) for zone in rig.layout.zones],
        **findings.summary,
        "signatures": _signatures(signals),
        "events": events,
        "warnings": [
            *rig.warnings,
            *findings.warnings,
            *about_load,
            *about_heating,
            *_warnings(rig, readings, findings.summary.get("sensor_cells")),
        ],
    }
    if rig.truths is not None:
        summary["warnings"] += fault_warnings(
            rig.truths, summary["duration_s"], peak, runaway is not None
        )
    summary["warnings"] += scenario_warnings(scenario, summary, sample_time)
    return Result(summary, signals, scenario, rig.layout, field, findings.details)


def _columns(
    rig: Rig, trace: Trace, columns: dict[str, str | float], converted: set[str]
) -> dict[str, NDArray[Any]]:
    signals: dict[str, NDArray[Any]] = {}
    for name, source in columns.items():
        if not isinstance(source, str):
            rows = np.full(len(trace.time), source, dtype=float)
        else:
            rows, port = trace[source], rig.diagram.output(source).port
            is_temperature = port.unit == "K" and not port.relative
            if is_temperature and name.endswith("_C") and source not in converted:
                rows -= ZERO_CELSIUS  # in place: a long log has no room for a copy
                converted.add(source)
        if "{}" in name:
            signals |= numbered(name, rows)
        else:
            signals[name] = rows
    return signals


def _signatures(signals: dict[str, NDArray[Any]]) -> list[dict[str, Any]]:
    flags = [rows for name, rows in signals.items() if name.removeprefix("alarm_").isdecimal()]
    table = Decision.signature_table(np.array(flags).T) if flags else {}
    return [{"alarms": list(on), "samples": samples} for on, samples in sorted(table.items())]


def _self_heating(rig: Rig, trace: Trace) -> tuple[list[Any] | None, list[str]]:
    """The cells that ran away, or None if none could; and the warnings."""
    if "runaway" not in rig.reported:
        return None, []
    reported = {name: trace[rig.reported[name]] for name in RUNAWAY_PORTS}
    cell = rig.scenario.plant_parameters()
    return runaways(trace.time, reported, cell), runaway_warnings(trace.time, reported, cell)


def _warnings(
    rig: Rig,
    readings: dict[str, NDArray[Any]],
    sensor_cells: list[int] | None,
) -> list[str]:
    warnings = []
    for index, rows in enumerate(readings.values()):
        if missing := np.count_nonzero(np.isnan(rows)):
            cell, sensor = divmod(index, len(rig.layout.places))
            of_cell = f" of cell {sensor_cells[cell]}" if sensor_cells else ""
            warnings.append(
                f"Sensor {sensor + 1}{of_cell} gave no reading "
                f"in {missing:,} of {len(rows):,} samples. Its zone was not watched then."
            )
    return warnings


def scenario_warnings(scenario: Scenario, summary: dict[str, Any], sample_time: float) -> list[str]:
    is_log = "faults" not in summary
    period = sample_time if is_log else scenario.sensor_period
    warnings = cautions(scenario, is_log) + threshold_warnings(scenario, summary, period)
    return warnings + false_alarm_warnings(scenario, summary)


def fault_warnings(
    truths: list[Truth], duration: float, peak: float, heats_itself: bool
) -> list[str]:
    warnings = [
        f"A fault starts at {truth.start_s:g} s, after the run has ended."
        for truth in truths
        if truth.start_s > duration
    ]
    if peak > MODEL_LIMIT_C and not heats_itself:
        warnings.append(
            f"The cell passes {MODEL_LIMIT_C:g} °C. The model has no thermal runaway without "
            "plant.self_heating, so a real cell could get far hotter."
        )
    return warnings

"""A measured run through the detector blocks and the runner."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import ZERO_CELSIUS, Array, held, is_held
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.measured.diagnosis.glitches import without_glitches
from hotzone.scenarios.measured.diagnosis.open_loop import run_open_loop
from hotzone.scenarios.measured.diagnosis.outside import outside_fit, outside_warning
from hotzone.scenarios.measured.diagnosis.start import started
from hotzone.scenarios.measured.stacks.common import by_group, started_pack
from hotzone.scenarios.measured.stacks.open_loop import run_open_pack
from hotzone.scenarios.measured.weakest import rows_before_heat, weakest_fault
from hotzone.scenarios.runs.assembly import assemble
from hotzone.scenarios.runs.detectors import numbered
from hotzone.scenarios.runs.result import Result
from hotzone.scenarios.runs.running import run_rig
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario

_AFTER_A_GAP = 120.0
_TIMES = ("time_s", "cleared_s", "onset_s", "onset_interval_s")


def replay(
    setup: Scenario,
    run: Measurements,
    progress: Progress | None = None,
    *,
    assess_from: int | None = 0,
) -> Result:
    """The detector's result and the open-loop model, with times on the log's own clock.

    It says what its silence is worth from the row `assess_from` on, unless that is None.
    """
    scenario, warnings = (started if setup.pack is None else started_pack)(setup, run)
    scenario = load(
        scenario, {"log": [table.model_dump(exclude_none=True) for table in run.tables]}
    )
    rig = assemble(scenario, run if setup.pack is None else by_group(setup, run))
    rig.warnings += warnings
    result = run_rig(rig, scenario.duration_s or 0.0, run.sample_time, progress)
    summary = result.summary
    if "thresholds_K" in summary and setup.pack is None:
        step = setup.sensors.resolution_K
        summary["alarms"] = without_glitches(summary, result.signals, run.sample_time, step)
    model = (run_open_loop if setup.pack is None else run_open_pack)(scenario, rig.layout, run)
    signals: dict[str, NDArray[Any]] = {
        "time_s": result.signals["time_s"],
        "current_A": run.current,
        "voltage_V": run.voltage,
        "ambient_C": _celsius(run.ambient),
    }
    signals |= result.signals
    signals |= {f"model_{number}_C": rows for number, rows in enumerate(model.celsius.T, 1)}
    signals["heat_W"] = model.heat
    if run.group_voltages.shape[1] > 1:
        signals |= numbered("group_{}_V", run.group_voltages)
    onto_clock(run.start, clock := {"time_s": signals["time_s"]}, *summary["alarms"])
    signals |= clock
    summary |= {
        "start_s": run.start,
        "initial_soc": scenario.cell.initial_soc,
        "model_rmse_K": model.rmse,
    }
    summary["sensor_columns"] = list(run.sensor_columns)
    summary["warnings"] += after_gaps(summary["alarms"], run.unknown_load)
    if setup.pack and setup.duration_s is None and summary["alarms"]:
        summary["warnings"].append(
            "The module's heat was not fitted. The sensors' steps and offsets, or a cell unlike "
            "the preset, can then raise thermal alarms: `fit` on a healthy log first."
        )
    result = replace(result, signals=signals)
    if assess_from is not None:
        summary |= weakest_fault(result, rig.detector, run, assess_from)
        summary["outside_fit"] = outside = outside_fit(scenario, run, rows_before_heat(result, run))
        summary["warnings"] += map(outside_warning, outside)
    return result


def _celsius(kelvin: Array) -> Array:
    return held(kelvin[0] - ZERO_CELSIUS, len(kelvin)) if is_held(kelvin) else kelvin - ZERO_CELSIUS


def onto_clock(start: float, *holders: dict[str, Any]) -> None:
    """The runner counts from 0, and a log need not."""
    for holder in holders if start else ():
        for key, value in holder.items():
            if key.endswith(_TIMES) and value is not None:
                moved = np.round(np.add(value, start), 9)
                holder[key] = moved if isinstance(value, np.ndarray) else moved.tolist()


def after_gaps(alarms: list[dict[str, Any]], gaps: Array) -> list[str]:
    doubtful = [
        alarm["time_s"]
        for alarm in alarms
        if np.any((gaps[:, 0] < alarm["time_s"]) & (alarm["time_s"] < gaps[:, 1] + _AFTER_A_GAP))
    ]
    return [
        f"The alarm at {time:g} s follows a gap in the current. A load that was not logged could "
        "be its cause."
        for time in sorted(set(doubtful))[:10]
    ]

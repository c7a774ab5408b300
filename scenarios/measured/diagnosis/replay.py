"""A measured run through the detector blocks and the runner."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import ZERO_CELSIUS, Array, held, is_held
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.measured.charge import initial_charge
from hotzone.scenarios.measured.diagnosis.open_loop import run_open_loop
from hotzone.scenarios.runs.assembly import Rig
from hotzone.scenarios.runs.detectors import Measured, add_detector
from hotzone.scenarios.runs.log_source import LogSource
from hotzone.scenarios.runs.own_blocks import add_own_blocks
from hotzone.scenarios.runs.result import Result
from hotzone.scenarios.runs.running import run_rig
from hotzone.scenarios.setup.layouts import sensor_layout
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario

_AFTER_A_GAP = 120.0
_TIMES = ("time_s", "cleared_s", "onset_s", "onset_interval_s")
_LOGGED = {
    "sensors.reading": "log.reading",
    "cell.voltage": "log.voltage",
    "cell.delivered_current": "log.current",
    "load.current": "log.current",
    "ambient.ambient": "log.ambient",
}


def replay(setup: Scenario, run: Measurements, progress: Progress | None = None) -> Result:
    """The detector's result and the open-loop model, with times on the log's own clock."""
    soc, warnings = initial_charge(setup, run)
    duration = round((len(run) - 1) * run.sample_time, 9)
    scenario = load(
        setup,
        {
            "duration_s": duration,
            "sample_time_s": run.sample_time,
            "ambient_C": round(float(run.ambient[0]) - ZERO_CELSIUS, 6),
            "cell.initial_soc": soc,
            "log": [table.model_dump(exclude_none=True) for table in run.tables],
        },
    )
    with scenario.blaming():
        rig = _rig(scenario, run)
    rig.warnings += [*run.warnings, *warnings]
    result = run_rig(rig, duration, run.sample_time, progress)
    model = run_open_loop(scenario, rig.layout, run)
    signals: dict[str, NDArray[Any]] = {
        "time_s": result.signals["time_s"],
        "current_A": run.current,
        "voltage_V": run.voltage,
        "ambient_C": _celsius(run.ambient),
    }
    signals |= result.signals
    signals |= {f"model_{number}_C": rows for number, rows in enumerate(model.celsius.T, 1)}
    signals["heat_W"] = model.heat
    summary = result.summary
    _onto_clock(run.start, signals, result.details, *summary["alarms"])
    summary |= {"start_s": run.start, "initial_soc": soc, "model_rmse_K": model.rmse}
    summary["sensor_columns"] = list(run.sensor_columns)
    summary["warnings"] += _after_gaps(summary["alarms"], run.unknown_load)
    return replace(result, signals=signals)


def _rig(scenario: Scenario, run: Measurements) -> Rig:
    cell = scenario.cell_parameters()
    layout, warnings = sensor_layout(scenario, cell)
    if not scenario.sensors.given("nodes", "positions_mm"):
        warnings.append(
            "The setup doesn't say where the sensors are, so they are taken to be where "
            "`hotzone place` puts them: set sensors.positions_mm."
        )
    diagram = Diagram(log=LogSource(run))
    measured = Measured("log.reading", "log.current", "log.voltage", "log.ambient", run.sample_time)
    rig = Rig(
        scenario=scenario,
        diagram=diagram,
        layout=layout,
        detector=add_detector(diagram, scenario, cell, layout, measured),
        columns={"sensor_{}_C": "log.reading"},
        warnings=warnings,
    )
    _add_own_parts(rig)
    return rig


def _add_own_parts(rig: Rig) -> None:
    """Users' blocks and FMUs take part, unless they need the simulated cell."""
    scenario, known, blocks = rig.scenario, set(rig.diagram.blocks), []
    for table in scenario.blocks:
        inputs = {own: _logged(source) for own, source in table.inputs.items()}
        ends = {end.partition(".")[0] for end in (*inputs.values(), *table.outputs.values())}
        if ends <= known:
            known.add(table.name)
            blocks.append(table.model_copy(update={"inputs": inputs}))
        else:
            rig.warnings.append(f"The block {table.name} needs the simulation, so it is left out.")
    rig.extra_columns |= add_own_blocks(rig.diagram, scenario.model_copy(update={"blocks": blocks}))


def _logged(source: str) -> str:
    port, bracket, part = source.partition("[")
    return _LOGGED.get(port, port) + bracket + part


def _celsius(kelvin: Array) -> Array:
    return held(kelvin[0] - ZERO_CELSIUS, len(kelvin)) if is_held(kelvin) else kelvin - ZERO_CELSIUS


def _onto_clock(start: float, *holders: dict[str, Any]) -> None:
    """The runner counts from 0, and a log need not."""
    for holder in holders if start else ():
        for key, value in holder.items():
            if key.endswith(_TIMES) and value is not None:
                moved = np.round(np.add(value, start), 9)
                holder[key] = moved if isinstance(value, np.ndarray) else moved.tolist()


def _after_gaps(alarms: list[dict[str, Any]], gaps: Array) -> list[str]:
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

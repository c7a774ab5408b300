"""From a setup and its logs to a result."""

import os

import numpy as np

from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.runs.result import Result
from hotzone.scenarios.setup.scenario import Scenario


@one_thread()
def diagnose(
    setup: Scenario, *logs: str | os.PathLike[str], progress: Progress | None = None
) -> Result:
    """Run the detector over a log. `logs` replace the files of the `[[log]]` tables, in order."""
    from hotzone.scenarios.measured.diagnosis.replay import replay
    from hotzone.scenarios.measured.reading import read_run

    result = replay(setup, read_run(setup, logs), progress)
    _add_fault_heat(result)
    return result


def _add_fault_heat(result: Result) -> None:
    from hotzone.scenarios.measured.diagnosis.recovery import MAX_SENSORS, recover_heat

    signals, summary, setup = result.signals, result.summary, result.scenario
    zones = range(1, len(result.layout.zones) + 1)
    if len(zones) > MAX_SENSORS:
        summary["warnings"].append(f"Fault heat is recovered for at most {MAX_SENSORS} sensors.")
        return
    misfits = (signals[f"sensor_{zone}_C"] - signals[f"model_{zone}_C"] for zone in zones)
    alarmed = {alarm["zone"] for alarm in summary["alarms"] if alarm["kind"] == "hot-spot"}
    cell = setup.cell_parameters()
    found = recover_heat(cell, result.layout, misfits, setup.sample_time_s, alarmed)
    samples, energies = len(signals["time_s"]), []
    for zone, watts in zip(zones, found.watts.T, strict=True):
        if found.samples_per_row > 1:
            watts = np.repeat(watts, found.samples_per_row)[:samples]
        signals[f"fault_heat_{zone}_W"] = watts
        energy = float(watts[:-1].sum(dtype=float)) * setup.sample_time_s
        energies.append(round(energy, 3) if np.isfinite(energy) else None)
    summary["fault_energy_J"] = energies
    summary["fault_positions_mm"] = np.round(found.positions * 1e3, 1).tolist()
    if found.bridged:
        summary["warnings"].append("The fault heat is interpolated where a reading is missing.")

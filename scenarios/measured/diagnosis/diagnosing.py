"""From a setup and its logs to a result."""

import numpy as np

from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.formats.frames import Source
from hotzone.scenarios.runs.result import Result
from hotzone.scenarios.setup.scenario import Scenario


@one_thread()
def diagnose(setup: Scenario, *logs: Source, progress: Progress | None = None) -> Result:
    """Run the detector over a log. `logs` replace the files of the `[[log]]` tables, in order."""
    from hotzone.scenarios.measured.diagnosis.replay import replay
    from hotzone.scenarios.measured.modules import diagnosing as groups
    from hotzone.scenarios.measured.modules.sources import group_rows, modelled
    from hotzone.scenarios.measured.reading import combined, read_logs

    read = read_logs(setup, logs)
    if (rows := group_rows(setup, read)) is None:
        run = combined(setup, read)
        del read  # a long log has no room for its columns twice
        result = replay(setup, run, progress)
        if setup.pack is None:
            _add_fault_heat(result)
        return result
    is_modelled, warnings = modelled(setup, read, rows)
    found = groups.watch_groups(setup, rows, None if is_modelled else progress)
    found.warnings += warnings
    if not is_modelled:
        return groups.without_model(setup, rows, found)
    return groups.with_voltages(replay(setup, combined(setup, read), progress), found)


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

"""A CC-CV cycle beside PyBaMM's Thevenin model, on the same values.

Needs `pip install pybamm`, which hotzone does not depend on. Exits with 1 if a target is missed.
"""

import os

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"

import sys

import numpy as np
import pybamm

from hotzone.blocks import POUCH_10AH as CELL
from hotzone.scenarios import load, run

START_SOC, RC_OHM, RC_SECONDS = 0.2, 0.003, 40.0
MILLIVOLTS, TIME_SHARE = 2.0, 0.005
STEPS = {
    "Charge at 20 A until 4.1 V": {"current_A": -20, "until_voltage_V": 4.1},
    "Hold at 4.1 V until 0.5 A": {"voltage_V": 4.1, "until_current_A": 0.5},
    "Rest for 600 seconds": {"current_A": 0, "duration_s": 600},
    "Discharge at 80 W until 3.4 V": {"power_W": 80, "until_voltage_V": 3.4},
    "Discharge at 10 A until 3.2 V": {"current_A": 10, "until_voltage_V": 3.2},
}


def with_pybamm():
    """Each step's times, volts and amperes. No value depends on temperature."""
    soc, volts = np.array(CELL.ocv.x), np.array(CELL.ocv.y)
    values = pybamm.ParameterValues("ECM_Example")
    values.update(
        {
            "Initial SoC": START_SOC,
            "Cell capacity [A.h]": CELL.capacity / 3600,
            "Nominal cell capacity [A.h]": CELL.capacity / 3600,
            "Upper voltage cut-off [V]": CELL.max_voltage,
            "Lower voltage cut-off [V]": CELL.min_voltage,
            "Open-circuit voltage [V]": lambda at: pybamm.Interpolant(soc, volts, at),
            "R0 [Ohm]": CELL.resistance,
            "R1 [Ohm]": RC_OHM,
            "C1 [F]": RC_SECONDS / RC_OHM,
            "Entropic change [V/K]": 0,
        }
    )
    simulation = pybamm.Simulation(
        pybamm.equivalent_circuit.Thevenin(),
        parameter_values=values,
        experiment=pybamm.Experiment([tuple(STEPS)], period="0.5 seconds"),
        solver=pybamm.IDAKLUSolver(rtol=1e-9, atol=1e-10),
    )
    return [
        [step[name].entries for name in ("Time [s]", "Voltage [V]", "Current [A]")]
        for step in simulation.solve().cycles[0].steps
    ]


def compare(peer, sample_time):
    cell = {"initial_soc": START_SOC, "rc_resistance_ohm": RC_OHM, "rc_time_constant_s": RC_SECONDS}
    scenario = {"duration_s": 1.05 * peer[-1][0][-1], "sample_time_s": sample_time, "cell": cell}
    result = run(load(scenario | {"load": {"steps": list(STEPS.values())}}))
    signals = result.signals
    ends = [event["time_s"] for event in result.summary["events"] if event["kind"] == "step-end"]
    print(f"Samples every {sample_time:g} s")
    agree, starts = True, [0, *ends[:-1]]
    for name, (time, volts, amperes), start, end in zip(STEPS, peer, starts, ends, strict=True):
        # On one clock, over the rows in which both are in this step.
        rows = (signals["time_s"] >= max(start, time[0])) & (signals["time_s"] < min(end, time[-1]))
        at = signals["time_s"][rows]
        off_mV = 1e3 * np.abs(signals["voltage_V"][rows] - np.interp(at, time, volts)).max()
        off_mA = 1e3 * np.abs(signals["current_A"][rows] - np.interp(at, time, amperes)).max()
        longer = (end - start) / (time[-1] - time[0]) - 1
        agree &= off_mV <= MILLIVOLTS and abs(longer) <= TIME_SHARE
        print(
            f"  {name:30} {end - start:7.1f} s, {longer:+.3%} beside PyBaMM; "
            f"within {off_mV:.3f} mV and {off_mA:.1f} mA"
        )
    return agree


if __name__ == "__main__":
    print(f"PyBaMM {pybamm.__version__}. Targets: {MILLIVOLTS:g} mV, and {TIME_SHARE:.1%} in time")
    steps = with_pybamm()
    agreements = [compare(steps, sample_time) for sample_time in (0.1, 1.0, 10.0)]
    sys.exit(not all(agreements))

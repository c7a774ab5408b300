"""Find a soft short in a module's BMS log: python module_log.py

A simulated module stands in for the BMS. Its 30 Ω short makes 0.5 W, too little for the probes.
"""

from hotzone.scenarios import diagnose, fit, load, run

MODULE = {"name": "module", "cell": {"capacity_Ah": 10}, "pack": {"series": 8}}


def bms_log(day, faults=()):
    """One current, each group's voltage to 1 mV, and three coarse probes."""
    steps = [{"c_rate": rate, "duration_s": 1800} for rate in (1, 0, -0.5, 0, 0.5, 0)]
    keys = {"duration_s": 10_800, "sample_time_s": 5, "seed": day, "faults": list(faults)}
    keys |= {"load.steps": steps, "cell.initial_soc": 0.9, "voltages.enabled": False}
    keys |= {"pack.capacity_spread": 0.015, "pack.resistance_spread": 0.05, "pack.seed": 0}
    keys["sensors"] = {"positions_mm": [[30, 80]], "cells": [2, 4, 7], "resolution_K": 0.5}
    signals = run(load(MODULE, keys)).signals
    logged = ["time_s", "current_A", *(f"group_{n}_V" for n in range(1, 9))]
    probes = {f"probe_{n}_C": signals[f"sensor_{n}_C"] for n in (1, 2, 3)}
    return {name: signals[name] for name in logged} | probes


fitted = fit(load(MODULE), bms_log(day=1))
print(fitted, end="\n\n")

short = {"cell": 5, "node": 10, "resistance_ohm": 30, "start_s": 4000}
result = diagnose(fitted.setup, bms_log(day=2, faults=[short]))
print(result)
result.write("module")
print("Open module/report.html for the groups' ranking and drift.")

"""An hour of CC-CV and of power demand at 10 Hz, beside python-control's linear hour; and what a
cool pack pays for self-heating. CPU time, in turns. Needs the `bench` extra.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
from functools import partial

import control
import numpy as np
from peer_system import SAMPLE_TIME, discrete_system, filter_gains
from single_cell import peer_inputs, timed

from hotzone.scenarios import load, run

ROUNDS, LEAST_RATIO, MOST_EXTRA = 7, 3.0, 0.2
HOUR = {"duration_s": 3600, "sample_time_s": SAMPLE_TIME}
CC_CV = [{"c_rate": -2, "until_voltage_V": 4.1}, {"voltage_V": 4.1, "until_current_A": 0.01}]
DRIVE = [{"power_W": 80, "duration_s": 20}, {"power_W": -10, "duration_s": 40}]
HOURS = {
    "CC-CV": ({"cell": {"initial_soc": 0.1}, "load": {"steps": CC_CV}}, HOUR),
    "CC-CV with R(T) and entropic heat": ("fast-charge", HOUR | {"plant.grid": [4, 6]}),
    "constant power": ({"load": {"power_W": 30}}, HOUR),
    "changing power": (
        {"cell": {"initial_soc": 0.9}, "load": {"steps": DRIVE, "repeat": True}},
        HOUR,
    ),
}
PACKS = {
    "12 cells": ("module-12", {"faults": [], "duration_s": 900, "load.c_rate": 2}),
    "96 cells": ("pack-96", {"faults": [], "duration_s": 1200, "load.scale": 0.8}),
}


def simulate(source, keys):
    return run(load(source, keys))


def least_seconds(jobs):
    """The least of several rounds, since a busy machine only ever adds time."""
    seconds = dict.fromkeys(jobs, np.inf)
    for _ in range(ROUNDS):
        for name, job in jobs.items():
            seconds[name] = min(seconds[name], timed(job)[0])
    return seconds


def main():
    model = control.ss(*discrete_system(18, filter_gains()), SAMPLE_TIME)
    jobs = {name: partial(simulate, *case) for name, case in HOURS.items()}
    peer = partial(control.forced_response, model, inputs=peer_inputs().T)
    seconds = least_seconds(jobs | {"peer": peer})
    linear = seconds.pop("peer")
    print(f"python-control's hour: {linear * 1e3:.0f} ms. Target: {LEAST_RATIO:g} times as fast")
    for name, taken in seconds.items():
        print(f"  {name}: {taken * 1e3:.0f} ms, {linear / taken:.1f} times as fast")
    met = linear >= LEAST_RATIO * max(seconds.values())
    print(f"Self-heating in a cool pack. Target: under {MOST_EXTRA:.0%} more")
    for name, (source, keys) in PACKS.items():
        off, on = least_seconds(
            {
                on: partial(simulate, source, keys | {"plant.self_heating": on})
                for on in (False, True)
            }
        ).values()
        print(f"  {name}: {off * 1e3:.0f} ms without, {on / off - 1:+.0%} with")
        met &= on < (1 + MOST_EXTRA) * off
    return met


if __name__ == "__main__":
    sys.exit(not main())

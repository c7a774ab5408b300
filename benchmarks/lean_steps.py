"""One step beside filterpy, and two harder hours beside python-control's linear hour.

Peer and product take turns, on CPU time. Needs the `bench` extra. Exits with 1 on a missed target.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path

import control
import numpy as np
from filterpy.kalman import KalmanFilter
from peer_system import NODES, SAMPLE_TIME, discrete_system, filter_gains

import hotzone.blocks as hz
from hotzone.scenarios import load, run

ROUNDS, ROUND_SECONDS = 7, 0.1
NONLINEAR = """
duration_s = 3600
[cell]
resistance_temperature_factor = [[0, 2.0], [25, 1.0], [45, 0.65], [60, 0.55]]
entropic_V_K = [[0, -3e-4], [0.5, -0.5e-4], [1, 1e-4]]
rc_resistance_ohm = 0.002
initial_temperature_C = 25
[load]
profile = "urban"
scale = 0.7
[sensors]
nodes = [7, 19]
[[faults]]
node = 18
resistance_ohm = 10
start_s = 1800
"""
LIKELIHOOD = """
duration_s = 3600
[cell]
initial_soc = 0.7
initial_temperature_C = 25
[load]
steps = [{ duration_s = 200, c_rate = 3 }, { duration_s = 600, c_rate = -1 }]
repeat = true
[sensors]
nodes = [7, 19]
[detector]
kind = "likelihood"
[[faults]]
node = 18
power_W = 5
start_s = 1800
"""


def mean_seconds(job):
    started, calls = time.process_time(), 0
    while (spent := time.process_time() - started) < ROUND_SECONDS:
        job()
        calls += 1
    return spent / calls


def ratios(peer, jobs):
    """The peer's median time, and for each job how many times as fast it is."""
    for job in (peer, *jobs.values()):
        job()
    rounds = np.array(
        [[mean_seconds(job) for job in (peer, *jobs.values())] for _ in range(ROUNDS)]
    )
    speeds = np.median(rounds[:, :1] / rounds[:, 1:], axis=0)
    return np.median(rounds[:, 0]), dict(zip(jobs, speeds, strict=True))


def hundred_steps(block, **inputs):
    """The current changes at every step, and keeps the charge where it is."""
    clock = count()

    def job():
        for _ in range(100):
            row = next(clock)
            block.step(row * SAMPLE_TIME, SAMPLE_TIME, current=20.0 if row % 2 else -20.0, **inputs)

    return job


def steps(system):
    peer, reading = KalmanFilter(NODES, 2), np.array([298.2, 298.1])
    peer.F, peer.H = system[0][:NODES, :NODES].copy(), system[2][:2, :NODES].copy()

    def peer_steps():
        for _ in range(100):
            peer.predict()
            peer.update(reading)

    cell = replace(hz.POUCH_10AH, initial_soc=0.5)
    zone_filter = hz.ZoneFilter(cell, hz.SensorLayout.around(cell, [7, 19]), 2)
    jobs = {
        "Cell": hundred_steps(hz.Cell(cell), ambient=297.0, fault_power=cell.grid.weights(18)),
        "ZoneFilter": hundred_steps(zone_filter, reading=reading, voltage=3.7, ambient=298.15),
    }
    seconds, speeds = ratios(peer_steps, jobs)
    print(f"filterpy's predict and update, {NODES} states: {seconds * 1e4:.0f} µs")
    for name, speed in speeds.items():
        print(f"{name}.step: {1 / speed:.2f} of that (target: at most 0.5)")
    return min(speeds.values()) >= 2


def hours(system):
    model, inputs = control.ss(*system, SAMPLE_TIME), np.random.default_rng(0).random((4, 36_001))
    cases = {
        "urban, R(T), entropic heat, RC pair and short": (NONLINEAR, 15),
        "linear, with the likelihood detector": (LIKELIHOOD, 2),
    }
    with tempfile.TemporaryDirectory() as folder:
        jobs = {}
        for number, (name, (text, _)) in enumerate(cases.items()):
            path = Path(folder, f"{number}.toml")
            path.write_text(text)
            jobs[name] = partial(lambda path: run(load(path)), path)
        seconds, speeds = ratios(lambda: control.forced_response(model, inputs=inputs), jobs)
    print(f"python-control's linear hour at 10 Hz: {seconds * 1e3:.0f} ms")
    for name, speed in speeds.items():
        print(f"{name}: {speed:.1f} times as fast (target: {cases[name][1]})")
    return all(speed >= cases[name][1] for name, speed in speeds.items())


if __name__ == "__main__":
    linear = discrete_system(18, filter_gains())
    sys.exit(not all([steps(linear), hours(linear)]))

"""An hour of the preset with two zone filters at 10 Hz, beside the same system in three peers.

hotzone is timed through run(load(path)). A peer is timed on the simulation alone: its matrices,
inputs and noise are ready. CPU time. Needs the `bench` extra. Exits with 1 if a target is missed.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import tempfile
import time
from pathlib import Path

import control
import numpy as np
import pathsim
from peer_system import SAMPLE_TIME, discrete_system, filter_gains
from scipy import signal

from hotzone.blocks.noise import normal_noise
from hotzone.scenarios import load, run

SCENARIO = """
duration_s = {seconds}
[cell]
initial_soc = 0.7
initial_temperature_C = 25
[load]
steps = [{{ duration_s = 200, c_rate = 3 }}, {{ duration_s = 600, c_rate = -1 }}]
repeat = true
[sensors]
nodes = [7, 19]
[[faults]]
node = 18
power_W = 5
start_s = 1800
"""
ROUNDS, ROUND_SECONDS = 15, 0.2


def peer_inputs():
    rows = np.arange(36_001)
    current = np.where(rows % 8000 < 2000, 30.0, -10.0)
    noise = 0.0316 * normal_noise(0, 2, 0, len(rows))
    return np.column_stack([0.0048 * current**2, 5.0 * (rows >= 18_000), noise])


def with_pathsim(system, inputs):
    source = pathsim.blocks.Function(lambda t: inputs[min(round(t / SAMPLE_TIME), len(inputs) - 1)])
    clock = pathsim.blocks.Source(lambda t: t)
    block = pathsim.blocks.DiscreteStateSpace(*system, T=SAMPLE_TIME)
    scope = pathsim.blocks.Scope()
    wires = [pathsim.Connection(clock, source)]
    wires += [pathsim.Connection(source[port], block[port]) for port in range(4)]
    wires += [pathsim.Connection(block[port], scope[port]) for port in range(4)]
    simulation = pathsim.Simulation([clock, source, block, scope], wires, dt=SAMPLE_TIME, log=False)
    simulation.run((len(inputs) - 1) * SAMPLE_TIME, adaptive=False)
    return scope.read()[1].T[: len(inputs)]


def timed(job):
    started = time.process_time()
    answer = job()
    return time.process_time() - started, answer


def mean_seconds(job):
    """Over a stretch of calls, so that quick and slow jobs meet the same noise of the machine."""
    times = []
    while sum(times) < ROUND_SECONDS:
        times.append(timed(job)[0])
    return np.mean(times)


def main():
    system, inputs = discrete_system(18, filter_gains()), peer_inputs()
    model = control.ss(*system, SAMPLE_TIME)
    with tempfile.TemporaryDirectory() as folder:
        hour, ten_hours = Path(folder, "hour.toml"), Path(folder, "ten.toml")
        hour.write_text(SCENARIO.format(seconds=3600))
        ten_hours.write_text(SCENARIO.format(seconds=36_000))
        jobs = {
            "hotzone": lambda: run(load(hour)),
            "scipy.signal": lambda: signal.dlsim((*system, SAMPLE_TIME), inputs)[1],
            "python-control": lambda: control.forced_response(model, inputs=inputs.T).outputs.T,
            "hotzone, ten hours": lambda: run(load(ten_hours)),
        }
        first = timed(jobs["hotzone"])[0]
        rounds = [{name: mean_seconds(job) for name, job in jobs.items()} for _ in range(ROUNDS)]
        answers = {name: job() for name, job in jobs.items()}
    seconds = {name: np.median([each[name] for each in rounds]) for name in jobs}
    seconds["PathSim"], answers["PathSim"] = timed(lambda: with_pathsim(system, inputs))
    signals, ours = answers["hotzone"].signals, seconds["hotzone"]
    names = ("sensor_1_C", "sensor_2_C", "innovation_1_K", "innovation_2_K")
    expected = np.column_stack([signals[name] for name in names]) - [25, 25, 0, 0]
    print(f"hotzone: {ours * 1e3:.1f} ms, median of {ROUNDS}; the first call {first * 1e3:.0f} ms")
    agree, peers = True, ("scipy.signal", "python-control", "PathSim")
    for name in peers:
        errors = np.abs(answers[name] - expected).max(axis=0)
        readings, innovations = errors[:2].max(), errors[2:].max()
        # The peers' filters also see the fault between samples: half a sample of 0.07 K/s.
        agree &= readings < 1e-8 and innovations < 4e-3
        print(
            f"{name}: {seconds[name] * 1e3:.0f} ms, {seconds[name] / ours:.1f} times as long; "
            f"readings within {readings:.1g} K, innovations within {innovations:.1g} K"
        )
    growth = seconds["hotzone, ten hours"] / ours
    print(f"Ten hours take {growth:.1f} times as long as one.")
    return agree and min(seconds[name] for name in peers) >= 15 * ours and growth <= 12


if __name__ == "__main__":
    sys.exit(not main())

"""Campaigns of five-minute runs: speed beside python-control, gain from a second worker, memory.

Needs Linux, the `bench` extra and two idle cores. Exits with 1 if a target is missed.
With --peer it only compares CPU time with python-control, which needs no idle core.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import subprocess
import sys
import tempfile
import time
from dataclasses import replace

import control
import numpy as np
from peer_system import SAMPLE_TIME, discrete_system, filter_gains

from hotzone.blocks import POUCH_10AH
from hotzone.blocks.noise import normal_noise
from hotzone.scenarios import run_campaign

SWEEP = {"faults.1.node": [2, 6, 18, 23], "faults.1.power_W": [0.5, 1, 2, 5, 10]}
CONDUCTIVITY = "plant.conductivity_W_mK"
PEER_RUNS, LEAST_RATIO = 200, 30


def campaign(runs, drawn=False):
    random = {CONDUCTIVITY: {"uniform": [3.6, 8.4]}} if drawn else {}
    return {"scenario": "hot-spot", "repeats": runs // 20, "sweep": SWEEP, "random": random}


def peer_loop(rows):
    """CPU seconds a run, and each run's first alarm. Shared systems are built beforehand."""
    gains = filter_gains()
    nodes = SWEEP["faults.1.node"]
    shared = {node: control.ss(*discrete_system(node, gains), SAMPLE_TIME) for node in nodes}
    time_s, first_alarms = np.arange(3001) / 10, []
    started = time.process_time()
    for row in rows:
        node, k = row["faults.1.node"], row.get(CONDUCTIVITY)
        system = shared[node]
        if k is not None:
            plant = replace(POUCH_10AH, conductivity_x=k, conductivity_y=k)
            system = control.ss(*discrete_system(node, gains, plant), SAMPLE_TIME)
        noise = 0.0316 * normal_noise(row["seed"], 2, 0, len(time_s)).T
        inputs = np.vstack(
            [np.full(len(time_s), 12), row["faults.1.power_W"] * (time_s >= 100), noise]
        )
        # hotzone's filters start from the first readings.
        start = np.concatenate([np.zeros(24), np.tile(np.repeat(noise[:, 0], 12), 2)])
        innovations = control.forced_response(system, time_s, inputs, start).outputs[2:]
        alarms = time_s[(np.abs(innovations) > 0.3).any(axis=0)]
        first_alarms.append(alarms[0] if len(alarms) else None)
    return (time.process_time() - started) / len(rows), first_alarms


def against_peer(drawn):
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        result = run_campaign(campaign(10_000, drawn), folder, workers=1)
        ours = (time.process_time() - started) / 10_000
        rows = result.to_frame().gather_every(10_000 // PEER_RUNS).to_dicts()
    theirs, first_alarms = peer_loop(rows)
    # Their filters differ by a fraction of a mK, which now and then picks another noise peak.
    same = np.mean([row["first_alarm_s"] == t for row, t in zip(rows, first_alarms, strict=True)])
    print(
        f"10,000 runs, {'a plant each' if drawn else 'one plant'}: {ours * 1e3:.2f} ms a "
        f"run; python-control {theirs * 1e3:.1f} ms, {theirs / ours:.1f} times as long; "
        f"the same first alarm in {same:.1%} of {len(rows)}"
    )
    return theirs / ours if same >= 0.95 else 0


def peer_target_met():
    ratio = against_peer(drawn=False)
    against_peer(drawn=True)
    return ratio >= LEAST_RATIO


def whole_command(runs, workers):
    """Seconds from start to exit, and the driver's peak memory in bytes."""
    with tempfile.TemporaryDirectory() as folder:
        script = (
            "import resource; from hotzone.scenarios import run_campaign\n"
            f"run_campaign({campaign(runs)}, {folder!r}, workers={workers})\n"
            "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
        )
        started = time.perf_counter()
        peak = 1024 * int(subprocess.check_output([sys.executable, "-c", script]))
        seconds = time.perf_counter() - started
    print(f"{runs:,} runs, {workers} worker(s): {seconds:.1f} s, driver {peak / 1e6:.0f} MB")
    return seconds, peak


def main():
    if "--peer" in sys.argv:
        return peer_target_met()
    _, small = whole_command(10_000, 1)
    # In turns, since a shared machine's speed drifts.
    rounds = np.array([[whole_command(100_000, workers) for workers in (1, 2)] for _ in range(2)])
    (one, large), (two, _) = rounds.mean(axis=0)
    print(f"Two workers are {one / two:.2f} times as fast as one, start-up included.")
    print(f"Ten times the runs take {large / small:.2f} times the memory.")
    # Last, because a child process inherits this one's peak memory.
    return peer_target_met() and one / two >= 1.6 and large / small <= 1.2


if __name__ == "__main__":
    sys.exit(not main())

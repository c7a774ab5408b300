"""`hotzone diagnose` on logs of 1 and 10 million rows: CPU time and peak memory. Needs Linux."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from hotzone.scenarios import load, run

ROWS, MOST_BYTES, MOST_RATIO = (1_000_000, 10_000_000), 2e9, 12
CYCLE_S, FAULT_W, FAULT_S = 4000, 8, 300
_STEPS = [(1000, 2), (500, 0), (2000, -1), (500, 0)]


def cycles():
    """The first, a settled and a faulty cycle at 10 Hz, without noise."""
    fault = {"node": 19, "power_W": FAULT_W, "start_s": 5 * CYCLE_S - FAULT_S}
    scenario = {
        "duration_s": 5 * CYCLE_S,
        "cell": {"initial_soc": 0.85},
        "plant": {"grid": [7, 11]},
        "load": {"steps": [{"duration_s": s, "c_rate": c} for s, c in _STEPS], "repeat": True},
        "sensors": {"nodes": [7, 19], "noise_std_K": 0},
        "faults": [fault],
    }
    frame = run(load(scenario)).to_frame()
    frame = frame.select("current_A", "voltage_V", "ambient_C", "^sensor_.+_C$")
    return [frame.slice(n * CYCLE_S * 10, CYCLE_S * 10) for n in range(5)]


def write_log(path, rows, parts):
    rng, count = np.random.default_rng(rows), rows // len(parts[0])
    with path.open("wb") as file:
        for n in range(count):
            part = parts[4 if n == count - 1 else min(n, 3)]
            time = pl.Series("time_s", (n * len(part) + np.arange(len(part))) / 10)
            noisy = (part[f"sensor_{k}_C"] + rng.normal(0, 0.03, len(part)) for k in (1, 2))
            part = part.with_columns(time, *noisy)
            part.write_csv(file, include_header=not n, float_precision=4)


def diagnose(*arguments):
    """CPU seconds, peak bytes and the summary."""
    command = [sys.executable, "-m", "hotzone.scenarios", "diagnose", *arguments, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read()
        _, _, usage = os.wait4(process.pid, 0)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024, json.loads(output)


def main(options):
    """Options go to `diagnose`, as in --set detector.kind=likelihood."""
    parts, figures = cycles(), []
    with tempfile.TemporaryDirectory() as name:
        setup, log = Path(name, "setup.toml"), Path(name, "log.csv")
        setup.write_text("[sensors]\nnodes = [7, 19]\n")
        for rows in ROWS:
            write_log(log, rows, parts)
            seconds, peak, summary = diagnose(setup, log, "--out", Path(name, "out"), *options)
            alarms = [(alarm["time_s"], alarm["zone"]) for alarm in summary["alarms"]]
            print(f"{rows:>10,} rows: {seconds:5.1f} s, {peak / 1e9:.2f} GB, alarms {alarms[:3]}")
            found = bool(alarms) and alarms[0][0] > rows / 10 - FAULT_S and alarms[0][1] == 2
            figures.append((seconds, peak, found))
    ratio = figures[1][0] / figures[0][0]
    print(f"Ten times the rows take {ratio:.1f} times as long; the target is {MOST_RATIO}.")
    return int(ratio > MOST_RATIO or figures[1][1] > MOST_BYTES or not all(f[2] for f in figures))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

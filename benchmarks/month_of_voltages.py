"""`hotzone diagnose` on a month of 96 groups at 10 s, and on ten times that with `long`.

The peer is Polars, reading the same file and taking each row's median.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

GROUPS, STEP, DAY_ROWS, CAPACITY_AH = 96, 10.0, 8640, 150
SETUP = f"[cell]\ncapacity_Ah = {CAPACITY_AH}\n[pack]\nseries = {GROUPS}\n"
PEER = (
    "import sys, polars as pl, numpy as np;"
    "np.median(pl.read_csv(sys.argv[1]).select('^group.*$').to_numpy(), axis=1)"
)


def write_log(path, days):
    """A swing of the charge each day, under a changing load. Group 40 leaks from the last week."""
    rng = np.random.default_rng(0)
    capacity, resistance, offset = rng.normal(
        [[1], [5e-4], [0]], [[0.01], [2e-5], [0.01]], (3, GROUPS)
    )
    with path.open("wb") as file:
        for day in range(days):
            t = STEP * (day * DAY_ROWS + np.arange(DAY_ROWS))
            load = rng.normal(0, 20, DAY_ROWS)
            current = 12 * np.sin(2 * np.pi * t / 86400) + load - load.mean()
            soc = (
                0.85 + offset - (np.cumsum(current) * STEP / 3600 / CAPACITY_AH)[:, None] / capacity
            )
            soc[:, 39] -= np.maximum(t / 86400 - days + 7, 0) * 0.006
            volts = 3.5 + 0.3 * soc + 0.4 * soc**3 - current[:, None] * resistance
            volts = (volts + rng.normal(0, 7e-4, volts.shape)).round(3)
            columns = {"time_s": t, "current_A": current.round(1)}
            columns |= {f"group_{n + 1}_V": volts[:, n] for n in range(GROUPS)}
            pl.DataFrame(columns).write_csv(file, include_header=not day)


def measured(*arguments):
    """CPU seconds and peak GB of a new Python process."""
    process = subprocess.Popen([sys.executable, *map(str, arguments)])
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9


with tempfile.TemporaryDirectory() as folder:
    setup, log = Path(folder, "car.toml"), Path(folder, "log.csv")
    setup.write_text(SETUP)
    for days in (30, 300)[: 1 + ("long" in sys.argv)]:
        write_log(log, days)
        seconds, gigabytes = measured("-m", "hotzone.scenarios", "diagnose", setup, log)
        print(f"{days} days: {seconds:.1f} s of CPU and {gigabytes:.2f} GB", flush=True)
        if days == 30:
            month, peer = seconds, measured("-c", PEER, log)[0]
            print(f"That is {seconds / peer:.1f} times the peer's {peer:.1f} s.", flush=True)
        else:
            print(f"That is {seconds / month:.1f} times the month's.")

"""CPU time to read a cell's and a car's log, beside Polars reading the same file as it is."""

import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from hotzone.scenarios import inspect

LOGS = {
    "a cell, 2 sensors": (1_000_000, 1, 2),
    "a month of 96 groups, 24 probes": (259_200, 96, 24),
}


def write_log(path, rows, groups, sensors):
    rng = np.random.default_rng(0)
    current = np.repeat(rng.normal(0, 30, rows // 10), 10)
    names = [f"group_{n}_V" for n in range(1, groups + 1)] if groups > 1 else ["voltage_V"]
    columns = {"time_s": np.arange(rows) * 10.0, "current_A": current}
    columns |= {name: 3.8 - current / 1e3 + rng.normal(0, 1e-3, rows) for name in names}
    columns |= {f"sensor_{n}_C": rng.normal(25, 0.1, rows) for n in range(1, sensors + 1)}
    pl.DataFrame(columns).write_csv(path, float_precision=3)


def seconds(read, path):
    start = time.process_time()
    read(path)
    return time.process_time() - start


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for name, shape in LOGS.items():
            write_log(path, *shape)
            turns = [[seconds(read, path) for read in (inspect, pl.read_csv)] for _ in range(2)]
            ours, peer = np.min(turns, axis=0)
            print(f"{name}, {shape[0]:,} rows: {ours:.2f} s, {ours / peer:.1f} times Polars' time")


if __name__ == "__main__":
    main()

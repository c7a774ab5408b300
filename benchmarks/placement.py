"""How long `hotzone place` takes from start to exit, beside importing NumPy and SciPy."""

import subprocess
import sys
import time

CASES = ((1, "[4,6]", 2), (2, "[4,6]", 2), (6, "[10,20]", 30))


def seconds(*arguments):
    times = []
    for _ in range(3):
        started = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        times.append(time.perf_counter() - started)
    return sorted(times)[1]


def main():
    peer, met = seconds("-c", "import numpy, scipy.linalg"), True
    print(f"Importing NumPy and SciPy: {peer:.2f} s")
    for sensors, grid, target in CASES:
        options = ("--sensors", str(sensors), "--set", f"cell.grid={grid}")
        taken = seconds("-m", "hotzone.scenarios", "place", "hot-spot", *options)
        print(f"K = {sensors} on {grid}: {taken:.2f} s, {taken / peer:.1f} times that")
        met &= taken < target
    return met


if __name__ == "__main__":
    sys.exit(not main())

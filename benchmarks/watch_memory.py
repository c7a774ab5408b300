"""The memory of `hotzone watch` over a long run through a pipe. Needs Linux.

python benchmarks/watch_memory.py [zone-filters | likelihood | module] [ROWS]
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from long_log import CYCLE_S, FAULT_S, cycles

PARTS, GROUPS, MOST_GROWTH = 10, 12, 1.05
CELL = "sensors.nodes = [7, 19]\n"
SETUPS = {
    "zone-filters": CELL,
    "likelihood": CELL + 'detector.kind = "likelihood"\n',
    "module": f"pack.series = {GROUPS}\n",
}


def logged(cycle, number, rng, is_module):
    def noisy(name, deviation):
        return cycle[name] + rng.normal(0, deviation, len(cycle))

    columns = {"time_s": (number * len(cycle) + np.arange(len(cycle))) / 10}
    columns |= {name: noisy(name, 0.03) for name in ("sensor_1_C", "sensor_2_C")}
    if is_module:
        columns["sensor_3_C"] = noisy("sensor_1_C", 0.03)
        columns |= {f"group_{n + 1}_V": noisy("voltage_V", 5e-4) for n in range(GROUPS)}
    rows = cycle.with_columns(**columns).drop(["voltage_V"] * is_module)
    return rows.write_csv(include_header=not number, float_precision=4).encode()


def peak_bytes(process):
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process}/status").read_text())[0])


def main(case="zone-filters", rows="1e7"):
    """Each tenth of the run ends with a fault, so that alarms pile up too."""
    parts, rng, peaks = cycles(), np.random.default_rng(0), []
    each = max(round(float(rows) / PARTS / len(parts[0])), 1)
    with tempfile.TemporaryDirectory() as name, Path(name, "lines").open("w+") as lines:
        (setup := Path(name, "setup.toml")).write_text(SETUPS[case])
        words = [sys.executable, "-m", "hotzone.scenarios", "watch", setup]
        words += ["--state", state := Path(name, "state.json"), "--silence", "600"]
        with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=lines) as process:
            for number in range(1, PARTS * each + 1):
                cycle = parts[min(number - 1, 3) if number % each else 4]
                process.stdin.write(logged(cycle, number - 1, rng, case == "module"))
                if not number % each:
                    peaks.append(peak_bytes(process.pid))
                    print(f"{number * len(cycle):>10,} rows: {peaks[-1] / 1e6:.1f} MB", flush=True)
            process.stdin.close()
            _, status, usage = os.wait4(process.pid, 0)
        lines.seek(0)
        starts = pl.Series([a["time_s"] for a in map(json.loads, lines) if not a["cleared_s"]])
        kept = state.stat().st_size
    ends = CYCLE_S * each * np.arange(1, PARTS + 1)
    found = sum(starts.is_between(end - FAULT_S, end).any() for end in ends)
    growth, cpu = peaks[-1] / peaks[1], usage.ru_utime + usage.ru_stime
    print(f"The last peak is {growth:.3f} times that after a fifth; the target is {MOST_GROWTH}.")
    print(f"{found} of {PARTS} faults found, {kept / 1e3:.0f} kB of state, {cpu:.0f} s of CPU.")
    return int(bool(status) or growth > MOST_GROWTH or found < PARTS)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

"""The CPU time that a `Watch` takes for a row, by how often its alarms are read."""

import sys
import time
from itertools import islice
from pathlib import Path

from hotzone.scenarios import Watch, load, run

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests" / "support"))
from watching import MEASURED, SETUP


def seconds_a_row(watch, rows, total, read_every):
    start = time.process_time()
    for number, row in enumerate(islice(rows, total), 1):
        watch.feed(row)
        if number % read_every == 0:
            watch.news()
    return (time.process_time() - start) / total


def main():
    scenario = SETUP | {"duration_s": 480, "load": {"c_rate": 1}}
    healthy = run(load(scenario)).to_frame().select(MEASURED).to_dicts()
    for kind in ("zone-filters", "likelihood"):
        watch = Watch(load(SETUP | {"detector": {"kind": kind}}))
        rows = iter(healthy)
        seconds_a_row(watch, rows, 512, 512)
        seldom, always = seconds_a_row(watch, rows, 4096, 4096), seconds_a_row(watch, rows, 100, 1)
        print(f"{kind}: {1e3 * seldom:.3f} ms if read seldom, {1e3 * always:.1f} ms if always")


if __name__ == "__main__":
    main()

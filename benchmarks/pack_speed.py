"""An hour of a pack at 1 Hz with zone filters, at 96 and at 960 cells. Needs Linux or macOS."""

import json
import resource
import subprocess
import sys
import time
import tracemalloc

HOUR, SPEED_TARGET, GROWTH_TARGET = 3600, 500, 12


def measure(cells):
    """The best of three runs' CPU time, the peak that a run allocates, and the process's peak."""
    from hotzone.scenarios import load, run

    scenario = load("pack-96", {"pack.series": cells, "duration_s": HOUR, "load.scale": 0.8})
    seconds = []
    for _ in range(3):
        start = time.process_time()
        found = run(scenario).summary["faults"][0]["isolated"]
        seconds.append(time.process_time() - start)
    resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    tracemalloc.start()
    run(scenario)
    allocated = tracemalloc.get_traced_memory()[1]
    unit = 1 if sys.platform == "darwin" else 1024
    return [min(seconds), allocated / 1e6, resident * unit / 1e6, found]


def main():
    small, large = (
        json.loads(subprocess.check_output([sys.executable, __file__, str(cells)]))
        for cells in (96, 960)
    )
    for cells, (seconds, allocated, resident, found) in ((96, small), (960, large)):
        print(
            f"{cells:3} cells: {seconds:5.2f} s, {HOUR / seconds:5.0f} times real time; "
            f"{allocated:4.0f} MB allocated, {resident:4.0f} MB resident; fault isolated: {found}"
        )
    growth = [large[index] / small[index] for index in range(3)]
    print(f"96 cells: the target is at least {SPEED_TARGET} times real time")
    print(
        "960 over 96: time {:.1f}, allocated {:.1f}, resident {:.1f}".format(*growth),
        f"(target: at most {GROWTH_TARGET})",
    )
    quick = HOUR / small[0] >= SPEED_TARGET and max(growth) <= GROWTH_TARGET
    return 0 if quick and small[3] and large[3] else 1


if __name__ == "__main__":
    sys.exit(print(json.dumps(measure(int(sys.argv[1])))) if sys.argv[1:] else main())

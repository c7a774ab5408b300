"""How often a lasting 5 W at a random place in a 96-cell pack is put in the right cell and zone.

The pack drives the urban cycle, read at 1 Hz, and the fault starts at 100 s. The `exact` plant is
the detector's own model, with the fault on a node. The `unlike` plant has a finer grid, unequal
cells, offset sensors, and k, resistance and contact off by up to 20%, with the fault anywhere.
The likelihood detector's estimates are those of the run's end.
"""

import argparse
import sys

import numpy as np

from hotzone.scenarios import load, run

CELLS, START, WATTS = 96, 100, 5
LEAST_RIGHT, MOST_POWER_ERROR = 0.95, 0.3


def trial(seed, options):
    draw = np.random.default_rng(seed)
    fault = {"cell": int(draw.integers(1, CELLS + 1)), "power_W": WATTS, "start_s": START}
    scenario = {
        "duration_s": START + options.within,
        "sample_time_s": 1,
        "seed": seed,
        "cell": {"initial_soc": 0.9},
        "pack": {"series": CELLS, "monitored_cells": CELLS // options.every},
        "load": {"profile": "urban"},
        "sensors": {"count": options.sensors},
        "detector": {"kind": options.detector},
        "faults": [fault],
    }
    if options.plant == "exact":
        fault["node"] = int(draw.integers(1, 25))
        return run(load(scenario)).summary
    fault["position_mm"] = draw.uniform(0, [60, 162]).tolist()
    off = draw.uniform(0.8, 1.2, 3)
    unlike = {
        "plant.grid": [7, 11],
        "plant.conductivity_W_mK": 5.99 * off[0],
        "plant.resistance_ohm": 0.0048 * off[1],
        "pack.plant_contact_W_m2K": 50 * off[2],
        "pack.capacity_spread": 0.01,
        "pack.resistance_spread": 0.03,
        "pack.sensor_offset_spread_K": 0.2,
    }
    return run(load(scenario, unlike)).summary


def estimates(firsts):
    """Prints how good they are, and returns the power's median error. None counts as infinite."""
    errors, distances, held = [], [], []
    for fault, alarm in firsts:
        errors.append(abs((alarm["power_W"] or np.inf) / WATTS - 1))
        if alarm["position_mm"]:
            distances.append(np.hypot(*np.subtract(alarm["position_mm"], fault["position_mm"])))
            intervals = [alarm["power_interval_W"], alarm["onset_interval_s"]]
            low, high = np.transpose([*intervals, *alarm["position_interval_mm"]])
            true = [WATTS, START, *fault["position_mm"]]
            held.append((low <= true) & (true <= high))
    print(f"power error, median and worst:       {np.median(errors):.0%}, {max(errors):.0%}")
    print(f"place error, median:                 {np.median(distances):.0f} mm")
    print(f"intervals hold power, onset, x, y:   {np.sum(held, axis=0).tolist()}")
    return np.median(errors)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--detector", choices=["zone-filters", "likelihood"], default="zone-filters"
    )
    parser.add_argument("--plant", choices=["exact", "unlike"], default="exact")
    parser.add_argument("--sensors", type=int, default=2, help="on each monitored cell")
    parser.add_argument("--every", type=int, default=1, help="monitor one cell in this many")
    parser.add_argument("--within", type=float, default=300, help="seconds after the fault starts")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=730_000, help="the first; tuning used lower")
    options = parser.parse_args()
    summaries = [trial(options.seed + index, options) for index in range(options.runs)]
    faults = [summary["faults"][0] for summary in summaries]
    firsts = [
        (f, s["alarms"][f["alarm"] - 1])
        for f, s in zip(faults, summaries, strict=True)
        if f["alarm"]
    ]
    right = sum(fault["isolated"] for fault in faults)
    wrongly_named = sum(
        any(summary["faults"][0]["cell"] not in alarm["cells"] for alarm in summary["alarms"])
        for summary in summaries
    )
    print(f"runs:                                {options.runs}")
    print(f"found:                               {len(firsts)}")
    print(f"in the right cell or group:          {sum(f['cell'] in a['cells'] for f, a in firsts)}")
    print(f"and in the right zone:               {right}")
    print(f"the alarm's `cell` is the very cell: {sum(f['cell'] == a['cell'] for f, a in firsts)}")
    print(f"with any alarm on healthy cells:     {wrongly_named}")
    delay = np.median([fault["delay_s"] for fault, _ in firsts] or [np.nan])
    print(f"median delay:                        {delay:.0f} s")
    has_estimates = options.detector == "likelihood" and options.every == 1 and firsts
    power_error = estimates(firsts) if has_estimates else 0.0
    has_target = options.every == 1 and options.sensors >= 2
    is_met = right >= LEAST_RIGHT * options.runs and power_error <= MOST_POWER_ERROR
    return 1 if has_target and not is_met else 0


if __name__ == "__main__":
    sys.exit(main())

"""The hidden-fault trial, for the likelihood detector and the zone filters at the same rate.

python benchmarks/likelihood_trial.py              200 faults of 0.5 W, and the speed
python benchmarks/likelihood_trial.py --healthy 1  100 healthy hours; 1 to 5 are different plants
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from scipy.stats import poisson

from hotzone.blocks.detectors.zones.calibration import calibrate_threshold
from hotzone.scenarios import load, run
from hotzone.scenarios.runs.assembly import assemble

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from hidden_fault import ONSET_S, measurements, trial

RATE_PER_HOUR = 0.01
# The detector was tuned on seeds below 1,000.
FAULT_SEEDS, HEALTHY_SEEDS, CALIBRATION_SEEDS = 100_000, 200_000, 300_000
ZONE_FILTERS = {"detector.kind": "zone-filters", "detector.threshold_K": 1e6}


def zone_thresholds(hours=10):
    """For the same false-alarm rate, from healthy plants of the same kind."""
    seeds = range(CALIBRATION_SEEDS, CALIBRATION_SEEDS + hours)
    runs = [run(load(trial(seed, 0, 3600.0), ZONE_FILTERS)).signals for seed in seeds]
    columns = ("innovation_1_K", "innovation_2_K")
    return [calibrate_threshold([r[c] for r in runs], 0.1, RATE_PER_HOUR / 2) for c in columns]


def zone_alarms(scenario, result, thresholds):
    """(seconds, zone) of each filter's first alarm on the readings that `result` had."""
    settings = ZONE_FILTERS | {"detector.threshold_K": thresholds}
    filters = assemble(load(scenario, settings)).detector.filters.values()
    t, inputs = measurements(result)
    flags = [block.span(t, 0.1, **inputs)["alarm"] for block in filters]
    return sorted((t[rows.argmax()], zone) for zone, rows in enumerate(flags, 1) if rows.any())


def holds(interval, truth):
    return interval[0] <= truth <= interval[1]


def faults(count, watts, thresholds):
    delays, zone_delays, rows, early = [], [], [], 0
    for seed in range(FAULT_SEEDS, FAULT_SEEDS + count):
        scenario = trial(seed, watts)
        result = run(load(scenario))
        summary, (x, y) = result.summary, scenario["faults"][0]["position_mm"]
        early += summary["false_alarms"]
        late = [at for at, _ in zone_alarms(scenario, result, thresholds) if at >= ONSET_S]
        zone_delays.append(late[0] - ONSET_S if late else np.inf)
        fault = summary["faults"][0]
        alarm = summary["alarms"][fault["alarm"] - 1] if fault["detected"] else None
        is_found = alarm is not None and alarm["kind"] == "hot-spot"
        delays.append(fault["delay_s"] if is_found else np.inf)
        if is_found:
            across, along = alarm["position_interval_mm"]
            rows.append(
                {
                    "zone": alarm["zone"] == fault["zone"],
                    "mm": np.hypot(*np.subtract(alarm["position_mm"], (x, y))),
                    "share": abs(alarm["power_W"] / watts - 1),
                    "x": holds(across, x),
                    "y": holds(along, y),
                    "power": holds(alarm["power_interval_W"], watts),
                    "onset": holds(alarm["onset_interval_s"], ONSET_S),
                    "others": len(summary["alarms"]) > 1,
                }
            )
    table = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    print(f"{count} faults of {watts:g} W")
    for name, each in (("likelihood", delays), ("zone filters", zone_delays)):
        found = np.isfinite(each).mean()
        print(f"  {name}: {found:.1%} found within 300 s, median delay {np.median(each):.1f} s")
    print(f"  right zone: {table['zone'].mean():.1%} of those found")
    print(f"  median errors: {np.median(table['mm']):.1f} mm, {np.median(table['share']):.1%} of W")
    held = (f"{key} {table[key].mean():.1%}" for key in ("x", "y", "power", "onset"))
    print("  the 90% intervals hold the truth:", ", ".join(held))
    print(f"  alarms before the fault: {early}; runs with a second alarm: {table['others'].sum()}")


def speed():
    for name, watts in (("healthy", 0.0), ("locating a fault throughout", 2.0)):
        scenario = trial(FAULT_SEEDS, watts, 3600.0)
        for fault in scenario["faults"]:
            fault["start_s"] = 0.0
        t, inputs = measurements(run(load(scenario, ZONE_FILTERS)))
        factors = []
        for kind in ("likelihood", "zone-filters"):
            rig = assemble(load(scenario, {"detector.kind": kind}))
            start = time.process_time()
            for block in rig.detector.blocks:
                rig.diagram.blocks[block].span(t, 0.1, **inputs)
            factors.append(3600 / (time.process_time() - start))
        print(f"{name}: {factors[0]:,.0f} × real time; zone filters {factors[1]:,.0f} ×")


def healthy(part, hours, thresholds):
    alarms, zone_count, highest = 0, 0, 0.0
    for seed in range(HEALTHY_SEEDS + (part - 1) * hours, HEALTHY_SEEDS + part * hours):
        scenario = trial(seed, 0, 3600.0)
        result = run(load(scenario))
        alarms += len(result.summary["alarms"])
        zone_count += len(zone_alarms(scenario, result, thresholds))
        highest = max(highest, result.signals["statistic"].max())
    expected = RATE_PER_HOUR * hours
    print(
        f"{hours} healthy hours: the rate allows {expected:g} alarms on average, and at most "
        f"{poisson.ppf(0.95, expected):g} in 95% of such tests\n"
        f"  likelihood: {alarms} alarms; highest statistic {highest:.2f}, threshold "
        f"{result.summary['threshold_sigma']:.2f}\n  zone filters: {zone_count} alarms"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--watts", type=float, default=0.5)
    parser.add_argument("--healthy", type=int, metavar="PART")
    parser.add_argument("--hours", type=int, default=100)
    options = parser.parse_args()
    levels = zone_thresholds()
    print("zone filters' thresholds: {:.3f} and {:.3f} K".format(*levels))
    if options.healthy:
        healthy(options.healthy, options.hours, levels)
    else:
        faults(options.trials, options.watts, levels)
        speed()

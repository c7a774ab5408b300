"""Both detectors on hot spots, real and simulated. `real_logs.py` runs the first three parts.

    python benchmarks/hot_spots.py [--data FOLDER] [--first-seed N] [PART ...]

The exit status is 1 if a target is missed.
"""

import argparse
import sys
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
from scipy.stats import poisson

from hotzone.blocks.detectors.zones.calibration import calibrate_threshold
from hotzone.scenarios import load, run
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.runs.assembly import assemble

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests" / "support"))
import likelihood_cases  # noqa: E402
import real_faults  # noqa: E402
from hidden_fault import ONSET_S, measurements, trial  # noqa: E402

KINDS = ("zone-filters", "likelihood")
FIRST_SEED = 800_000
"""The detectors were developed on lower seeds."""
RATE_PER_HOUR = 0.01
ZONE_FILTERS = {"detector.kind": "zone-filters", "detector.threshold_K": 1e6}


def holds(interval, truth):
    return interval[0] <= truth <= interval[1]


def heater(data, first_seed=FIRST_SEED, layouts=30, kinds=KINDS, cell=real_faults.HEATER_CELL):
    """A real heater, seen unfitted from two to four random points of its film."""
    truth, is_met = real_faults.heater_position_mm(data), True
    for kind in kinds:
        rows = []
        for seed in range(first_seed, first_seed + layouts):
            setup, log = real_faults.heater_layout(data, seed)
            found = real_faults.alarms(kind, setup | {"cell": cell}, log)
            if kind == "likelihood" and (names := [a["kind"] for a in found]) != ["hot-spot"]:
                print(f"layout {seed}: {names}")
            first = next((alarm for alarm in found if alarm["kind"] == "hot-spot"), {})
            place, intervals = first.get("position_mm"), first.get("position_interval_mm")
            rows.append(
                [
                    len(found) == 1 and bool(first),
                    sum(alarm["time_s"] < real_faults.LEAD_IN_S for alarm in found),
                    bool(intervals) and all(map(holds, intervals, truth)),
                    np.hypot(*(place - truth)) if place else np.inf,
                    first.get("time_s", np.inf) - real_faults.LEAD_IN_S,
                    len({alarm["zone"] for alarm in found}) == len(found),
                    np.ptp(intervals, axis=1).max() if intervals else np.inf,
                ]
            )
        alone, early, held, errors, delays, once, widths = np.transpose(rows)
        print(
            f"{kind}: a hot spot in {np.isfinite(delays).sum()} of {layouts}, after a median "
            f"{np.median(delays):.0f} s; the only alarm in {alone.sum():.0f}; "
            f"no zone alarms twice in {once.sum():.0f}; {early.sum():.0f} alarms before the heat"
        )
        is_met &= not early.any()
        if kind != "likelihood":
            print("  they name zones and no place, so the targets here are not applied to them")
        else:
            print(
                f"  both intervals hold the place in {held.sum():.0f}; "
                f"the wider is a median {np.median(widths):.0f} mm long; "
                f"median error {np.median(errors):.1f} mm, largest {errors.max():.0f} mm"
            )
            is_met &= alone.mean() >= 0.9 and held.mean() >= 0.8 and np.median(errors) <= 15
    return is_met


def misjudged_heater(data, first_seed=FIRST_SEED):
    """The same heater, from a setup with 30% too little conductivity and 30% too much face loss."""
    wrong = {"conductivity_W_mK": [18.5, 17.6], "face_loss_W_m2K": [22, 0]}
    heater(data, first_seed, kinds=["likelihood"], cell=real_faults.HEATER_CELL | wrong)
    return True  # the targets are for a fair model


def punched(data, first_seed=FIRST_SEED):
    """Real shorts, unfitted, seen by each thermocouple alone."""
    is_met = True
    for kind in KINDS:
        for name in real_faults.DISTURBANCES:
            rows = []
            for setup, log, short, rise in real_faults.lone_thermocouples(data, name, first_seed):
                found = real_faults.alarms(kind, setup, log)
                heat = min((a["time_s"] for a in found if a["kind"] != "sensor"), default=np.inf)
                doubted = any(a["kind"] == "sensor" and a["time_s"] < short for a in found)
                rows.append([heat < short, heat - rise, doubted])
            early, late, doubted = np.transpose(rows)
            in_time = (early == 0) & (late <= 10)
            print(
                f"{kind}, {name}: {in_time.sum()} of {len(rows)} in time, the latest at "
                f"{late.max():+.0f} s from the 5 K rise; before the short, {early.sum():.0f} heat "
                f"alarms and {doubted.sum():.0f} sensor alarms"
            )
            is_met &= in_time.all() and ("jump" in name or not doubted.any())
    return is_met


@cache
def zone_thresholds(hours=10):
    """For the same false-alarm rate, from healthy plants of the same kind."""
    runs = [run(load(trial(seed, 0, 3600.0), ZONE_FILTERS)).signals for seed in range(hours)]
    columns = ("innovation_1_K", "innovation_2_K")
    return [calibrate_threshold([r[c] for r in runs], 0.1, RATE_PER_HOUR / 2) for c in columns]


def zone_alarms(scenario, result):
    """The time of each filter's first alarm on the readings that `result` had."""
    settings = ZONE_FILTERS | {"detector.threshold_K": zone_thresholds()}
    filters = assemble(load(scenario, settings)).detector.filters.values()
    t, inputs = measurements(result)
    flags = [block.span(t, 0.1, **inputs)["alarm"] for block in filters]
    return sorted(t[rows.argmax()] for rows in flags if rows.any())


def hidden_fault(data=None, first_seed=FIRST_SEED, count=200, watts=0.5):
    """A lasting fault anywhere on a simulated plant that differs from the model."""
    delays, rows, others = {kind: [] for kind in KINDS}, [], 0
    for seed in range(first_seed, first_seed + count):
        scenario = trial(seed, watts)
        result = run(load(scenario))
        summary, place = result.summary, scenario["faults"][0]["position_mm"]
        late = [at - ONSET_S for at in zone_alarms(scenario, result) if at >= ONSET_S]
        delays["zone-filters"].append(min(late, default=np.inf))
        fault = summary["faults"][0]
        alarm = summary["alarms"][fault["alarm"] - 1] if fault["detected"] else None
        is_found = alarm is not None and alarm["kind"] == "hot-spot"
        delays["likelihood"].append(fault["delay_s"] if is_found else np.inf)
        others += len(summary["alarms"]) - fault["detected"]
        if is_found:
            intervals = [*alarm["position_interval_mm"], alarm["power_interval_W"]]
            rows.append(
                [
                    np.hypot(*np.subtract(alarm["position_mm"], place)),
                    abs(alarm["power_W"] / watts - 1),
                    alarm["zone"] == fault["zone"],
                    *map(holds, [*intervals, alarm["onset_interval_s"]], [*place, watts, ONSET_S]),
                ]
            )
    for kind, each in delays.items():
        found, delay = np.isfinite(each).mean(), np.median(each)
        print(f"{kind}: {found:.1%} of {count} found within 300 s, median delay {delay:.1f} s")
    (mm, share), (zone, *held) = np.median(rows, axis=0)[:2], np.mean(rows, axis=0)[2:]
    print(f"  right zone: {zone:.1%}; median errors: {mm:.1f} mm, {share:.1%} of the power")
    print("  the 90% intervals hold x, y, power and onset:", *(f"{each:.1%}" for each in held))
    print(f"  other alarms: {others}")
    return found >= 0.95 and delay <= 55 and mm <= 15 and share <= 0.2


def healthy_hours(data=None, first_seed=FIRST_SEED, hours=100):
    """The same plants with no fault."""
    counts, allowed = Counter(), poisson.ppf(0.95, RATE_PER_HOUR * hours)
    for seed in range(first_seed, first_seed + hours):
        result = run(load(scenario := trial(seed, 0, 3600.0)))
        counts["likelihood"] += len(result.summary["alarms"])
        counts["zone-filters"] += len(zone_alarms(scenario, result))
    print(f"alarms in {hours} h: {dict(counts)}; the rate allows {allowed:g} in 95% of such tests")
    return counts["likelihood"] <= allowed


def events(data=None, first_seed=FIRST_SEED, runs=10):
    """How often the likelihood detector gives exactly the right alarms, event by event."""
    right = 0
    for name, (expected, _) in likelihood_cases.CASES.items():
        summaries = [run(likelihood_cases.case(name, first_seed + n)).summary for n in range(runs)]
        counts = Counter(map(likelihood_cases.outcome, summaries))
        faults = [fault for s in summaries for fault in s["faults"] + s["sensor_faults"]]
        delays = [fault["delay_s"] for fault in faults if fault["detected"]]
        delay = f", median delay {np.median(delays):.0f} s" if delays else ""
        right += counts[expected]
        print(f"{name}: {counts.pop(expected, 0)} of {runs}{delay}", dict(counts) or "", flush=True)
    return right >= 0.9 * runs * len(likelihood_cases.CASES)


PARTS = {
    part.__name__: part
    for part in (heater, punched, hidden_fault, misjudged_heater, healthy_hours, events)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    arguments, missed = parser.parse_args(), []
    with one_thread():
        for part in arguments.parts or PARTS:
            print(f"\n{PARTS[part].__doc__}")
            missed += [part] * (not PARTS[part](arguments.data, arguments.first_seed))
    sys.exit(f"\nMissed: {', '.join(missed)}" if missed else 0)

"""The module trial: shorts in twelve cells, on a plant that was written apart from hotzone.

trial [FIRST_SEED]   10 Ω and 100 Ω shorts, and healthy days
placed               a smaller trial, with the sensors' places and so a thermal model
others               what is no short, and loose connections
weakest              the weakest short found against time, for a sloped and a flat OCV
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

from hotzone.scenarios import diagnose, fit, load

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests" / "support"))
import module_trial as plant
from module_trial import Day, with_short

SETUP = {"cell": {"capacity_Ah": plant.CAPACITY_AH}, "pack": {"series": plant.CELLS}}
PLACED = SETUP | {"sensors": {"positions_mm": [[30, 81]], "cells": list(plant.SENSED)}}
MODULES, SHORTS_EACH, HEALTHY_EACH = 5, 8, 20


def diagnosed(module, days, ocv=plant.sloped, repeats=1, keys=SETUP):
    """Each day with its summary, from a fit on one healthy day of the same module."""
    setup = fit(load(keys), next(plant.simulate([Day(module, module)], ocv))).setup
    logs = plant.simulate(days, ocv, repeats)
    return [(day, diagnose(setup, log).summary) for day, log in zip(days, logs, strict=True)]


def naming(day, summary):
    """The first alarm, if it is a short in the right cell after the start."""
    cell, _, start = day.short
    first = next(iter(summary["alarms"]), None)
    is_right = first and (first["kind"], first["cell"]) == ("short", cell)
    return first if is_right and first["time_s"] >= start else None


def trial(first_seed=640000):
    results = []
    for module in range(int(first_seed), int(first_seed) + MODULES):
        seeds = iter(range(1000 * module, 1000 * module + 1000))
        days = [with_short(next(seeds), r, module) for r in (10, 100) for _ in range(SHORTS_EACH)]
        results += diagnosed(module, days + [Day(next(seeds), module) for _ in range(HEALTHY_EACH)])
    for ohms in (10, 100):
        own = [(day, summary) for day, summary in results if day.short and day.short[1] == ohms]
        found = [(day.short[2], alarm) for day, s in own if (alarm := naming(day, s))]
        delays = [alarm["time_s"] - start for start, alarm in found]
        near = sum(ohms / 2 <= alarm["resistance_ohm"] <= 2 * ohms for _, alarm in found)
        sizes = sum(_holds(alarm["resistance_interval_ohm"], ohms) for _, alarm in found)
        onsets = sum(_holds(alarm["onset_interval_s"], start) for start, alarm in found)
        print(
            f"{ohms} Ω: {len(found)} of {len(own)} named, {near} within a factor of 2. Delay: "
            f"median {np.median(delays):.0f} s, longest {max(delays):.0f} s. The intervals hold "
            f"{sizes} resistances and {onsets} onsets. Other alarms: "
            f"{sum(len(summary['alarms']) for _, summary in own) - len(found)}."
        )
    healthy = [summary for day, summary in results if not day.short]
    print(f"{len(healthy)} healthy days: {sum(len(s['alarms']) for s in healthy)} alarms.")


def placed(module=644000, count=6):
    days = [with_short(1000 * module + ohms, ohms, module) for ohms in (10, 100)]
    days += [Day(1000 * module + n, module) for n in range(count)]
    for day, summary in diagnosed(module, days, keys=PLACED):
        alarms = [(a["kind"], a["cell"], round(a["time_s"])) for a in summary["alarms"]]
        print(f"{day.short or 'healthy'}: {alarms or 'no alarm'}")


def _holds(interval, value):
    return interval[0] <= value <= interval[1]


def others(module=645000, count=20):
    def cases(rng):
        cell, start = int(rng.integers(1, 10)), rng.uniform(0.3, 6) * 3600
        high = {
            int(n) + 1: rng.uniform(0.04, 0.07) for n in rng.permutation(12)[: rng.integers(1, 4)]
        }
        return {
            "connection": {"connection": (cell, 0.002, start)},
            "weak-cell": {"weak": {cell: (0.85, 1.5)}},
            "imbalance": {"charge": {cell: -0.06}},
            "balancing": {"charge": high, "balancer_ohm": rng.choice([33, 100])},
            "block-drift": {
                "drains": dict.fromkeys(range(cell, cell + 4), rng.uniform(0.02, 0.06))
            },
        }

    drawn = [
        case for n in range(count) for case in cases(np.random.default_rng([module, n])).items()
    ]
    days = [Day(1000 * module + n, module, **keys) for n, (_, keys) in enumerate(drawn)]
    named, shorts = Counter(), Counter()
    for (kind, _), (_, summary) in zip(drawn, diagnosed(module, days), strict=True):
        said = {item["kind"] for item in summary["alarms"] + summary["voltages"]["explanations"]}
        named[kind] += kind in said
        shorts[kind] += "short" in said
    for kind in named:
        print(f"{kind}: named in {named[kind]} of {count} days, called a short in {shorts[kind]}.")


def weakest(module=646000, count=6):
    """Each log is six duties long, which is two days."""
    for ocv, sizes in (
        (plant.sloped, (10, 30, 100, 300, 1000, 3000)),
        (plant.flat, (3, 10, 30, 100, 300, 1000)),
    ):
        days = [
            with_short(1000 * module + 10 * r + n, r, module) for r in sizes for n in range(count)
        ]
        results = []
        for lot, repeats in ((days[: 2 * count], 1), (days[2 * count :], 6)):
            healthy = [Day(module + 10 * repeats + n, module) for n in range(count)]
            results += diagnosed(module, lot + healthy, ocv, repeats)
        for ohms in sizes:
            own = [(d, naming(d, s)) for d, s in results if d.short and d.short[1] == ohms]
            delays = [alarm["time_s"] - day.short[2] if alarm else np.inf for day, alarm in own]
            print(
                f"{ocv.__name__}, {ohms} Ω: {np.isfinite(delays).sum()} of {count} found, median "
                f"{np.median(delays) / 60:.1f} min, longest {max(delays) / 60:.1f} min"
            )
        alarms = sum(len(summary["alarms"]) for day, summary in results if not day.short)
        print(f"{ocv.__name__}, {2 * count} healthy logs: {alarms} alarms")


if __name__ == "__main__":
    name, *arguments = sys.argv[1:] or ["trial"]
    {"trial": trial, "placed": placed, "others": others, "weakest": weakest}[name](*arguments)

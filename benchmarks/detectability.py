"""The detectability map and the sensitivity placement, against simulated hidden-fault trials.

In each trial the weakest fault that is found is sought by bisection over whole runs. It is set
against the map of that trial's scenario, and against the designer's map, which knows the load and
the cell's model but not how the plant differs. Both detectors allow 0.01 false alarms an hour.
"""

import sys
from pathlib import Path

import numpy as np

from hotzone.scenarios import detectability, load, run
from hotzone.scenarios.design.placing import place

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from hidden_fault import trial

SEEDS, DESIGN_SEED = range(300_000, 300_007), 300_100
PLACES_MM = [(0, 0), (60, 162), (0, 81), (15, 55), (20, 129.6), (40, 32.4)]
BISECTIONS, WIDEST = 5, 3.0
TOLERANCE = 0.25


def scenarios(seed, kind, sensors):
    """The trial, and what a designer knows of it."""
    changes = {"detector.kind": kind, "detector.false_alarms_per_hour": 0.01} | sensors
    scenario = load(trial(seed), changes)
    return scenario, load(scenario, {"plant": {"grid": [10, 21]}, "sensors.offset_K": None})


def simulated_weakest(scenario, position_mm, guess):
    """Infinite if the strongest fault tried is missed too."""
    low, high, found = guess / WIDEST, guess * WIDEST, False
    for _ in range(BISECTIONS):
        power = np.sqrt(low * high)
        fault = {"faults.1.position_mm": position_mm, "faults.1.power_W": power}
        if run(load(scenario, fault)).summary["faults"][0]["detected"]:
            high, found = power, True
        else:
            low = power
    return np.sqrt(low * high) if found else np.inf


def check(kind, label, sensors):
    """Prints a table. Returns the worst simulated watts, and every trial's ratio to the map."""
    worst = detectability(scenarios(DESIGN_SEED, kind, sensors)[1]).summary["worst_position_mm"]
    places = list(dict.fromkeys([*PLACES_MM, tuple(worst)]))
    simulated, mapped, designed = np.empty((3, len(SEEDS), len(places)))
    for row, seed in enumerate(SEEDS):
        scenario, nominal = scenarios(seed, kind, sensors)
        own, designers = detectability(scenario), detectability(nominal)
        for column, at in enumerate(places):
            mapped[row, column], designed[row, column] = own.at(*at), designers.at(*at)
            simulated[row, column] = simulated_weakest(scenario, at, own.at(*at))
    print(f"\n{kind}, {label}: medians of {len(SEEDS)} trials")
    print("  place (mm)      map (W)  simulated (W)  ratio  ratio to the designer's map")
    columns = np.median([mapped, simulated, simulated / mapped, simulated / designed], axis=1)
    for (x, y), values in zip(places, columns.T, strict=True):
        print(f"  ({x:4.1f}, {y:5.1f})", "{:9.3f} {:14.3f} {:6.2f} {:6.2f}".format(*values))
    return columns[1].max(), simulated / mapped


def main():
    passed = True
    for kind in ("likelihood", "zone-filters"):
        published = {"sensors.nodes": [7, 19]}
        designed = place(scenarios(DESIGN_SEED, kind, published)[1], 2, objective="sensitivity")
        positions = designed.summary["positions_mm"]
        before, first = check(kind, "nodes 7 and 19", published)
        after, second = check(kind, f"placed at {positions}", {"sensors.positions_mm": positions})
        ratios = np.hstack([first, second])
        error = np.abs(np.median(ratios, axis=0) - 1).max()
        print(f"\n  Largest disagreement at a place: {error:.0%} (target: {TOLERANCE:.0%})")
        for margin in (1.5, 2):
            print(f"  Found at {margin} times the map: {np.mean(ratios <= margin):.0%} of trials")
        print(f"  Worst place: {before:.3f} W with nodes 7 and 19, {after:.3f} W as placed")
        passed &= error <= TOLERANCE and after < before
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())

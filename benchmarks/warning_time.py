"""How long before runaway each detector alarms, beside a 60 °C limit on the same two sensors.

The plant differs from the detectors' model, and drives the urban cycle. Prints Markdown tables.
"""

import numpy as np

from hotzone.scenarios import load, run

START, LIMIT_C = 300.0, 60.0
DETECTORS = ("zone-filters", "likelihood")
BASE = {
    "sample_time_s": 0.5,
    "seed": 4100,
    "cell": {"initial_soc": 0.95},
    "plant": {"self_heating": True, "grid": [13, 21], "conductivity_W_mK": 5, "heat_map": "tabs"},
    "load": {"profile": "urban", "scale": 0.5},
    "sensors": {"nodes": [7, 19]},
    "faults": [{"position_mm": [30, 81], "size_mm": [10, 10], "start_s": START}],
}
PLACES = {
    "under a sensor": [40, 129.6],
    "20 mm from one": [20, 129.6],
    "between them": [30, 81],
    "far corner": [5, 5],
}
SHORTS = {
    "0.05 Ω": ({"faults.1.resistance_ohm": 0.05}, 40),
    "0.2 Ω": ({"faults.1.resistance_ohm": 0.2}, 150),
    "0.5 Ω": ({"faults.1.resistance_ohm": 0.5}, 1500),
    "2 Ω": ({"faults.1.resistance_ohm": 2}, 3000),
    "20 to 0.1 Ω in 30 min": ({"faults.1.table_ohm": [[0, 20], [1800, 0.1]]}, 1700),
}
GRIDS = ([4, 6], [7, 11], [13, 21], [25, 41])
SIZES = (None, 10, 20, 40)


def trial(keys, seconds):
    """From the short's start: the runaway, each detector's alarm, and the limit. None is never."""
    keys = keys | {"duration_s": START + seconds}
    alarms = []
    for kind in DETECTORS:
        result = run(load(BASE, keys | {"detector.kind": kind}))
        assert not result.summary["false_alarms"], (kind, keys)
        alarms.append(result.summary["faults"][0]["delay_s"])
    signals, runaway = result.signals, result.summary["runaway"]
    hot = signals["time_s"][np.fmax(signals["sensor_1_C"], signals["sensor_2_C"]) >= LIMIT_C]
    limit = hot[0] - START if len(hot) else None
    return runaway[0]["time_s"] - START if runaway else None, [*alarms, limit]


def columns(runaway, alarms):
    if runaway is None:
        return ["none", *("silent" if at is None else f"(alarm at {at:.0f})" for at in alarms)]
    ahead = ("late" if at is None or at >= runaway else number(runaway - at) for at in alarms)
    return [number(runaway), *ahead]


def number(seconds):
    return f"{seconds:.{int(seconds < 20)}f}"


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def sweep():
    row("Short", "Place", "Runaway after (s)", "Zone filters", "Likelihood", "60 °C limit")
    row(*["---"] * 6)
    for short, (keys, seconds) in SHORTS.items():
        for place, position in PLACES.items():
            row(short, place, *columns(*trial(keys | {"faults.1.position_mm": position}, seconds)))


def grids_and_sizes():
    print("\n0.2 Ω, 20 mm from a sensor. Runaway after; then the three warnings, in s\n")
    row("Plant's grid", *("a point" if size is None else f"{size} mm square" for size in SIZES))
    row(*["---"] * (1 + len(SIZES)))
    keys = SHORTS["0.2 Ω"][0] | {"faults.1.position_mm": PLACES["20 mm from one"]}
    for grid in GRIDS:
        cells = []
        for size in SIZES:
            varied = {"plant.grid": grid, "faults.1.size_mm": size and [size, size]}
            runaway, *warnings = columns(*trial(keys | varied, 150))
            cells.append(f"{runaway}; {', '.join(warnings)}")
        row("{} × {}".format(*grid), *cells)


if __name__ == "__main__":
    sweep()
    grids_and_sizes()

"""Feeding a watch, and holding its alarms against those of `diagnose`."""

import math
from functools import cache

import polars as pl

from hotzone.scenarios import Watch, diagnose, load, run

NAMES = ("kind", "cell", "zone", "group", "probe")
MEASURED = "^(time_s|current_A|voltage_V|ambient_C|sensor_[0-9]+_C|group_[0-9]+_V)$"
SETUP = {"sensors": {"nodes": [7, 19]}}


def rows_of(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def sheet(path):
    return pl.read_excel(path, engine="openpyxl", infer_schema_length=None)


def watched(setup, rows, look_every=0, stops=(), state=None):
    """The watch after the last row, and its news. At each of `stops` it is saved and resumed."""
    watch, lines = Watch(setup), []
    for count, row in enumerate(rows, 1):
        watch.feed(row)
        if look_every and count % look_every == 0:
            lines += watch.news()
        if count in stops:
            watch.save(state)
            watch = Watch.resume(setup, state)
    watch.finish()
    return watch, lines + watch.news()


def largest_shift(alarms, expected):
    """In seconds, of any start or end. Infinite unless they name the same things."""
    if len(alarms) != len(expected):
        return math.inf
    shifts = [0.0]
    for ours, theirs in zip(*(sorted(a, key=_order) for a in (alarms, expected)), strict=True):
        if [*map(ours.get, NAMES)] != [*map(theirs.get, NAMES)]:
            return math.inf
        for key in ("time_s", "cleared_s"):
            if ours[key] != theirs[key]:
                is_open = None in (ours[key], theirs[key])
                shifts.append(math.inf if is_open else abs(ours[key] - theirs[key]))
    return max(shifts)


def _order(alarm):
    return [alarm.get(name) or 0 for name in NAMES], alarm["time_s"]


def told_alarms(lines):
    """What a reader of the lines ends up with: each start, or the line that clears it."""
    alarms = []
    for line in lines:
        if line["cleared_s"] is not None:
            on = [a for a in alarms if a["cleared_s"] is None and a["cell"] == line["cell"]]
            alarms.remove(min(on, key=lambda alarm: _distance(alarm, line)))
        alarms += [] if line.get("withdrawn") else [line]
    return alarms


def _distance(one, other):
    return abs(one["time_s"] - other["time_s"]), sum(one.get(n) != other.get(n) for n in NAMES)


@cache
def bench_rows():
    """900 s on a finer grid than the model's, with a fault that passes and one that lasts."""
    steps = [{"duration_s": s, "c_rate": rate} for s, rate in ((40, 0), (300, 2), (300, -2))]
    faults = [
        {"node": 19, "power_W": 3, "start_s": 320, "duration_s": 20},
        {"node": 7, "power_W": 4, "start_s": 800},
    ]
    tables = {"cell": {"initial_soc": 0.9}, "plant": {"grid": [7, 11]}, "faults": faults}
    tables |= {"duration_s": 900, "sample_time_s": 1, "load": {"steps": steps, "repeat": True}}
    return run(load(SETUP | tables)).to_frame().select(MEASURED).to_dicts()


def as_text(rows, header=True):
    return pl.DataFrame(rows, infer_schema_length=None).write_csv(include_header=header).encode()


def diagnosed(setup, rows):
    return diagnose(setup, pl.DataFrame(rows, infer_schema_length=None)).summary["alarms"]

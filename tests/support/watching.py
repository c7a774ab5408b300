"""Feeding a watch, and holding its alarms against those of `diagnose`."""

import math

from hotzone.scenarios import Watch

NAMES = ("kind", "cell", "zone", "group", "probe")


def rows_of(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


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

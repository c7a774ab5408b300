"""Three healthy Leaf modules in series, and faults added to their readings.

Oak Ridge National Laboratory, github.com/batterysim/equiv-circ-model (MIT licence).
"""

import injection
import numpy as np
from measured import LEAF_CELL

from hotzone.scenarios.measured.reading import read_run
from hotzone.scenarios.measured.stacks.common import chunks, started_pack
from hotzone.scenarios.runs.assembly import assemble

RATES, STEP_K, WITHIN_S, MOST_W = ("0.3C", "1C", "2C"), 0.5, 600, 1000
# The sensors' places are not published.
SETUP = {
    "cell": LEAF_CELL,
    "pack": {"series": 6, "parallel": 2},
    "sensors": {"positions_mm": [[108, 145]], "cells": [2, 6, 10]},
}


def log_file(data, rate):
    name = f"{float(rate[:-1]):.1f}".replace(".", "_")
    return data / "module" / f"module123-irdischarge-65ah-{name}c.csv"


def rise_per_watt(setup, cell, position_mm, dt):
    """At each sensor, from a simulated pack with the setup's values on a finer grid."""
    more = {"plant.grid": [13, 17], "faults.1.cell": cell, "voltages": None}
    more |= {"pack.capacity_factors": None, "pack.resistance_factors": None}
    return injection.rise_per_watt(setup, position_mm, dt, WITHIN_S // dt * dt, more)


def weakest_added(setup, file, places):
    """Watts, to 15%, for each cell and position, of a lasting fault from the log's middle on."""
    log = read_run(setup, [file])
    started, dt, onset = started_pack(setup, log)[0], log.sample_time, len(log) // 2
    rig = assemble(started, log)
    block = rig.diagram.blocks[rig.detector.blocks[0]]
    block.locator = None  # its estimates take long, and change no alarm

    def alarms(first, stop, rise=0.0):
        part, raised = log.part(first, stop), False
        readings = part.readings + np.round(rise / STEP_K) * STEP_K
        for rows, inputs in chunks(started, part):
            time = (first + np.arange(rows.start, rows.stop)) * dt
            given = block.span(time, dt, **inputs | {"reading": readings[rows]})
            raised |= given["alarm"].any() or np.any(given.get("cell_wide", 0))
        return raised

    def weakest(rise):
        low, high = 0.5, float(MOST_W)
        while high > 1.15 * low:
            block.restore(healthy)
            watts = np.sqrt(low * high)
            is_found = alarms(onset, onset + len(rise), watts * rise)
            low, high = (low, watts) if is_found else (watts, high)
        return high if high < MOST_W else np.inf

    assert not alarms(0, onset)
    healthy = block.save()
    return [weakest(rise_per_watt(setup, *place, dt)) for place in places]

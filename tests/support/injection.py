"""The weakest fault that a detector finds on a log, by adding ever weaker ones to its readings."""

import numpy as np

from hotzone.scenarios import load, run
from hotzone.scenarios.measured.diagnosis.start import started
from hotzone.scenarios.runs.assembly import assemble


def rise_per_watt(setup, position_mm, dt, within_s, more=()):
    """At each sensor, from a simulated plant with the setup's values on a finer grid."""
    changes = {"duration_s": within_s, "sample_time_s": dt, "load.current_A": 0, "log": None}
    changes |= {"plant.grid": [19, 25], "detector.kind": "zone-filters"}
    changes |= {"sensors.noise_std_K": 0, "sensors.resolution_K": 0}
    changes["faults"] = [{"position_mm": position_mm, "power_W": 1.0}]
    signals = run(load(setup, changes | dict(more))).signals
    reading = np.column_stack([v for key, v in signals.items() if key.startswith("sensor_")])
    return reading - reading[0]


def weakest_injected(setup, log, onsets_s, places_mm, within_s=600):
    """Watts, to 3%, shaped (onsets, places). `log` is `Measurements`."""
    rig, dt = assemble(started(setup, log)[0], log), log.sample_time
    blocks, step = (
        [rig.diagram.blocks[name] for name in rig.detector.blocks],
        setup.sensors.resolution_K,
    )
    rises = [rise_per_watt(setup, place, dt, within_s // dt * dt) for place in places_mm]

    def alarms(first, stop, rise=0.0):
        part = log.part(first, stop)
        inputs = {"reading": part.readings + (np.round(rise / step) * step if step else rise)}
        inputs |= {"current": part.current, "voltage": np.nan_to_num(part.voltage)}
        time = np.arange(first, stop) * dt
        outputs = [block.span(time, dt, ambient=part.ambient, **inputs) for block in blocks]
        return any(rows["alarm"].any() or np.any(rows.get("cell_wide", 0)) for rows in outputs)

    def weakest(first, rise):
        low, high, saved = 0.01, 3000.0, [block.save() for block in blocks]
        while high > 1.03 * low:
            watts = np.sqrt(low * high)
            is_found = alarms(first, first + len(rise), watts * rise)
            low, high = (low, watts) if is_found else (watts, high)
            for block, state in zip(blocks, saved, strict=True):
                block.restore(state)
        return high

    found, done = [], 0
    for onset in onsets_s:
        before, done = done, round((onset - log.start) / dt)
        assert not alarms(before, done)
        found.append([weakest(done, rise) for rise in rises])
    return np.array(found)

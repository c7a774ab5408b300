"""All that a detector is told of a log before it runs. It comes from the first moments alone."""

from typing import Any

import numpy as np

from hotzone.blocks.core import ZERO_CELSIUS, is_held
from hotzone.scenarios.logs.measurements import Measurements, first_readings
from hotzone.scenarios.measured.charge import initial_charge
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario

_UNLOGGED_AMBIENT_K = (0.5, 1.0)
"""Its doubt is the distance to the first readings, within these bounds."""


def started(setup: Scenario, run: Measurements) -> tuple[Scenario, list[str]]:
    """The setup for this log's pace, ambient and charge, with any warnings."""
    soc, warnings = initial_charge(setup, run)
    changes: dict[str, Any] = {
        "duration_s": round((len(run) - 1) * run.sample_time, 9),
        "sample_time_s": run.sample_time,
        "ambient_C": round(float(run.ambient[0]) - ZERO_CELSIUS, 6),
        "cell.initial_soc": soc,
    }
    table = setup.detector
    unset = {"uncertainty"} - table.model_fields_set - set(table.unused_keys)
    if unset and setup.duration_s is None:
        # Neither fitted nor simulated, so this is a real cell that nothing is known of.
        changes["detector.uncertainty.preset"] = "bench"
    if table.doubt.ambient_K and is_held(run.ambient):
        first = np.nanmean(first_readings(run.readings, 1)) - np.mean(table.sensor_offsets_K)
        doubt = float(np.clip(round(abs(first - run.ambient[0]), 2), *_UNLOGGED_AMBIENT_K))
        changes["detector.doubt.ambient_K"] = max(table.doubt.ambient_K, doubt)
    return load(setup, changes), warnings

"""Which parts of a module's log can be judged: its voltages, and its temperatures by a model."""

import re

import numpy as np

from hotzone.scenarios.logs.joining import thermometers
from hotzone.scenarios.logs.log import Log
from hotzone.scenarios.logs.module import ModuleRows, module_rows
from hotzone.scenarios.measured.reading import sensor_count
from hotzone.scenarios.setup.scenario import Scenario

_PLACING_KEYS = {"nodes", "positions_mm", "count", "cells"}
_MOST_EVEN_SAMPLES, _MOST_FILLED = 1_000_000, 10


def group_rows(setup: Scenario, logs: list[Log]) -> ModuleRows | None:
    """None for a single cell, and for a log with no group voltages."""
    if setup.pack is None or not any(log.groups for log in logs):
        return None
    return module_rows(logs, setup.pack.series)


def modelled(setup: Scenario, logs: list[Log], rows: ModuleRows) -> tuple[bool, list[str]]:
    """Whether the thermal detector can run, and a warning if it was meant to and can't."""
    columns = [str(probe.column) for _, probe in thermometers(logs)]
    is_placed = bool(_PLACING_KEYS & setup.sensors.model_fields_set)
    is_placed |= bool(setup.pack and setup.pack.monitored_cells)
    if not is_placed:
        # A simulation's own signals, from a scenario that left its sensors at their defaults.
        is_own = all(re.fullmatch(r"sensor_\d+_C", column) for column in columns)
        if not (is_own and len(columns) == sensor_count(setup)):
            return False, []
    if not columns:
        return False, ["The log has no temperatures, so only its voltages are judged."]
    step = setup.sensors.sample_time_s or float(np.median(np.diff(rows.time))) or 1.0
    if np.ptp(rows.time) / step > max(_MOST_EVEN_SAMPLES, _MOST_FILLED * len(rows)):
        return False, [
            "The log is mostly gaps, which no thermal model can bridge: its probes are judged "
            "against each other. Diagnose one stretch of it to use their places."
        ]
    return True, []

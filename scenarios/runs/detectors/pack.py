"""What the detectors of a pack share: their arguments, and how alarms come to name cells."""

from dataclasses import replace
from typing import Any

import numpy as np

from hotzone.blocks.core import Array
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.pack.neighbourhood import Neighbourhood
from hotzone.scenarios.engine.trace import Trace
from hotzone.scenarios.runs.scoring import Alarm
from hotzone.scenarios.setup.pack_parameters import (
    believed_pack,
    believed_spread,
    cells_with_sensors,
    coolant_inlet,
)
from hotzone.scenarios.setup.scenario import Scenario

_INTERVALS = ("position_interval_mm", "power_interval_W")


def block_arguments(scenario: Scenario, layout: SensorLayout, period: float) -> dict[str, Any]:
    """What every detector of a pack is told."""
    return {
        "pack": believed_pack(scenario),
        "layout": layout,
        "monitored": cells_with_sensors(scenario),
        "sample_time": period,
        "spread": believed_spread(scenario),
        "ambient": scenario.ambient,
        "coolant_inlet": coolant_inlet(scenario),
        "offsets": scenario.detector.sensor_offsets_K,
    }


def in_pack(alarm: Alarm, around: Neighbourhood, site: int, trace: Trace, reading: str) -> Alarm:
    """The sensors can't tell the place or the power of a source in a group of cells."""
    cell = around.monitored[site]
    if alarm.kind == "sensor" or around.pack.cells == 1:
        return replace(alarm, cell=cell, cells=(cell,))
    group = _suspects(around, site, trace[reading][np.searchsorted(trace.time, alarm.time_s)])
    alarm = replace(alarm, cell=cell, cells=group)
    if len(group) == 1:
        return alarm
    extra = {key: None if key in _INTERVALS else value for key, value in alarm.extra.items()}
    return replace(alarm, position_mm=None, power_W=None, extra=extra)


def _suspects(around: Neighbourhood, site: int, readings: Array) -> tuple[int, ...]:
    """The cells that the site watches, and those of any next to it that had lost a sensor."""
    lost = [np.isnan(own).any() for own in readings.reshape(around.shape)]
    first = last = site
    while first > 0 and lost[first - 1]:
        first -= 1
    while last + 1 < len(lost) and lost[last + 1]:
        last += 1
    return tuple(range(around.groups[first][0], around.groups[last][-1] + 1))


def coverage(around: Neighbourhood) -> dict[str, Any]:
    return {
        "cells": around.pack.cells,
        "sensor_cells": list(around.monitored),
        "cell_groups": [list(group) for group in around.groups],
    }

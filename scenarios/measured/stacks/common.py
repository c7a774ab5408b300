"""A module's run as that of its typical cell, and as the detectors of a pack take it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hotzone.blocks.core import Signals, held
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.measured.diagnosis.start import started
from hotzone.scenarios.setup.pack_parameters import coolant_inlet, pack_table
from hotzone.scenarios.setup.scenario import Scenario

_VALUES_AT_ONCE = 2_000_000


def by_group(setup: Scenario, run: Measurements) -> Measurements:
    """With a voltage for each group: an even share, if only the terminals' was logged."""
    series, volts = pack_table(setup).series, run.group_voltages
    if volts.shape[1] == series:
        return run
    return replace(run, group_voltages=np.broadcast_to(volts / series, (len(run), series)))


def common_cell(setup: Scenario, run: Measurements) -> Measurements:
    """One cell's share of the current, the median group's voltage, and all the readings."""
    volts = np.sort(by_group(setup, run).group_voltages, axis=1)
    count = np.isfinite(volts).sum(axis=1, keepdims=True)
    middle = np.take_along_axis(volts, np.hstack([count - 1, count]) // 2, axis=1)
    current = run.current / pack_table(setup).parallel
    return replace(run, current=current, group_voltages=middle.mean(axis=1, keepdims=True))


def started_pack(setup: Scenario, run: Measurements) -> tuple[Scenario, list[str]]:
    return started(setup, common_cell(setup, run))


def chunks(setup: Scenario, run: Measurements) -> Iterator[tuple[slice, Signals]]:
    """Some rows at a time, with the inputs of a `Neighbourhood`."""
    run, zones = by_group(setup, run), setup.sensors.how_many
    length = _VALUES_AT_ONCE // (pack_table(setup).cells * setup.cell_parameters().grid.size) + 1
    for low in range(0, len(run), length):
        part = run.part(low, low + length)
        inputs = {
            "reading": part.readings.reshape(len(part), -1, zones),
            "current": part.current,
            "group_voltage": np.nan_to_num(part.group_voltages),
            "ambient": part.ambient,
            "coolant_inlet": held(coolant_inlet(setup), len(part)),
        }
        yield slice(low, low + len(part)), inputs

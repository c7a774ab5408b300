"""A module's or a car's log in its own rows, so that months of sleep take no memory."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.checks import InputError
from hotzone.blocks.core import ZERO_CELSIUS, Array
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs.channels import Channel
from hotzone.scenarios.logs.joining import current_log, groups_log, share_clock, thermometers
from hotzone.scenarios.logs.log import Log
from hotzone.scenarios.logs.resampling import at_own_pace


@dataclass(frozen=True)
class ModuleRows:
    """NaN stands for what is missing or impossible."""

    time: Array
    current: Array
    """Positive on discharge."""
    group_voltages: Array
    """Shaped (rows, groups)."""
    temperatures: Array
    """In kelvin, shaped (rows, probes). There may be no probes."""
    after_gap: NDArray[np.bool_]
    missing: NDArray[np.intp]
    """How many readings each group lacks."""
    group_columns: tuple[int | str, ...]
    sensor_columns: tuple[int | str, ...]
    warnings: tuple[str, ...]
    tables: tuple[LogTable, ...]

    def __len__(self) -> int:
        return len(self.time)


def module_rows(logs: list[Log], series: int) -> ModuleRows:
    """The rows are those of the group voltages. Any other signal gives its latest reading."""
    share_clock(logs)
    log, load = groups_log(logs, series), current_log(logs)
    if log is None:
        raise InputError(f"{logs[0].path}: no group voltages are recognised: set group_voltages")
    if load is None or load.current is None:
        raise InputError(f"{log.path}: a module's log needs a current: set current")
    own = log.groups[0].time
    rows = log if own is None else at_own_pace(log, log.groups[0])[0]
    volts = np.empty((len(rows.time), len(log.groups)), order="F")
    for index, group in enumerate(log.groups):
        volts[:, index] = _latest(log, group, rows.time)
        if group.time is None and own is None:
            group.values = volts[:, index]  # one copy serves both
    probes = thermometers(logs)
    kelvin = np.empty((len(rows.time), len(probes)), order="F")
    for index, (source, probe) in enumerate(probes):
        kelvin[:, index] = _latest(source, probe, rows.time) + ZERO_CELSIUS
    return ModuleRows(
        rows.time,
        _latest(load, load.current, rows.time),
        volts,
        kelvin,
        np.append(False, rows.gap_after),
        np.array([np.count_nonzero(np.isnan(column)) for column in volts.T]),
        tuple(group.column for group in log.groups),
        tuple(probe.column for _, probe in probes),
        tuple(warning for each in logs for warning in each.warnings),
        tuple(each.keys for each in logs),
    )


def _latest(log: Log, channel: Channel, time: Array) -> Array:
    if (log.time if channel.time is None else channel.time) is time:
        return channel.values
    log, channel = at_own_pace(log, channel)
    rows = np.searchsorted(log.time, time + 1e-6, side="right") - 1
    stale = np.append(log.gap_after, True)[rows] & (time > log.time[rows] + 1e-6)
    return np.where((rows < 0) | stale, np.nan, channel.values[rows])

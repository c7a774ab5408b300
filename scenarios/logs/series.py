"""A file's columns as the inputs of a simulation."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import ZERO_CELSIUS, Array
from hotzone.blocks.sources.waveform import Waveform
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs.columns import Columns
from hotzone.scenarios.logs.layout import Table
from hotzone.scenarios.logs.log import Log
from hotzone.scenarios.logs.names import SCALES, Role
from hotzone.scenarios.logs.reading import HAND_WRITTEN_ROWS, read_log, read_table
from hotzone.scenarios.logs.roles import assign_roles
from hotzone.scenarios.logs.rows import naming, read_rows


@dataclass(frozen=True)
class LoadFile:
    """Its first row is at time 0, or at `time_offset_s`."""

    kind: Literal["current", "power"]
    waveform: Waveform
    """Amperes or watts, positive on discharge, and 0 at the end."""
    ambient: Waveform | None
    """In kelvin, if the table names its column. Each row holds until the next."""
    warnings: list[str]
    origin: float
    """The time on the file's own clock that is the simulation's time 0."""
    since_previous_row: bool

    def in_step(self, times: Array, values: Array) -> Waveform:
        """Another column of the same rows, which then acts when their load does."""
        if self.since_previous_row:
            times = np.append(self.waveform.times[0] + self.origin, times[:-1])
        return Waveform.table(np.round(times - self.origin, 9), values)


def read_load(table: LogTable) -> LoadFile:
    wanted: tuple[Role, ...] = ("current", "power", "voltage")
    log = read_log(table, (*wanted, "ambient") if table.ambient else wanted)
    if (demand := log.current or log.power) is None:
        raise InputError(f"{log.path}: no column is recognised as the load: set current or power")
    kind: Literal["current", "power"] = "current" if log.current else "power"
    if log.current_positive is None and np.nansum(demand.values) < 0:
        raise InputError(
            f"{log.path}: the {kind} is mostly negative, and nothing shows whether that is "
            'discharge: set current_positive = "charge" or "discharge"'
        )
    # The first row is time 0 even if it has no value, or the whole load would come early.
    demand.values[0] = demand.values[np.isfinite(demand.values).argmax()]
    edges, levels = log.current_intervals()
    origin = float(edges[0]) - max(table.time_offset_s or 0.0, 0.0)
    is_steps = log.rows < HAND_WRITTEN_ROWS and table.max_gap_s is None
    warnings = [
        f"{warning}; the {kind} is held across" if "max_gap_s" in warning else warning
        for warning in log.warnings
        if not (is_steps and "max_gap_s" in warning)
    ]
    waveform = Waveform.table(np.round(edges - origin, 9), np.append(levels, 0.0))
    return LoadFile(kind, waveform, _ambient(log, origin), warnings, origin, log.since_previous_row)


def _ambient(log: Log, origin: float) -> Waveform | None:
    if log.ambient is None:
        return None
    known = np.isfinite(log.ambient.values)
    require(known.any(), f"{log.path}: the ambient, {log.ambient.column!r}, has no usable value")
    times = np.round(
        (log.time if log.ambient.time is None else log.ambient.time)[known] - origin, 9
    )
    times[0] = min(times[0], 0.0)
    return Waveform.table(times, log.ambient.values[known] + ZERO_CELSIUS)


def read_series(
    source: LogTable | Path | str, column: int | str, *, watts: bool = False
) -> tuple[Array, Array]:
    """The times in seconds and the numbers of one column, which must have no holes.

    With `watts` the column is a power, in the unit that its heading gives.
    """
    keys = source if isinstance(source, LogTable) else LogTable(file=str(source))
    path = Path(keys.file or "")

    def read(table: Table, columns: Columns) -> tuple[Array, Array]:
        index = columns.find("column", column)
        rows = read_rows(table, columns, assign_roles(columns, ()), [index])
        if watts:
            label, heading = columns.label(index), columns.headings[index]
            require(index != rows.time_column, f"{label} is the time: expected a column of watts")
            other = heading.foreign_unit or (heading.quantity != "power" and heading.unit)
            require(not other, f'{label} is in "{other}": expected W, mW, kW or no unit')
            rows.values[index] *= SCALES[heading.unit or "W"]
        holes = np.isnan(rows.values[index])
        require(
            not holes.any(),
            f"{columns.label(index)} has no number in row {rows.numbers[holes.argmax()]}",
        )
        return rows.time, rows.values[index]

    with naming(path):
        return read_table(path, keys, read)

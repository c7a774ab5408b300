"""Single columns of a file, to drive a simulation."""

from pathlib import Path

import numpy as np

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Array
from hotzone.blocks.sources.waveform import Waveform
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs.columns import Columns
from hotzone.scenarios.logs.log import read_log
from hotzone.scenarios.logs.rows import naming, read_rows
from hotzone.scenarios.logs.tables import open_table

_HAND_WRITTEN_ROWS = 50


def read_current_profile(table: LogTable) -> tuple[Waveform, list[str]]:
    """Amperes, positive on discharge, from time 0 and ending at 0 A; and warnings for the user."""
    log = read_log(table, ("current", "voltage"))
    if log.current is None:
        raise InputError(f"{log.path}: no column is recognised as the current: set current")
    if log.current_positive is None and np.nansum(log.current.values) < 0:
        raise InputError(
            f"{log.path}: the current is mostly negative, and nothing shows whether that is "
            'discharge: set current_positive = "charge" or "discharge"'
        )
    edges, currents = log.current_intervals()
    times = np.round(edges - edges[0] + max(table.time_offset_s or 0.0, 0.0), 9)
    # In a short table of steps, uneven rows are the point and not a flaw.
    is_steps = log.rows < _HAND_WRITTEN_ROWS and table.max_gap_s is None
    warnings = [
        f"{warning}; the current is held across" if "max_gap_s" in warning else warning
        for warning in log.warnings
        if not (is_steps and "max_gap_s" in warning)
    ]
    return Waveform.table(times, np.append(currents, 0.0)), warnings


def read_series(source: LogTable | Path | str, column: int | str) -> tuple[Array, Array]:
    """The times in seconds and the numbers of one column, which must have no holes."""
    keys = source if isinstance(source, LogTable) else LogTable(file=str(source))
    path = Path(keys.file or "")
    with naming(path):
        table = open_table(path, keys)
        columns = Columns(table.layout, keys)
        index = columns.find("column", column)
        rows = read_rows(table, columns, columns.roles(()).times, [index], None)
        holes = np.isnan(rows.values[index])
        require(
            not holes.any(),
            f"{columns.label(index)} has no number in row {rows.numbers[holes.argmax()]}",
        )
    return rows.time, rows.values[index]

"""How a log is read, for a user to check before relying on it."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from hotzone.scenarios.formats.documents import validate
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.formats.versions import SUMMARY_FORMAT
from hotzone.scenarios.logs.log import Channel, read_log

_MOST_GAPS = 100


def inspect(log: str | os.PathLike[str], /, **keys: Any) -> dict[str, Any]:
    """What `hotzone inspect --json` prints. `keys` are those of a `[[log]]` table."""
    label = os.fspath(log)
    read = read_log(validate(LogTable, {**keys, "file": label}, label, Path.cwd()))
    channels = {"current_A": read.current, "voltage_V": read.voltage, "ambient_C": read.ambient}
    channels |= {f"sensor_{n}_C": channel for n, channel in enumerate(read.temperatures, 1)}
    signals = {name: _described(channel) for name, channel in channels.items() if channel}
    warnings, intervals, gaps = read.warnings, np.diff(read.time), read.gaps
    if not read.current:
        warnings.append(f"{read.path.name}: has no current, so on its own it is a cell at rest")
    holds = "since-previous-row" if read.since_previous_row else "until-next-row"
    return {
        "format": SUMMARY_FORMAT,
        "rows": read.rows,
        "start_s": float(read.time[0]),
        "duration_s": round(float(read.time[-1] - read.time[0]), 6),
        "sample_time_s": round(float(np.median(intervals)), 6) if len(intervals) else None,
        "time_column": read.time_column,
        "signals": signals,
        "current_positive": read.current_positive,
        "current_holds": holds if read.current else None,
        "unused_columns": read.unused_columns,
        "gap_count": len(gaps),
        "gaps_s": gaps[:_MOST_GAPS].tolist(),
        "warnings": warnings,
    }


def _described(channel: Channel) -> dict[str, Any]:
    known = channel.values[np.isfinite(channel.values)]
    figures = (known.min(), known.mean(), known.max()) if len(known) else None
    return {
        "column": channel.column,
        "unit": channel.unit or None,
        **{
            key: round(float(figures[index]), 9) if figures else None
            for index, key in enumerate(("min", "mean", "max"))
        },
        "missing": len(channel.values) - len(known),
    }

"""How a log is read, for a user to check before relying on it."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from hotzone.scenarios.formats.documents import validate
from hotzone.scenarios.formats.frames import Source, as_frame
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.formats.versions import SUMMARY_FORMAT
from hotzone.scenarios.logs.channels import Channel
from hotzone.scenarios.logs.joining import groups_log, thermometers
from hotzone.scenarios.logs.log import Log
from hotzone.scenarios.logs.quality import count_of
from hotzone.scenarios.logs.reading import read_log

_MOST_GAPS = 100


def inspect(log: Source, /, **keys: Any) -> dict[str, Any]:
    """What `hotzone inspect --json` prints. `keys` are those of a `[[log]]` table."""
    if isinstance(log, str | os.PathLike):
        label = os.fspath(log)
        return describe(read_log(validate(LogTable, {**keys, "file": label}, label, Path.cwd())))
    return describe(read_log(validate(LogTable, keys, "table", Path.cwd()), frame=as_frame(log)))


def describe(read: Log, sensors_before: int = 0, alone: bool = True) -> dict[str, Any]:
    channels = {"current_A": read.current, "power_W": read.power, "voltage_V": read.voltage}
    channels |= {f"group_{n}_V": channel for n, channel in enumerate(read.groups, 1)}
    channels["ambient_C"] = read.ambient
    sensors = enumerate(read.temperatures, sensors_before + 1)
    channels |= {f"sensor_{n}_C": channel for n, channel in sensors}
    signals = {name: _described(channel) for name, channel in channels.items() if channel}
    warnings, intervals, gaps = [*read.warnings], np.diff(read.time), read.gaps
    loaded = read.current or read.power
    if alone and not loaded:
        warnings.append(f"{read.path.name}: has no current, so on its own it is a cell at rest")
    holds = "since-previous-row" if read.since_previous_row else "until-next-row"
    return {
        "format": SUMMARY_FORMAT,
        "rows": read.rows,
        "start_s": float(read.time[0]),
        "duration_s": round(float(read.time[-1] - read.time[0]), 6),
        "sample_time_s": round(float(np.median(intervals)), 6) if len(intervals) else None,
        "time_column": read.time_column,
        "maker": read.maker,
        "signals": signals,
        "current_positive": read.current_positive,
        "current_holds": holds if loaded else None,
        "unused_columns": read.unused_columns,
        "gap_count": len(gaps),
        "gaps_s": gaps[:_MOST_GAPS].tolist(),
        "warnings": warnings,
    }


def describe_run(logs: list[Log], series: int | None, sensors: int) -> dict[str, Any]:
    """The first log's summary, with the signals and warnings of all, and each one's in `logs`."""
    groups_log(logs, series)
    used, before = [channel for _, channel in thermometers(logs)], 0
    parts: list[dict[str, Any]] = []
    for log in logs:
        log.temperatures = [each for each in log.temperatures if any(each is c for c in used)]
        parts.append(describe(log, before, alone=len(logs) == 1) | {"file": log.keys.file})
        before += len(log.temperatures)
    warnings = [warning for part in parts for warning in part["warnings"]]
    if before != sensors and not any(log.groups for log in logs):
        warnings.append(f"found {count_of(before, 'temperature')}, but [sensors] has {sensors}")
    signals = {name: signal for part in parts for name, signal in part["signals"].items()}
    return parts[0] | {"signals": signals, "warnings": warnings, "logs": parts}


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

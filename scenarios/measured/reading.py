"""The runs that a setup's `[[log]]` tables and the files named with it make up."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hotzone.blocks.checks import require
from hotzone.blocks.core import held
from hotzone.scenarios.formats.frames import Source, as_frame
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs.inspecting import describe_run
from hotzone.scenarios.logs.inspecting import inspect as inspect_log
from hotzone.scenarios.logs.log import Log
from hotzone.scenarios.logs.measurements import Measurements, combine
from hotzone.scenarios.logs.reading import read_log
from hotzone.scenarios.logs.resampling import Axis
from hotzone.scenarios.setup.pack_parameters import cells_with_sensors
from hotzone.scenarios.setup.scenario import Scenario


def read_run(setup: Scenario, files: Sequence[Source]) -> Measurements:
    """All the logs as one run. Files past the last table are read by their headers."""
    return combined(setup, read_logs(setup, files))


def read_logs_of_runs(setup: Scenario, files: Sequence[Source]) -> list[list[Log]]:
    """Whole sets of files take the tables again. A log that repeats a signal starts a new run."""
    _require_setup(setup)
    tables, sensors = setup.log, sensor_count(setup)
    if tables and files and len(files) % len(tables) == 0:
        tables = tables * (len(files) // len(tables))
    logs = read_logs(setup, files, tables)
    # As within one run, columns that a table names take the place of those only recognised.
    named_current = any(log.keys.current for log in logs)
    named_sensors = any(log.keys.temperatures for log in logs)
    groups: list[list[Log]] = []
    loaded, found = False, 0
    for log in logs:
        has_load = bool(log.keys.current if named_current else log.current or log.power)
        brings = len(log.temperatures) if log.keys.temperatures or not named_sensors else 0
        if not groups or (has_load and loaded) or (brings and found >= sensors):
            groups.append([])
            loaded, found = False, 0
        groups[-1].append(log)
        loaded, found = loaded or has_load, found + brings
    return groups


def read_logs(
    setup: Scenario, files: Sequence[Source], tables: list[LogTable] | None = None
) -> list[Log]:
    """Each file or frame by its table, which is by default the setup's."""
    _require_setup(setup)
    tables = setup.log if tables is None else tables
    frames = {}
    with setup.blaming():
        require(tables or files, "there is no log: name one after the setup, or add [[log]]")
        tables = [*tables, *[LogTable()] * (len(files) - len(tables))]
        for index, file in enumerate(files):
            path = None
            if isinstance(file, str | os.PathLike):
                path = str(Path(file).expanduser().absolute())
            else:
                frames[index] = as_frame(file)
            tables[index] = tables[index].model_copy(update={"file": path})
        for index, table in enumerate(tables):
            there = table.file or index in frames
            require(there, f"log.{index + 1}.file: is missing; set it, or name it as a LOG")
    logs = [read_log(table, frame=frames.get(index)) for index, table in enumerate(tables)]
    for log in logs[len(files) :] if files else ():
        log.warnings.append(
            f"{log.path.name}: is still read, as fewer files were named than there are [[log]] "
            "tables: check that it is of the same run"
        )
    return logs


def _require_setup(setup: Any) -> None:
    require(isinstance(setup, Scenario), "expected a setup, as in load(path), and then the logs")


def sensor_count(setup: Scenario) -> int:
    """On all the cells."""
    if setup.pack is None:
        return setup.sensors.how_many
    return setup.sensors.how_many * len(cells_with_sensors(setup))


def combined(setup: Scenario, logs: list[Log], axis: Axis | None = None) -> Measurements:
    """On an even time axis. This uses up the logs' temperatures."""
    ambient = setup.ambient if "ambient_C" in setup.model_fields_set else None
    for log in logs:
        # A simulation writes these even where its detector was not given them.
        log.voltage = log.voltage if setup.sensors.measure_voltage else None
        log.ambient = log.ambient if setup.sensors.measure_ambient else None
    series = setup.pack.series if setup.pack else None
    run = combine(logs, sensor_count(setup), setup.sensors.sample_time_s, ambient, series, axis)
    if not run.ambient_is_assumed:
        return run
    offset = np.mean(setup.detector.sensor_offsets_K)
    return replace(run, ambient=held(run.ambient[0] - offset, len(run)))


def inspect(log: Source | Scenario, /, *logs: Source, **keys: Any) -> dict[str, Any]:
    """What `hotzone inspect --json` prints: of one log, or of a setup and its `logs`.

    `keys` are those of a `[[log]]` table, for a log with no setup.
    """
    if not isinstance(log, Scenario):
        require(not logs, "expected one log, or a setup and then its logs")
        return inspect_log(log, **keys)
    require(not keys, "with a setup, the keys of a log go in its [[log]] table")
    series = log.pack.series if log.pack else None
    return describe_run(read_logs(log, logs), series, sensor_count(log))

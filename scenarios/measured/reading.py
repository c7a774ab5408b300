"""The runs that a setup's `[[log]]` tables and the files named with it make up."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from hotzone.blocks.checks import require
from hotzone.blocks.core import held
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs.log import Log, read_log
from hotzone.scenarios.logs.measurements import Measurements, combine
from hotzone.scenarios.setup.scenario import Scenario

File: TypeAlias = str | os.PathLike[str]


def read_run(setup: Scenario, files: Sequence[File]) -> Measurements:
    """All the logs as one run. Files past the last table are read by their headers."""
    return _combined(setup, _read(setup, files, setup.log))


def read_runs(setup: Scenario, files: Sequence[File]) -> list[Measurements]:
    """Whole sets of files take the tables again. A log that repeats a signal starts a new run."""
    tables, sensors = setup.log, setup.sensors.how_many
    if tables and files and len(files) % len(tables) == 0:
        tables = tables * (len(files) // len(tables))
    logs = _read(setup, files, tables)
    # As within one run, columns that a table names take the place of those only recognised.
    named_current = any(log.keys.current for log in logs)
    named_sensors = any(log.keys.temperatures for log in logs)
    groups: list[list[Log]] = []
    loaded, found = False, 0
    for log in logs:
        has_load = bool(log.keys.current if named_current else log.current)
        brings = len((log.keys.temperatures or ()) if named_sensors else log.temperatures)
        if not groups or (has_load and loaded) or (brings and found >= sensors):
            groups.append([])
            loaded, found = False, 0
        groups[-1].append(log)
        loaded, found = loaded or has_load, found + brings
    return [_combined(setup, group) for group in groups]


def _read(setup: Scenario, files: Sequence[File], tables: list[LogTable]) -> list[Log]:
    require(isinstance(setup, Scenario), "expected a setup, as in load(path), and then the logs")
    with setup.blaming():
        require(
            setup.pack is None,
            "pack: logs are fitted and diagnosed one cell at a time: remove [pack], and list "
            "that cell's columns in [[log]]",
        )
        require(tables or files, "there is no log: name one after the setup, or add [[log]]")
        tables = [*tables, *[LogTable()] * (len(files) - len(tables))]
        for index, file in enumerate(files):
            path = str(Path(file).expanduser().absolute())
            tables[index] = tables[index].model_copy(update={"file": path})
        for number, table in enumerate(tables, 1):
            require(table.file, f"log.{number}.file: is missing; set it, or name it as a LOG")
    logs = [read_log(table) for table in tables]
    for log in logs[len(files) :] if files else ():
        log.warnings.append(
            f"{log.path.name}: is still read, as fewer files were named than there are [[log]] "
            "tables: check that it is of the same run"
        )
    return logs


def _combined(setup: Scenario, logs: list[Log]) -> Measurements:
    ambient = setup.ambient if "ambient_C" in setup.model_fields_set else None
    for log in logs:
        # A simulation writes these even where its detector was not given them.
        log.voltage = log.voltage if setup.sensors.measure_voltage else None
        log.ambient = log.ambient if setup.sensors.measure_ambient else None
    run = combine(logs, setup.sensors.how_many, setup.sensors.sample_time_s, ambient)
    if not run.ambient_is_assumed:
        return run
    offset = np.mean(setup.detector.sensor_offsets_K)
    return replace(run, ambient=held(run.ambient[0] - offset, len(run)))

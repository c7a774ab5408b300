"""The logs of one run: their common clock, and which of them has each signal."""

from dataclasses import replace
from typing import Literal

import numpy as np

from hotzone.blocks.checks import InputError, require
from hotzone.scenarios.logs.channels import Channel
from hotzone.scenarios.logs.log import Log
from hotzone.scenarios.logs.quality import count_of


def share_clock(logs: list[Log]) -> None:
    """Move the logs onto the run's clock, unless they are on it."""
    if all(log.on_run_clock for log in logs):
        return
    free = [log for log in logs if log.keys.time_offset_s is None]
    for log in logs:
        log.on_run_clock = True
        if log.keys.time_offset_s is not None:
            log.move(log.keys.time_offset_s - log.time[0])
    dated = [log for log in free if log.start_dates]
    orders = [key for log in dated[:1] for key in log.start_dates]
    orders = [key for key in orders if all(key in log.start_dates for log in dated)]
    if dated and (len(dated) < len(free) or not orders):
        logs[-1].warnings.append(
            "The files have no clock in common, so they are taken to start together: "
            "if they don't, set time_offset_s, or set time to the date stamps in each."
        )
    if len(dated) < 2 or not orders:
        return
    starts = np.array([[log.start_dates[order] for log in dated] for order in orders])
    delays = starts - starts.min(axis=1, keepdims=True)
    require(
        np.allclose(delays, delays[0], rtol=0, atol=1e-3),
        f"{dated[0].path}: how the files line up depends on whether their dates have the day or "
        'the month first: set date_order = "day-first" or "month-first"',
    )
    for log, delay in zip(dated, delays[0], strict=True):
        log.move(round(float(delay), 6))


def source_of(logs: list[Log], role: Literal["current", "voltage", "ambient"]) -> Log | None:
    found = [log for log in logs if getattr(log, role)]
    found = [log for log in found if getattr(log.keys, role)] or found
    if len(found) > 1:
        raise InputError(
            f"{found[0].path} and {found[1].path} both have the {role}: set {role} in the [[log]] "
            "of the one to use, or give them one at a time if they are separate runs"
        )
    return found[0] if found else None


def current_log(logs: list[Log]) -> Log | None:
    """The one with the current, which is worked out where a log has the power and the voltage."""
    if load := source_of(logs, "current"):
        return load
    for log in logs:
        if log.power and log.voltage and log.voltage.time is None:
            volts = np.where(log.voltage.values > 0, log.voltage.values, np.nan)
            log.current = replace(log.power, values=log.power.values / volts)
            log.warnings.append(f"{log.path.name}: the current is the power over the voltage")
            return log
        require(not log.power, f"{log.path}: has a power, but no current or voltage: set either")
    return None


def groups_log(logs: list[Log], series: int | None) -> Log | None:
    """The one with the voltages of the `series` groups. A cell by itself has None."""
    found = [log for log in logs if log.groups]
    found = [log for log in found if log.keys.group_voltages] or found
    if len(found) > 1:
        raise InputError(
            f"{found[0].path} and {found[1].path} both have group voltages: set group_voltages in "
            "the [[log]] of the one to use, or give them one at a time if they are separate runs"
        )
    if found and len(groups := found[0].groups) != (series or 1):
        span = f"{groups[0].column!r} to {groups[-1].column!r}"
        has = f"{found[0].path}: has {count_of(len(groups), 'group voltage')} ({span}), but"
        require(
            series,
            f"{has} the setup is of 1 cell: add [pack] with series = {len(groups)}, or set voltage "
            "in [[log]] to that cell's column",
        )
        raise InputError(f"{has} pack.series is {series}: correct it, or set group_voltages")
    return found[0] if found else None


def thermometers(logs: list[Log]) -> list[tuple[Log, Channel]]:
    """Columns that a table lists take the place of all that were only recognised."""
    listed = [log for log in logs if log.keys.temperatures]
    return [(log, channel) for log in listed or logs for channel in log.temperatures]

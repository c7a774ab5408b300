"""Where a log's signals don't bear out what their headings say."""

from collections.abc import Iterator

import numpy as np

from hotzone.scenarios.logs.columns import Columns
from hotzone.scenarios.logs.contents import load_responses
from hotzone.scenarios.logs.log import Log
from hotzone.scenarios.logs.roles import Roles

_ROWS = 1000


def doubts(log: Log, columns: Columns, roles: Roles) -> Iterator[str]:
    yield from _of_the_current(log, columns)
    yield from _of_the_chamber(log)
    yield from _of_the_start(log)
    yield from _of_the_groups(log)
    yield from _of_an_offset(log, columns, roles)


def _of_the_current(log: Log, columns: Columns) -> Iterator[str]:
    unchecked = not log.keys.current and (log.voltage or log.temperatures)
    if unchecked and log.current and columns.headings[log.current.index].says("indirect"):
        yield f"{log.current.column!r} is read as the cell's own current: if it is not, set current"


def _of_the_chamber(log: Log) -> Iterator[str]:
    """A cell follows the load, and a chamber does not. But a fault may do anything: only warn."""
    channels = [*log.temperatures, *([log.ambient] if log.ambient else [])]
    channels = [channel for channel in channels if channel.time is None]
    if not log.current or not 2 <= len(channels) <= 8 or len(log.time) < 50:
        return
    responses = load_responses(log.time, log.current.values, [each.values for each in channels])
    fit, largest = max(responses, key=lambda response: response[1])
    if fit < 0.7 or largest < 1:
        return
    leader = channels[responses.index((fit, largest))]
    idle = [
        channel.column
        for channel, (fit, kelvin) in zip(channels, responses, strict=True)
        if fit < 0.5 and kelvin < 0.1 * largest and channel is not log.ambient
    ]
    if idle and leader is log.ambient and not log.keys.ambient:
        yield (
            f"the ambient, {leader.column!r}, follows the load as a cell does, and {idle[0]!r} "
            "does not: check them, and set ambient and temperatures"
        )
    elif idle and not log.keys.temperatures:
        yield (
            f"{idle[0]!r} does not follow the load as {leader.column!r} does, but is read as a "
            "cell's sensor: if it is the chamber, set ambient"
        )


def _of_the_start(log: Log) -> Iterator[str]:
    starts = {each.column: each.values[0] for each in log.temperatures if each.values[0] > -np.inf}
    if starts and not log.keys.temperatures:
        low, high = min(starts, key=starts.__getitem__), max(starts, key=starts.__getitem__)
        if starts[high] - starts[low] > 15:
            yield (
                f"{low!r} starts at {starts[low]:.4g} °C and {high!r} at {starts[high]:.4g} °C: "
                "if one is not on the cell, set temperatures"
            )
    if starts and log.ambient and not log.keys.ambient:
        start, name = log.ambient.values[0], log.ambient.column
        if (apart := min(abs(start - each) for each in starts.values())) > 15:
            yield (
                f"the ambient, {name!r}, starts at {start:.4g} °C, {apart:.0f} K from the nearest "
                "sensor: check its unit, and set ambient or ignore"
            )


def _of_the_groups(log: Log) -> Iterator[str]:
    if not log.groups or not log.voltage or any(c.time is not None for c in log.channels):
        return
    rows = slice(None, None, max(len(log.time) // _ROWS, 1))
    total = np.sum([group.values[rows] for group in log.groups], axis=0)
    if not (known := np.isfinite(total + log.voltage.values[rows])).any():
        return
    summed, whole = np.median(total[known]), np.median(log.voltage.values[rows][known])
    if abs(summed - whole) > 0.6 * summed / len(log.groups):
        yield (
            f"the {len(log.groups)} groups add up to {summed:.4g} V, but {log.voltage.column!r} "
            f"reads {whole:.4g} V: check group_voltages"
        )


def _of_an_offset(log: Log, columns: Columns, roles: Roles) -> Iterator[str]:
    """A BMS may send its probes as °C + 40, beside their highest and lowest in plain °C."""
    if log.keys.temperature_offset_K is not None or len(roles.temperatures) < 2:
        return
    highest = [
        columns.typical(n)
        for n, heading in enumerate(columns.headings)
        if heading.role == "temperature" and heading.says("extreme") and n not in roles.temperatures
    ]
    probes = [columns.typical(n) for n in roles.temperatures]
    if highest and np.isfinite([*highest, *probes]).all():
        above = max(probes) - max(highest)
        if above > 15:
            yield (
                f"the probes read {above:.0f} K over the highest temperature that the log states: "
                f"if they have an offset, set temperature_offset_K = {-round(above, -1):.0f}"
            )

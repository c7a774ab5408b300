"""From a file or a table to a log: its signals, the current's sign, and all that is doubtful."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import polars as pl

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Array
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs import wild
from hotzone.scenarios.logs.channels import Channel, Channels
from hotzone.scenarios.logs.clocks import own_clocks
from hotzone.scenarios.logs.columns import Columns
from hotzone.scenarios.logs.contents import cell_volts
from hotzone.scenarios.logs.counters import Counters
from hotzone.scenarios.logs.current import discharge_sign, drifts_against, reports_past_interval
from hotzone.scenarios.logs.doubts import doubts
from hotzone.scenarios.logs.layout import Table
from hotzone.scenarios.logs.log import Log
from hotzone.scenarios.logs.long_tables import of_device, taking_turns, widened
from hotzone.scenarios.logs.names import Role
from hotzone.scenarios.logs.quality import count_of, gaps_after
from hotzone.scenarios.logs.roles import Roles, assign_roles
from hotzone.scenarios.logs.rows import Rows, naming, read_rows
from hotzone.scenarios.logs.tables import open_table

EVERY_ROLE: tuple[Role, ...] = ("current", "power", "voltage", "temperature", "ambient")
HAND_WRITTEN_ROWS = 50
"""In a load's table that is shorter, uneven rows and sudden values are the point and no flaw."""
_SET_SIGN = 'set current_positive = "charge" or "discharge"'
_Read = TypeVar("_Read")


def read_log(
    keys: LogTable, wanted: tuple[Role, ...] = EVERY_ROLE, frame: pl.DataFrame | None = None
) -> Log:
    """A `frame` takes the place of the table's file."""
    if keys.file is None and frame is None:
        raise InputError("a log has no file: set file, or name one on the command line")
    path = Path(keys.file or "table")

    def read(table: Table, columns: Columns) -> Log:
        roles = assign_roles(columns, wanted)
        return log_of(table, columns, roles, path, is_load="temperature" not in wanted)

    with naming(path):
        return read_table(path if frame is None else frame, keys, read)


def read_table(
    source: Path | pl.DataFrame, keys: LogTable, read: Callable[[Table, Columns], _Read]
) -> _Read:
    """`read` the table as it is, or with a column for each id if it turns out to be a long one."""
    table = open_table(source, keys)
    columns = Columns(table.layout, keys)
    if keys.device is not None:
        table = of_device(table, columns)
        columns = Columns(table.layout, keys)
    if taking_turns(columns) is None:
        try:
            return read(table, columns)
        except InputError:
            # Rows that are sorted by id show only when time runs back, or nothing is recognised.
            if (wide := widened(table, columns)) is None:
                raise
    else:
        wide = widened(table, columns) or table
    return read(wide, Columns(wide.layout, keys))


def log_of(table: Table, columns: Columns, roles: Roles, path: Path, is_load: bool = False) -> Log:
    require(
        roles.measured,
        "no column is recognised as a measurement: set current, voltage, temperatures or "
        f"ambient; {columns.overview()}",
    )
    log = _Assembly(table, columns, roles, is_load).log(path)
    log.warnings = [f"{path.name}: {warning}" for warning in dict.fromkeys(log.warnings)]
    return log


class _Assembly:
    def __init__(self, table: Table, columns: Columns, roles: Roles, is_load: bool) -> None:
        self.table, self.columns, self.roles, self.keys = table, columns, roles, columns.keys
        self.warnings = [*table.layout.warnings, *roles.warnings]
        self.warn = self.warnings.append
        rows = self._rows(table)
        self.rows = rows[roles.measured[0]]
        volts = None if roles.groups or roles.voltage is None else columns.numbers(roles.voltage)
        one_cell = volts is not None and (cell_volts(volts) is not None or _under_5_volts(volts))
        self.channels = Channels(columns, rows, self.rows, one_cell)
        self.as_written = is_load and self.rows.count < HAND_WRITTEN_ROWS

    def _rows(self, table: Table) -> dict[int, Rows]:
        """Those of each measured column."""
        roles = self.roles
        found: dict[int, Rows] = {}
        blocks = own_clocks(self.columns, replace(roles, times=roles.times + roles.other_clocks))
        readings = [(roles, roles.measured)]
        if blocks and self.keys.time:
            self.warn(f"{self.columns.labels([*blocks])} are clocks that disagree: time is used")
        elif blocks and roles.times:
            self.warn(f"{self.columns.labels([*blocks])} each time the columns that follow them")
            roles = replace(roles, has_own_clock=True)
            readings = [(replace(roles, times=[clock]), own) for clock, own in blocks.items()]
        for own_roles, wanted in readings:
            rows = read_rows(table, self.columns, own_roles, wanted)
            found |= dict.fromkeys(wanted, rows)
            self.warnings += rows.warnings
        # Stamps count from their own first, and must count from that of the main clock.
        main = found[roles.measured[0]]
        for rows in {id(rows): rows for rows in found.values() if rows is not main}.values():
            if orders := [order for order in rows.start_dates if order in main.start_dates]:
                rows.time = rows.time + rows.start_dates[orders[0]] - main.start_dates[orders[0]]
        return found

    def log(self, path: Path) -> Log:
        rows, roles, columns = self.rows, self.roles, self.columns
        log = Log(
            path,
            self.keys,
            rows.time,
            rows.count,
            None if rows.time_column is None else columns.name(rows.time_column),
            rows.start_dates,
            gaps_after(rows.time, self.keys.max_gap_s),
            maker=columns.maker.name,
            warnings=self.warnings,
        )
        self._electrical(log)
        self._thermal(log)
        self.warnings += self.channels.warnings()
        clocks = (each.time_column for each in self.channels.rows.values())
        unused = set(range(len(columns))) - {*clocks, roles.direction, *roles.measured}
        log.unused_columns = [columns.name(n) for n in sorted(unused) if any(columns.sample(n))]
        if len(gaps := log.gaps):
            start, stop = gaps[np.diff(gaps).argmax()]
            self.warn(
                f"{count_of(len(gaps), 'gap')} in the rows, the longest from {start:.10g} s to "
                f"{stop:.10g} s (max_gap_s sets what counts as one)"
            )
        self.warnings += doubts(log, columns, roles)
        return log

    def _electrical(self, log: Log) -> None:
        roles, read, clear = self.roles, self.channels.read, self.channels.clear
        column = roles.power if roles.current is None else roles.current
        demand = None
        if column is not None:
            demand = read(column, "power" if roles.current is None else "current")
            require(
                demand.unit,
                f"the column of the load, {demand.column!r}, is empty: "
                "for a cell at rest, put it in ignore",
            )
        amperes = demand.values if demand else None
        for number in roles.groups:
            if self.columns.maker.minus_marks_balancing:
                np.abs(values := self.channels.rows[number].values[number], out=values)
            log.groups.append(group := read(number, "voltage"))
            clear(number, group, wild.wild_voltages(group.values, None, group=True), "V")
        if roles.voltage is not None:
            voltage = read(roles.voltage, "voltage")
            beside = amperes if voltage.time is None else None
            clear(roles.voltage, voltage, wild.wild_voltages(voltage.values, beside), "V")
            log.voltage = _usable(voltage, self.keys.voltage)
        if demand is None or column is None:
            return
        volts = _volts(log)
        if roles.current is not None and not self.as_written:
            clear(column, demand, wild.wild_currents(demand.values, volts, log.gap_after), "A")
            require(np.isfinite(demand.values).any(), f"{demand.column!r} has no usable current")
        log.current_positive = self._orient(demand, volts)
        log.since_previous_row = (
            self.keys.current_holds == "since-previous-row"
            if self.keys.current_holds
            else reports_past_interval(log.time, demand.values)
        )
        log.current, log.power = (None, demand) if roles.current is None else (demand, None)

    def _thermal(self, log: Log) -> None:
        sensors = (self._temperature(log, column) for column in self.roles.temperatures)
        log.temperatures = [channel for channel in sensors if channel]
        if self.roles.ambient is not None:
            log.ambient = self._temperature(log, self.roles.ambient, chamber=True)

    def _temperature(self, log: Log, column: int, chamber: bool = False) -> Channel | None:
        channel = self.channels.read(column, "temperature")
        asked = self.keys.ambient if chamber else self.keys.temperatures
        if not asked and channel.unit and (idle := _idle_reading(channel.values, log, chamber)):
            self.channels.note(column, "not connected", f"{idle} throughout: read as not connected")
            return None
        if not self.as_written:
            gaps = log.gap_after if channel.time is None else gaps_after(channel.time)
            flags = wild.wild_temperatures(channel.values, gaps, chamber)
            self.channels.clear(column, channel, flags, "°C")
        return _usable(channel, asked)

    def _orient(self, demand: Channel, volts: Array | None) -> str | None:
        """Make it positive on discharge, in place, and say what the file's own sign was."""
        current, stated, maker = demand.values, self.keys.current_positive, self.columns.maker
        peak = float(np.nanmax(np.abs(current)))
        shown = discharge_sign(current, volts) if volts is not None and peak else 0
        if (direction := self.roles.direction) is not None:
            signs = self.rows.values[direction]
            if np.nanmin(current) >= -0.01 * peak and self._signed_by(signs, current, volts, shown):
                return "unsigned"
            shown = shown or int(np.sign(np.nansum(signs * current))) or shown
        doubted = bool(volts is not None and shown and drifts_against(shown * current, volts))
        if peak and not stated and (doubted or shown == 0):
            rows = self.channels.rows[demand.index]
            counters = Counters(self.table, self.columns, rows.numbers, rows.decimal)
            if counted := counters.discharge_sign(current):
                shown, doubted = counted, False
        if stated:
            sign = 1 if stated == "discharge" else -1
            if shown == -sign:
                self.warn(f'the voltage moves against current_positive = "{stated}": check it')
        elif maker.name == "hotzone":
            sign = 1
        elif maker.current_positive and not shown:
            sign = 1 if maker.current_positive == "discharge" else -1
        elif shown is None:
            raise InputError(
                "the voltage moves both with and against the current: set direction if the "
                f"current has no sign, or else {_SET_SIGN}"
            )
        elif shown or not peak or demand.column in ("current_A", "power_W"):
            sign = shown or 1
        else:
            self.warn(f"nothing shows the current's sign, so positive is discharge: {_SET_SIGN}")
            return None
        current *= sign
        current += 0.0  # no negative zeros
        found = "discharge" if sign > 0 else "charge"
        odd = maker.current_positive not in (None, found)
        if not stated and (odd or doubted):
            self.warn(f"the current is read as positive on {found}, which is doubtful: {_SET_SIGN}")
        return found

    def _signed_by(
        self, signs: Array, current: Array, volts: Array | None, shown: int | None
    ) -> bool:
        """Give the current these signs, unless their column is only a remark that looks like it."""
        assert self.roles.direction is not None
        signed = current * np.where(np.abs(signs) == 1, signs, 1.0) + 0.0
        unclear = (np.abs(signs) != 1) & (current > 0.01 * np.nanmax(current))
        if not self.keys.direction:
            if shown and volts is not None and discharge_sign(signed, volts) != 1:
                return False
            if not (np.abs(signs) == 1).any() or (shown and unclear.any()):
                return False
        unclear &= np.isnan(signs)
        require(
            not unclear.any(),
            f"the current has no sign, and {self.columns.label(self.roles.direction)} says neither "
            f"charge nor discharge in row {self.rows.numbers[unclear.argmax()]}: set "
            "direction, or put that column in ignore",
        )
        current[:] = signed
        return True


def _under_5_volts(volts: Array) -> bool:
    """As a half cell is, or a cell that is connected after the log starts."""
    return bool(0 < np.nanmax(volts, initial=0) < 5)


def _idle_reading(celsius: Array, log: Log, chamber: bool) -> str | None:
    """What an input reads that has no sensor on it. A chamber may be set to 0 °C, though."""
    highest = np.nanmax(celsius)
    if highest < -55:
        return f"is at or below {highest:g} °C"
    warm = any(np.nanmin(sensor.values, initial=np.inf) > 5 for sensor in log.temperatures)
    return "is exactly 0" if highest == 0 == np.nanmin(celsius) and (warm or not chamber) else None


def _usable(channel: Channel, asked: object) -> Channel | None:
    """A column with nothing usable is dropped, unless it was asked for by name."""
    return channel if asked or not np.isnan(channel.values).all() else None


def _volts(log: Log) -> Array | None:
    """A voltage that answers to the current, at the times of its rows."""
    if not (channel := log.voltage or next(iter(log.groups), None)):
        return None
    if channel.time is None:
        return channel.values
    return np.interp(log.time, channel.time, channel.values, np.nan, np.nan)

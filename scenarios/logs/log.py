"""One file of measurements, in seconds, amperes, volts and degrees Celsius."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import ZERO_CELSIUS, Array
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs.columns import Columns, Roles
from hotzone.scenarios.logs.current import discharge_sign, reports_past_interval, steps
from hotzone.scenarios.logs.names import SCALES, Quantity, Role
from hotzone.scenarios.logs.quality import count_of, longest_regular_interval, wild_readings
from hotzone.scenarios.logs.rows import Rows, naming, read_rows
from hotzone.scenarios.logs.tables import open_table

EVERY_ROLE: tuple[Role, ...] = ("current", "voltage", "temperature", "ambient")
_LARGEST = {"current": 1e5, "voltage": 2e3}
_SET_SIGN = 'set current_positive = "charge" or "discharge"'


@dataclass
class Channel:
    values: Array
    """NaN where the file has no usable value."""
    column: int | str
    """Its name in the header, or else its number."""
    unit: str
    """The unit that the file's numbers are in."""


@dataclass
class Log:
    path: Path
    keys: LogTable
    time: Array
    """Rising. Numbers keep the file's own origin; date stamps count from the first."""
    rows: int
    time_column: int | str | None
    start_dates: dict[str, float]
    """For a dated log, its start in seconds from 1970 under each date order that is possible."""
    max_interval: float
    """Rows further apart than this leave a gap."""
    current: Channel | None = None
    """Positive on discharge."""
    voltage: Channel | None = None
    ambient: Channel | None = None
    temperatures: list[Channel] = field(default_factory=list)
    current_positive: str | None = None
    """What the file's own positive current is, or "unsigned". None where nothing shows it."""
    since_previous_row: bool = False
    """A row's current acted since the previous row, and not until the next."""
    unused_columns: list[int | str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def gaps(self) -> Array:
        """(from, to) in seconds, one row for each gap."""
        rows = np.flatnonzero(np.diff(self.time) > self.max_interval)
        return np.column_stack([self.time[rows], self.time[rows + 1]])

    def current_intervals(self) -> tuple[Array, Array]:
        """n + 1 edges, and the n currents between them. A missing one is its neighbour's."""
        assert self.current is not None
        time, values = self.time, self.current.values
        if not (known := np.isfinite(values)).all():
            time, values = time[known], values[known]
        if len(time) == 1:
            return np.array([time[0], time[0] + 1]), values
        if not self.since_previous_row:
            return np.append(time, time[-1] + min(time[-1] - time[-2], self.max_interval)), values
        if self.keys.current_holds is None:
            # A cycler's row is a reading and no mean, so between jumps the trapezoid is right.
            means, jumps = np.append(values[0], (values[1:] + values[:-1]) / 2), steps(values) + 1
            means[jumps] = values[jumps]
            values = means
        return np.append(time[0] - min(time[1] - time[0], self.max_interval), time), values


def read_log(keys: LogTable, wanted: tuple[Role, ...] = EVERY_ROLE) -> Log:
    if keys.file is None:
        raise InputError("a log has no file: set file, or name one on the command line")
    path = Path(keys.file)
    with naming(path):
        table = open_table(path, keys)
        columns = Columns(table.layout, keys)
        roles = columns.roles(wanted)
        numeric = [n for n in (roles.current, roles.voltage, roles.ambient) if n is not None]
        require(
            numeric or roles.temperatures,
            "no column is recognised as a measurement: set current, voltage, temperatures or "
            f"ambient; {columns.overview()}",
        )
        rows = read_rows(table, columns, roles.times, numeric + roles.temperatures, roles.direction)
        log = _Assembly(columns, rows).log(path, roles)
    log.warnings = [f"{path.name}: {warning}" for warning in rows.warnings]
    return log


class _Assembly:
    """Turns the raw columns into channels, and notes each flaw."""

    def __init__(self, columns: Columns, rows: Rows) -> None:
        self.columns, self.rows, self.keys = columns, rows, columns.keys
        self.warn = rows.warnings.append

    def log(self, path: Path, roles: Roles) -> Log:
        rows, keys = self.rows, self.keys
        log = Log(
            path,
            keys,
            rows.time,
            rows.count,
            None if rows.time_column is None else self._name(rows.time_column),
            rows.start_dates,
            keys.max_gap_s or longest_regular_interval(rows.time),
            current=self._channel(roles.current, "current", keys.current is not None),
            voltage=self._channel(roles.voltage, "voltage", keys.voltage is not None),
            ambient=self._channel(roles.ambient, "temperature", keys.ambient is not None),
        )
        listed = keys.temperatures is not None
        channels = [self._channel(n, "temperature", listed) for n in roles.temperatures]
        log.temperatures = [channel for channel in channels if channel]
        used = {rows.time_column, roles.current, roles.direction, roles.voltage, roles.ambient}
        unused = set(range(len(self.columns.headings))) - used - set(roles.temperatures)
        log.unused_columns = [self._name(n) for n in sorted(unused) if any(self.columns.sample(n))]
        if len(gaps := log.gaps):
            start, stop = gaps[np.diff(gaps).argmax()]
            self.warn(
                f"{count_of(len(gaps), 'gap')} in the rows, the longest from {start:.10g} s to "
                f"{stop:.10g} s (max_gap_s sets what counts as one)"
            )
        if log.current and not np.isfinite(log.current.values).any():
            raise InputError(f"the column of currents, {log.current.column!r}, is empty")
        if log.current:
            self._orient(log, log.current.values, roles.direction)
            log.since_previous_row = (
                keys.current_holds == "since-previous-row"
                if keys.current_holds
                else reports_past_interval(log.time, log.current.values)
            )
        return log

    def _name(self, column: int) -> int | str:
        return self.columns.layout.names[column] or column + 1

    def _channel(self, column: int | None, quantity: Quantity, asked: bool) -> Channel | None:
        """A column with nothing usable is dropped, unless it was asked for by name."""
        if column is None:
            return None
        values, label = self.rows.values.pop(column), self.columns.label(column)
        empty = np.isnan(values)
        if empty.all():
            self.warn(f"{label} is empty")
            return Channel(values, self._name(column), "") if asked else None
        unit = self._unit(column, quantity, float(np.median(values[~empty][:20])))
        if quantity == "temperature":
            if unit != "C":
                values = values - ZERO_CELSIUS if unit == "K" else (values - 32) / 1.8
            wild = wild_readings(values)
        else:
            values *= SCALES[unit]
            wild = np.abs(values) > _LARGEST[quantity]
        if empty.any():
            first = self.rows.numbers[empty.argmax()]
            self.warn(f"{label} lacks {count_of(int(empty.sum()), 'value')}, first in row {first}")
        if wild.any():
            row = int(wild.argmax())
            cause = ", as from an open thermocouple" if quantity == "temperature" else ""
            shown = {"temperature": "°C", "current": "A", "voltage": "V"}[quantity]
            self.warn(
                f"{label} has {count_of(int(wild.sum()), 'wild value')}{cause}, first "
                f"{values[row]:.6g} {shown} in row {self.rows.numbers[row]}: read as missing"
            )
            values[wild] = np.nan
        usable = asked or not np.isnan(values).all()
        return Channel(values, self._name(column), unit) if usable else None

    def _unit(self, column: int, quantity: Quantity, typical: float) -> str:
        heading, label, key = self.columns.headings[column], self.columns.label(column), "_unit"
        key = quantity + key
        if stated := getattr(self.keys, key):
            return str(stated)
        if heading.quantity == quantity and heading.unit:
            return heading.unit
        other = heading.foreign_unit or heading.unit
        require(not other, f'{label} is in "{other}", which is no unit of {quantity}: set {key}')
        if quantity == "temperature" and 230 < typical < 360:
            self.warn(f"{label} has no unit and starts at {typical:g}: read as kelvin ({key})")
            return "K"
        if quantity == "temperature" and 62 < typical < 125:
            self.warn(f"{label} has no unit and starts at {typical:g}: read as Celsius ({key})")
        if quantity == "voltage" and 1500 < typical < 5000:
            self.warn(f"{label} has no unit and starts at {typical:g}: read as millivolts ({key})")
            return "mV"
        return {"temperature": "C", "current": "A", "voltage": "V"}[quantity]

    def _orient(self, log: Log, current: Array, direction: int | None) -> None:
        """Make the current positive on discharge, in place."""
        peak, stated = float(np.nanmax(np.abs(current))), self.keys.current_positive
        if direction is not None and np.nanmin(current) >= -0.01 * peak:
            signs = self.rows.values[direction]
            unclear = np.isnan(signs) & (current > 0.01 * peak)
            require(
                not unclear.any(),
                f"the current has no sign, and {self.columns.label(direction)} says neither "
                f"charge nor discharge in row {self.rows.numbers[unclear.argmax()]}: set "
                "direction, or put that column in ignore",
            )
            current *= np.where(np.abs(signs) == 1, signs, 1.0)
            current += 0.0
            log.current_positive = "unsigned"
            return
        shown = discharge_sign(current, log.voltage.values) if log.voltage and peak else 0
        if not shown and direction is not None:
            shown = int(np.sign(np.nansum(self.rows.values[direction] * current)))
        names = self.columns.layout.names
        if stated:
            sign = 1 if stated == "discharge" else -1
            if shown == -sign:
                self.warn(f'the voltage moves against current_positive = "{stated}": check it')
        elif {"time_s", "current_A", "innovation_1_K"} <= set(names):
            sign = 1  # one of our own results
        elif shown is None:
            raise InputError(
                "the voltage moves both with and against the current: set direction if the "
                f"current has no sign, or else {_SET_SIGN}"
            )
        elif shown or not peak or (log.current and log.current.column == "current_A"):
            sign = shown or 1
        else:
            self.warn(f"nothing shows the current's sign, so positive is discharge: {_SET_SIGN}")
            return
        current *= sign
        current += 0.0  # no negative zeros
        log.current_positive = "discharge" if sign > 0 else "charge"

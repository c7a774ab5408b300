"""A column of numbers as a signal: in our units, and with its wild values taken out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.checks import require
from hotzone.blocks.core import ZERO_CELSIUS, Array
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs.columns import Columns
from hotzone.scenarios.logs.names import SCALES
from hotzone.scenarios.logs.quality import count_of
from hotzone.scenarios.logs.rows import Rows
from hotzone.scenarios.logs.vocabulary import Quantity

OUR_UNITS = {"temperature": "C", "current": "A", "voltage": "V", "power": "W"}
_MOST_NAMED = 3
"""Of the columns of one flaw, so that a car's hundred don't each get a warning."""


@dataclass
class Channel:
    values: Array
    """NaN where the file has no usable value."""
    column: int | str
    """Its name in the header, or else its number."""
    unit: str
    """The unit that the file's numbers are in."""
    time: Array | None = None
    """Its own clock's times, where it has one."""
    index: int = 0
    """Its place in the table, from 0."""


def in_our_units(values: Array, quantity: Quantity, unit: str, keys: LogTable) -> Array:
    """`values` may be overwritten."""
    if quantity != "temperature":
        values *= SCALES[unit]
    elif unit != "C":
        values = values - ZERO_CELSIUS if unit == "K" else (values - 32) / 1.8
    if quantity == "temperature" and keys.temperature_offset_K:
        values += keys.temperature_offset_K
    return values


class Channels:
    """Makes the channels of one table, and notes each flaw."""

    def __init__(self, columns: Columns, rows: dict[int, Rows], main: Rows, one_cell: bool) -> None:
        """`rows` has those of each column: the `main` ones, unless it has its own clock."""
        self.columns, self.keys, self.rows, self.main = columns, columns.keys, rows, main
        self.one_cell = one_cell
        named = (n for n in rows if columns.headings[n].unit == "C")
        self.celsius = next(map(columns.typical, named), np.nan)
        """What a column reads at first that is known to be in °C."""
        self._flaws: dict[str, list[tuple[int, str]]] = {}

    def warnings(self) -> list[str]:
        lines = []
        for flaw, found in self._flaws.items():
            lines += [
                f"{self.columns.label(column)} {text}" for column, text in found[:_MOST_NAMED]
            ]
            if more := [column for column, _ in found[_MOST_NAMED:]]:
                lines.append(f"{self.columns.labels(more)} also: {flaw}")
        return lines

    def note(self, column: int, flaw: str, text: str) -> None:
        self._flaws.setdefault(flaw, []).append((column, text))

    def read(self, column: int, quantity: Quantity) -> Channel:
        rows = self.rows[column]
        values, name = rows.values.pop(column), self.columns.name(column)
        time = None if rows is self.main else rows.time
        if (empty := np.isnan(values)).all():
            self.note(column, "empty", "is empty")
            return Channel(values, name, "", time, column)
        if empty.any():
            lacking, first = count_of(int(empty.sum()), "value"), rows.numbers[empty.argmax()]
            self.note(column, "values lacking", f"lacks {lacking}, first in row {first}")
        unit = self._unit(column, quantity, values)
        return Channel(in_our_units(values, quantity, unit, self.keys), name, unit, time, column)

    def clear(self, column: int, channel: Channel, wild: NDArray[np.bool_], unit: str) -> None:
        if wild.any():
            row, cause = int(wild.argmax()), ", as from an open thermocouple" * (unit == "°C")
            self.note(
                column,
                f"wild values in {unit}, read as missing",
                f"has {count_of(int(wild.sum()), 'wild value')}{cause}, first "
                f"{channel.values[row]:.6g} {unit} in row {self.rows[column].numbers[row]}: "
                "read as missing",
            )
            channel.values[wild] = np.nan

    def _unit(self, column: int, quantity: Quantity, values: Array) -> str:
        heading, key = self.columns.headings[column], f"{quantity}_unit"
        stated = self.columns.stated_unit(column, quantity)
        if stated and getattr(self.keys, key):
            return stated
        other = heading.foreign_unit or (None if stated else heading.unit)
        label = self.columns.label(column)
        require(not other, f'{label} is in "{other}", which is no unit of {quantity}: set {key}')
        first = values[:10_000]
        first = first[np.isfinite(first) & (first != 0)][:20]
        typical = float(np.median(first)) if len(first) else 0.0
        unit, name = self._evident(quantity, stated, typical, values)
        if name:
            says = f"is headed {stated}" if stated else "has no unit"
            holds = f"reaches {np.nanmax(np.abs(values)):g}"
            holds = holds if quantity == "current" else f"starts at {typical:g}"
            keys = key + ", temperature_offset_K" * (name == "Celsius")
            self.note(column, f"read as {name}", f"{says} and {holds}: read as {name} ({keys})")
        elif heading.unknown_unit and not stated:
            self.note(
                column, "unit unknown", f'is in "{heading.unknown_unit}": read as {unit} ({key})'
            )
        return unit

    def _evident(
        self, quantity: Quantity, stated: str | None, typical: float, values: Array
    ) -> tuple[str, str | None]:
        """The unit, and its name in words if the numbers cast doubt on the heading."""
        if quantity == "voltage":
            if stated != "uV" and typical > 1.5e6:
                return "uV", "microvolts"
            if stated in (None, "V") and typical > 1500:
                return "mV", "millivolts"
            if stated == "mV" and 1.5 < typical < 5:
                return "V", "volts"
        if quantity == "temperature" and not self.keys.temperature_offset_K:
            as_celsius, as_fahrenheit = abs(
                np.array([typical, (typical - 32) / 1.8]) - self.celsius
            )
            like_others = as_fahrenheit < 5 and typical > self.celsius + 30
            in_use = any(heading.unit == "F" for heading in self.columns.headings)
            if stated is None and (like_others or (in_use and as_fahrenheit < as_celsius - 15)):
                return "F", "Fahrenheit"
            if stated is None and 230 < typical < 360:
                return "K", "kelvin"
            if stated in (None, "C") and (62 if stated is None else 230) < typical < 800:
                return "C", "Celsius"
            if stated == "K" and typical < 150:
                return "C", "Celsius"
        if quantity == "current" and (self.one_cell or stated != "A"):
            # Only a current that lasts tells of the unit, and not a glitch.
            lasting = np.nanmax(np.minimum(np.abs(values[1:]), np.abs(values[:-1])), initial=0)
            if not stated and self.one_cell and lasting >= 500 and not np.nansum(values % 1):
                return "mA", "milliamperes"
            if stated == "mA" and lasting >= 1e5:
                return "mA", "milliamperes"
            if stated == "A" and lasting >= 1e3:
                return "A", "amperes"
            if not stated and lasting >= (100 if self.one_cell else 500):
                return "A", "amperes"
        return stated or OUR_UNITS[quantity], None

"""The latest rows of a log, read and cleaned as they would be within the whole of it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hotzone.blocks.checks import require
from hotzone.blocks.core import Array
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs import wild
from hotzone.scenarios.logs.channels import OUR_UNITS, Channel, in_our_units
from hotzone.scenarios.logs.columns import Columns
from hotzone.scenarios.logs.current import directions
from hotzone.scenarios.logs.delimited import frame_of
from hotzone.scenarios.logs.layout import ROW, Layout, Table
from hotzone.scenarios.logs.live.arrivals import LATE_ROWS, Arrivals, Latest, texts
from hotzone.scenarios.logs.live.notes import Notes
from hotzone.scenarios.logs.log import Log
from hotzone.scenarios.logs.quality import gaps_after
from hotzone.scenarios.logs.reading import EVERY_ROLE, log_of
from hotzone.scenarios.logs.resampling import at_own_pace
from hotzone.scenarios.logs.roles import assign_roles
from hotzone.scenarios.logs.rows import Rows, drop_repeats

_CONTEXT_ROWS, _SLOW_ROWS, _MOST_WAITING = 32, 8, 1024
_SILENT_ROWS = 20
"""A column that has lacked a value in so many rows is reported."""
_QUANTITIES: dict[str, Any] = {
    **dict.fromkeys(("voltage", "groups"), "voltage"),
    **dict.fromkeys(("ambient", "temperatures"), "temperature"),
    **{load: load for load in ("current", "power")},
}
ColumnUses: TypeAlias = dict[int, tuple[str, str]]
"""For each column that is used: the field of the log that it fills, and its unit."""


@dataclass
class Form:
    """How the rows are read, as the first of them have shown."""

    signals: ColumnUses = field(default_factory=dict)
    current_positive: str | None = None
    since_previous_row: bool = False
    is_merged: bool = False
    """Some columns are filled on every few rows only, as when instruments share a file."""
    stand_ins: dict[int, list[float]] = field(default_factory=dict)
    """Values for the oldest rows, which tell the reader's rules all that they ask of the past."""
    paces: list[float] = field(default_factory=list)
    """The first pace, and the slowest that was kept up."""


@dataclass
class View:
    log: Log
    numbers: NDArray[np.uint32]
    """Where each of its rows is among those that arrived."""
    settled: float
    """No row that may yet come will change the log up to this time."""
    safe: float
    """Nor is any row up to this time one that may turn out to be wild."""


class Window:
    def __init__(
        self, layout: Layout, keys: LogTable, path: Path, notes: Notes, saved: Any = ({}, {})
    ) -> None:
        require(
            keys.device is None, "device is set, but a watch takes every row: give it only those"
        )
        self.columns, self.keys, self.path, self.notes = Columns(layout, keys), keys, path, notes
        self.roles = assign_roles(self.columns, EVERY_ROLE)
        self.form, self.latest = Form(**saved[0]), Latest(**saved[1])
        self.arrivals = Arrivals(self.columns, self.roles, self.latest, notes)

    def save(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return vars(self.form), vars(self.latest) | {"cells": [*map(texts, self.latest.cells)]}

    def awaited(self) -> str | None:
        """The load's column if it is still empty, or a sensor's if all of theirs are."""
        roles = self.roles
        load = [n for n in (roles.current, roles.power) if n is not None][:1]
        for needed in (load, roles.groups or roles.temperatures):
            if needed and all(map(self._is_empty, needed)):
                return self.columns.label(needed[0])
        return None

    def learn(self, *, sensors: int = 0, load_only: bool = False) -> list[str]:
        """Read these rows as a file, keep how that was done, and return its warnings."""
        layout, form, roles = self.columns.layout, self.form, self.roles
        frame = frame_of([*map(texts, self.latest.cells)], len(layout.names))
        frame = frame.with_row_index(ROW, layout.first_row + 1)

        def pieces(columns: list[int]) -> Iterator[pl.DataFrame]:
            yield frame.select(ROW, *map(str, columns))

        roles = replace(roles, temperatures=[], ambient=None) if load_only else roles
        log = log_of(Table(layout, pieces), self.columns, roles, self.path)
        span = self.latest.time[-1] - self.latest.time[0]
        require(
            all(each.time is None for each in log.channels)
            and abs(np.ptp(log.time) - span) <= 1 + 0.01 * span,
            "has clocks that disagree: set time, and time_unit if it is not seconds",
        )
        signals = {}
        for name in ("current", "power") if load_only else _QUANTITIES:
            found = getattr(log, name) or []
            for channel in found if isinstance(found, list) else [found]:
                signals[channel.index] = name, channel.unit or self._unit(channel.index, name)
        form.signals = form.signals | signals if load_only else self._with_late(signals, sensors)
        form.current_positive = log.current_positive
        form.since_previous_row = log.since_previous_row
        if not load_only:
            form.is_merged = any(at_own_pace(log, each)[0] is not log for each in log.channels)
        return log.warnings

    def view(self) -> View:
        form, rows = self.form, self._rows()
        before = np.repeat(form.paces, [5, 3]) if form.paces else np.empty(0)
        time = np.append(rows.time[0] - np.cumsum(before[::-1])[::-1], rows.time)
        gaps = gaps_after(time, self.keys.max_gap_s)[len(before) :]
        log = Log(self.path, self.keys, rows.time, rows.count, None, {}, gaps, on_run_clock=True)
        log.since_previous_row = form.since_previous_row
        flags = self._wild(rows.values, gaps)
        safe = self._first_in_doubt(rows.values, gaps, flags) - 1
        for column, (name, unit) in form.signals.items():
            values = np.where(flags[column], np.nan, rows.values[column])
            channel = Channel(values, self.columns.name(column), unit, None, column)
            if name in ("groups", "temperatures"):
                getattr(log, name).append(channel)
            else:
                setattr(log, name, channel)
        settled = max(len(rows.time) - LATE_ROWS - wild.LOOK_AHEAD - 2, 0)
        settled = self._reach_back(log, settled, wild.LOOK_AHEAD + 1)
        self._note_flaws(log, rows, flags, safe)
        return View(log, rows.numbers, float(rows.time[settled]), float(rows.time[max(safe, 0)]))

    def forget(self, view: View, time: float, keep: int = _CONTEXT_ROWS) -> None:
        """Drop the rows before `time`, but for the last few."""
        log, form = view.log, self.form
        cut = self._reach_back(log, int(log.time.searchsorted(time)), _SLOW_ROWS) - keep
        if cut <= 0:
            return
        for channel in log.channels:
            past = channel.values[: cut + 5]
            known, name = past[np.isfinite(past)], form.signals[channel.index][0]
            last = first = lasting = float(known[-1]) if len(known) else np.nan
            if name == "current":
                size = np.abs(past)
                first = float(np.fmax.reduce(size))
                lasting = float(np.fmax.reduce(np.minimum(size[1:], size[:-1])))
            elif _QUANTITIES[name] == "voltage" and (known > 0).any():
                first = lasting = float(np.median(known[known > 0][: wild.LOOK_AHEAD + 1]))
            form.stand_ins[channel.index] = [first, lasting, lasting, last, last]
        steps = np.where(log.gap_after, 0.0, np.diff(log.time))[: cut + 2]
        slowest = np.minimum.reduce([steps[2:], steps[1:-1], steps[:-2]]).max()
        first, known_slowest = form.paces or [float(np.median(np.diff(log.time[:6])))] * 2
        form.paces = [first, max(known_slowest, float(slowest))]
        # A time that several rows share goes whole.
        oldest = self.latest.time.index(self.latest.time[view.numbers[cut]])
        del self.latest.cells[:oldest], self.latest.time[:oldest]

    def _is_empty(self, column: int) -> bool:
        return bool(np.isnan(self.arrivals.numbers(self.latest.cells, column)).all())

    def _with_late(self, signals: ColumnUses, sensors: int) -> ColumnUses:
        """A file's empty columns are dropped, but these may yet be filled."""
        roles = self.roles
        for column, name in ((roles.voltage, "voltage"), (roles.ambient, "ambient")):
            if column is not None and column not in signals and self._is_empty(column):
                signals[column] = name, self._unit(column, name)
        own = [n for n in roles.temperatures if n in signals or self._is_empty(n)]
        for column in own if len(own) == sensors else ():
            known = signals.pop(column, None)  # they go back in the sensors' order
            signals[column] = known or ("temperatures", self._unit(column, "temperatures"))
        return signals

    def _unit(self, column: int, name: str) -> str:
        """Of a column that is still empty."""
        quantity = _QUANTITIES[name]
        return self.columns.stated_unit(column, quantity) or OUR_UNITS[quantity]

    def _rows(self) -> Rows:
        form, cells, time = self.form, self.latest.cells, np.array(self.latest.time)
        values, repeats = {}, np.flatnonzero(np.diff(time) == 0)
        for column, (name, unit) in form.signals.items():
            numbers = self.arrivals.numbers(cells, column)
            if name == "groups" and self.columns.maker.minus_marks_balancing:
                numbers = np.abs(numbers)
            if name in ("current", "power"):
                numbers = numbers * self._signs() + 0.0
            for row in repeats[np.isnan(numbers[repeats + 1])]:
                numbers[row + 1] = numbers[row]  # two instruments at one instant
            values[column] = in_our_units(numbers, _QUANTITIES[name], unit, self.keys)
        rows = Rows(time, np.arange(len(time), dtype=np.uint32), values, None, count=len(time))
        drop_repeats(rows)
        for column, stand_ins in form.stand_ins.items():
            rows.values[column][: len(stand_ins)] = stand_ins
        return rows

    def _signs(self) -> Array | float:
        if self.form.current_positive != "unsigned":
            return -1.0 if self.form.current_positive == "charge" else 1.0
        assert self.roles.direction is not None
        words = texts([row[self.roles.direction] for row in self.latest.cells])
        return np.where(directions(pl.Series(words, dtype=pl.String)) == -1, -1.0, 1.0)

    def _wild(self, values: dict[int, Array], gaps: wild.Flags) -> dict[int, wild.Flags]:
        names = {column: name for column, (name, _) in self.form.signals.items()}
        load = next((n for n in names if names[n] in ("current", "power")), None)
        flags, volts = {}, None
        for column, name in names.items():
            own = values[column]
            if _QUANTITIES[name] == "temperature":
                flags[column] = wild.wild_temperatures(own, gaps, name == "ambient")
            elif _QUANTITIES[name] == "voltage":
                beside = None if load is None or name == "groups" else values[load]
                flags[column] = wild.wild_voltages(own, beside, group=name == "groups")
                if volts is None or name == "voltage":
                    volts = np.where(flags[column], np.nan, own)
        if load is not None:
            flags[load] = wild.wild_currents(values[load], volts, gaps) & (names[load] == "current")
        return flags

    def _first_in_doubt(
        self, values: dict[int, Array], gaps: wild.Flags, flags: dict[int, wild.Flags]
    ) -> int:
        """The first of the last rows that would be wild if the log went back to an earlier row."""
        count, ahead = len(gaps) + 1, wild.LOOK_AHEAD
        # Two more rows show whether a long interval is a gap or a new pace.
        doubted = np.append(np.zeros(count - 2, dtype=bool), gaps[-2:])
        for back in (2, ahead + 1):
            went_back = {n: np.append(own, [own[-back]] * ahead) for n, own in values.items()}
            for column, found in self._wild(went_back, np.append(gaps, [False] * ahead)).items():
                doubted[-ahead:] |= (found[:count] & ~flags[column])[-ahead:]
        return int(doubted.argmax()) if doubted.any() else count

    def _reach_back(self, log: Log, row: int, count: int) -> int:
        """The row from which each slow column has `count` values before `row`, within limits."""
        firsts = [row]
        for channel in log.channels if self.form.is_merged else ():
            known = np.flatnonzero(np.isfinite(channel.values[:row]))[-count:]
            firsts += [int(known[0])] if len(known) and row - known[0] < _MOST_WAITING else []
        return min(firsts)

    def _note_flaws(self, log: Log, rows: Rows, flags: dict[int, wild.Flags], safe: int) -> None:
        first = _CONTEXT_ROWS // 2 * bool(self.form.paces)
        for row in np.flatnonzero(log.gap_after[first : max(safe, 0)])[:1] + first:
            self.notes.flaw(
                "gap", f"a gap from {log.time[row]:.10g} s to {log.time[row + 1]:.10g} s"
            )
        for channel in log.channels:
            label = self.columns.label(channel.index)
            for row in np.flatnonzero(flags[channel.index][first:])[:1] + first:
                value = f"{rows.values[channel.index][row]:.6g} at {log.time[row]:.10g} s"
                self.notes.flaw(
                    f"wild {label}", f"{label} has a wild value, {value}: read as missing"
                )
            known = np.append(-1, np.flatnonzero(np.isfinite(channel.values)))
            usual = np.median(np.diff(known)) if self.form.is_merged and len(known) > 2 else 1
            if len(log.time) - known[-1] > _SILENT_ROWS * usual:
                since = f"since {log.time[max(known[-1], 0)]:.10g} s"
                self.notes.flaw(f"silent {label}", f"{label} has had no usable value {since}")
            else:
                self.notes.passed(f"silent {label}")

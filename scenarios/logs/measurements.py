"""The logs of one run, brought onto one evenly spaced time axis in SI units."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import ZERO_CELSIUS, Array, held
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs.current import steps
from hotzone.scenarios.logs.log import Channel, Log
from hotzone.scenarios.logs.quality import count_of, longest_regular_interval

MAX_SAMPLES = 100_000_000
_CHUNK = 2**19
_JITTER = 0.1
"""A row within this part of a sample from a sample's time is that sample."""


@dataclass(frozen=True)
class Measurements:
    """A sample holds the readings at its time and the inputs that act from its time on."""

    start: float
    """The first sample's time, on the logs' own clock."""
    sample_time: float
    current: Array
    group_voltages: Array
    """Shaped (samples, series groups): one column for a cell. NaN where it is not measured."""
    ambient: Array
    readings: Array
    """Shaped (samples, sensors). NaN where there is none."""
    ambient_is_assumed: bool = False
    """No log has it and the setup doesn't give it, so it is the mean of the first readings."""
    unknown_load: Array = field(default_factory=lambda: np.empty((0, 2)))
    """(from, to) in seconds of each gap in the current. The current is held across it."""
    warnings: tuple[str, ...] = ()
    tables: tuple[LogTable, ...] = ()
    """What it was read from."""
    sensor_columns: tuple[int | str, ...] = ()

    def __len__(self) -> int:
        return len(self.readings)

    @property
    def time(self) -> Array:
        return np.round(self.start + np.arange(len(self), dtype=float) * self.sample_time, 9)

    @property
    def voltage(self) -> Array:
        groups = self.group_voltages
        return groups[:, 0] if groups.shape[1] == 1 else np.sum(groups, axis=1)

    def part(self, first: int, stop: int) -> "Measurements":
        return replace(
            self,
            start=self.start + first * self.sample_time,
            current=self.current[first:stop],
            group_voltages=self.group_voltages[first:stop],
            ambient=self.ambient[first:stop],
            readings=self.readings[first:stop],
        )


def first_readings(readings: Array, count: int = 3) -> Array:
    """Each sensor's mean over the first rows that have any reading; NaN if it has none there."""
    first = 0 if np.isfinite(readings[0]).any() else int(np.isfinite(readings).any(axis=1).argmax())
    rows = readings[first : first + count]
    present = np.isfinite(rows).sum(axis=0)
    return np.where(present, np.nansum(rows, axis=0) / np.maximum(present, 1), np.nan)


def combine(
    logs: list[Log], sensors: int, sample_time: float | None, ambient: float | None
) -> Measurements:
    """`ambient` stands in where no log has one. The logs' arrays are used up."""
    warnings = [warning for log in logs for warning in log.warnings]
    _share_clock(logs, warnings)
    thermometers = [_at_own_pace(log, channel) for log, channel in _thermometers(logs, sensors)]
    load, volts, air = (_source(logs, role) for role in ("current", "voltage", "ambient"))
    dt = sample_time or _natural_step([log for log, _ in thermometers], load)
    start, stop = _span([log for log, _ in thermometers], load, dt, warnings)
    count = int((stop - start) / dt + _JITTER) + 1
    # One stray time stamp must not ask for gigabytes.
    most = min(max(20 * sum(log.rows for log in logs), 5_000_000), MAX_SAMPLES // sensors)
    require(
        2 <= count <= most,
        f"{logs[0].path}: {stop - start:g} s at {dt:g} s a sample makes {count_of(count, 'sample')}"
        f": expected 2 to {most:,}; check the time column, or set sensors.sample_time_s",
    )
    axis = _Axis(start, dt, count)
    readings = np.empty((count, sensors), order="F")
    for index, (log, channel) in enumerate(thermometers):
        readings[:, index] = axis.readings(log, channel.values)
        channel.values = np.empty(0)
    readings += ZERO_CELSIUS
    require(np.isfinite(readings).any(), f"{logs[0].path}: has no usable temperature")

    current, voltage, gaps = held(0.0, count), held(np.nan, count), np.empty((0, 2))
    if volts and volts.voltage:
        volts, channel = _at_own_pace(volts, volts.voltage)
        voltage = axis.voltage(volts, channel.values)
    if load and load.current:
        current = axis.current(load)
        known = load.time[np.isfinite(load.current.values)]
        rows = np.flatnonzero(np.diff(known) > load.max_interval)
        gaps = np.column_stack([known[rows], known[rows + 1]])
        if len(gaps):
            warnings.append(f"{load.path.name}: the current is held across its gaps")
    else:
        warnings.append("No log has a current, so the cell is taken to be at rest.")

    assumed = False
    if air and air.ambient and (known_air := np.isfinite(air.ambient.values)).any():
        if not known_air.all() or air.time[-1] < stop - air.max_interval:
            warnings.append(f"{air.path.name}: the ambient is interpolated where it is missing")
        surroundings = np.interp(axis.times(), air.time[known_air], air.ambient.values[known_air])
        surroundings += ZERO_CELSIUS
    else:
        assumed = ambient is None
        level = float(np.nanmean(first_readings(readings))) if ambient is None else ambient
        surroundings = held(level, count)
        if assumed:
            warnings.append(
                f"No log has an ambient, so it is taken from the first readings as "
                f"{level - ZERO_CELSIUS:.1f} °C; if the cell starts warm, set ambient_C."
            )
    return Measurements(
        *(start, dt, current, voltage[:, None], surroundings, readings, assumed, gaps),
        warnings=tuple(warnings),
        tables=tuple(log.keys for log in logs),
        sensor_columns=tuple(channel.column for _, channel in thermometers),
    )


def _share_clock(logs: list[Log], warnings: list[str]) -> None:
    free = [log for log in logs if log.keys.time_offset_s is None]
    for log in logs:
        if log.keys.time_offset_s is not None:
            log.time = log.time + (log.keys.time_offset_s - log.time[0])
    dated = [log for log in free if log.start_dates]
    orders = [key for log in dated[:1] for key in log.start_dates]
    orders = [key for key in orders if all(key in log.start_dates for log in dated)]
    if dated and (len(dated) < len(free) or not orders):
        warnings.append(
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
        log.time = log.time + round(float(delay), 6)


def _thermometers(logs: list[Log], sensors: int) -> list[tuple[Log, Channel]]:
    """Columns that a table lists take the place of all that were only recognised."""
    listed = [log for log in logs if log.keys.temperatures]
    found = [(log, channel) for log in listed or logs for channel in log.temperatures]
    names = ", ".join(repr(channel.column) for _, channel in found[:12])
    require(
        len(found) == sensors,
        f"{', '.join(str(log.path) for log in logs)}: found {count_of(len(found), 'temperature')}"
        f"{f' ({names})' if found else ''}, but [sensors] has {sensors}: give one position for "
        "each, or set temperatures in [[log]]",
    )
    return found


def _at_own_pace(log: Log, channel: Channel) -> tuple[Log, Channel]:
    """A column that is filled on every few rows only is a slower log, and not a broken one."""
    known = np.isfinite(channel.values)
    if not 5 <= known.sum() <= 0.6 * len(known) or np.median(np.diff(np.flatnonzero(known))) < 2:
        return log, channel
    time = log.time[known]
    current = log.current and replace(log.current, values=log.current.values[known])
    longest = log.keys.max_gap_s or longest_regular_interval(time)
    slower = replace(log, time=time, max_interval=longest, current=current)
    return slower, replace(channel, values=channel.values[known])


def _source(logs: list[Log], role: Literal["current", "voltage", "ambient"]) -> Log | None:
    found = [log for log in logs if getattr(log, role)]
    found = [log for log in found if getattr(log.keys, role)] or found
    if len(found) > 1:
        raise InputError(
            f"{found[0].path} and {found[1].path} both have the {role}: set {role} in the [[log]] "
            "of the one to use, or give them one at a time if they are separate runs"
        )
    return found[0] if found else None


def _usual_step(log: Log) -> float:
    intervals = np.diff(log.time)
    require(len(intervals), f"{log.path}: has only one row")
    median = float(np.sort(intervals[:1_000_000])[(min(len(intervals), 1_000_000) - 1) // 2])
    # The mean of the regular intervals sees through time stamps that were rounded.
    mean = float(intervals.mean(where=np.abs(intervals - median) < 0.3 * median))
    tidy = float(f"{mean:.3g}")
    return tidy if abs(tidy - mean) * len(intervals) < _JITTER * mean else round(mean, 9)


def _natural_step(thermometers: list[Log], load: Log | None) -> float:
    """The fastest thermometer's pace, unless averaging the current over it would hide heat."""
    dt = min(_usual_step(log) for log in {id(log): log for log in thermometers}.values())
    if load is None or (finer := _usual_step(load)) > dt / 1.5:
        return dt
    edges, currents = load.current_intervals()
    count = min(int((edges[-1] - edges[0]) / dt), _CHUNK) + 1
    times = edges[0] + dt * np.arange(count + 1)
    charge, square = (
        np.interp(times, edges, np.append(0, np.cumsum(values * np.diff(edges))))
        for values in (currents, currents**2)
    )
    kept = float(np.sum(np.diff(charge) ** 2)) / dt
    return finer if kept < 0.97 * square[-1] else dt


def _span(
    thermometers: list[Log], load: Log | None, dt: float, warnings: list[str]
) -> tuple[float, float]:
    """That of the temperatures, less any part where a load that is not logged may have run."""
    start = min(float(log.time[0]) for log in thermometers)
    stop = max(float(log.time[-1]) for log in thermometers)
    if load is None:
        return start, stop
    edges, currents = load.current_intervals()
    require(
        edges[0] < stop and edges[-1] > start,
        f"{load.path}: runs from {edges[0]:g} to {edges[-1]:g} s, but the temperatures from "
        f"{start:g} to {stop:g} s: set time_offset_s to line them up",
    )
    resting = np.abs(currents[[0, -1]]) <= 0.01 * np.abs(currents).max()
    slack = max(2 * dt, min(load.max_interval, 0.01 * (stop - start)))
    outcome = ("those readings are left out", "the cell is taken to be at rest then")
    if edges[0] > start + slack:
        late = f"starts {edges[0] - start:g} s after the temperatures"
        warnings.append(f"{load.path.name}: the current {late}; {outcome[int(resting[0])]}")
    if edges[-1] < stop - slack:
        early = f"ends {stop - edges[-1]:g} s before the temperatures"
        warnings.append(f"{load.path.name}: the current {early}; {outcome[int(resting[1])]}")
    if not resting[0] and edges[0] > start + slack:
        start += float(np.ceil((edges[0] - start) / dt)) * dt
    return start, stop if resting[1] else min(stop, float(edges[-1]))


@dataclass(frozen=True)
class _Axis:
    start: float
    dt: float
    count: int

    def times(self, first: int = 0, stop: int | None = None) -> Array:
        return self.start + np.arange(first, self.count if stop is None else stop) * self.dt

    def matches(self, time: Array) -> bool:
        return len(time) == self.count and all(
            np.abs(time[low:high] - self.times(low, high)).max() <= _JITTER * self.dt
            for low, high in self._chunks()
        )

    def readings(self, log: Log, values: Array) -> Array:
        return values if self.matches(log.time) else self._between(log, values, 0.0, None)

    def voltage(self, log: Log, values: Array) -> Array:
        """That of the middle of each sample, never mixing the two sides of a jump in current."""
        if self.matches(log.time) and not log.since_previous_row:
            return values
        jumps = np.zeros(len(log.time), dtype=bool)
        if log.current:
            jumps[steps(log.current.values)] = True
        return self._between(log, values, self.dt / 2, jumps, mean=True)

    def current(self, log: Log) -> Array:
        """The mean over each sample, so that no charge is lost."""
        edges, currents = log.current_intervals()
        if self.matches(edges[:-1]):
            return currents
        charge = np.append(0.0, np.cumsum(currents * np.diff(edges)))
        result = np.empty(self.count)
        for low, high in self._chunks():
            result[low:high] = np.diff(np.interp(self.times(low, high + 1), edges, charge))
        result /= self.dt
        return np.round(result, 6, out=result)

    def _between(
        self,
        log: Log,
        values: Array,
        shift: float,
        jumps: NDArray[np.bool_] | None,
        mean: bool = False,
    ) -> Array:
        """Linear between neighbouring rows, and NaN in a gap or beside a missing value."""
        time, result = log.time, np.empty(self.count)
        if len(time) < 2:
            return np.full(self.count, np.nan)
        parts = int(np.clip(round(self.dt / _usual_step(log)), 1, 16)) if mean else 1
        near = _JITTER * self.dt / parts
        for low, high in self._chunks():
            total = np.zeros(high - low)
            for part in range(parts):
                wanted = self.times(low, high) + shift * (2 * part + 1) / parts
                left = np.clip(np.searchsorted(time, wanted, side="right") - 1, 0, len(time) - 2)
                since, until = wanted - time[left], time[left + 1] - wanted
                before, after = values[left], values[left + 1]
                found = before + (after - before) * since / (since + until)
                if jumps is not None:
                    found = np.where(
                        jumps[left], after if log.since_previous_row else before, found
                    )
                found[(since + until > log.max_interval) | (since < 0) | (until < 0)] = np.nan
                found = np.where((since < near) & (since > -near - 2 * shift), before, found)
                total += np.where((until < near) & (until > -near - 2 * shift), after, found)
            result[low:high] = total / parts
        return result

    def _chunks(self) -> list[tuple[int, int]]:
        return [(low, min(low + _CHUNK, self.count)) for low in range(0, self.count, _CHUNK)]

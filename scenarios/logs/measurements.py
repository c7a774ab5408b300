"""The logs of one run, brought onto one evenly spaced time axis in SI units."""

from dataclasses import dataclass, field, replace

import numpy as np

from hotzone.blocks.checks import require
from hotzone.blocks.core import ZERO_CELSIUS, Array, held
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs import joining
from hotzone.scenarios.logs.channels import Channel
from hotzone.scenarios.logs.log import Log
from hotzone.scenarios.logs.quality import count_of, gaps_after
from hotzone.scenarios.logs.resampling import CHUNK, JITTER, Axis, at_own_pace, pace

MAX_SAMPLES = 100_000_000


@dataclass(frozen=True)
class Measurements:
    """A sample holds the readings at its time and the inputs that act from its time on."""

    start: float
    """The first sample's time, on the logs' own clock."""
    sample_time: float
    current: Array
    group_voltages: Array
    """Shaped (samples, series groups), or one column for the terminals. NaN if not measured."""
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
    logs: list[Log],
    sensors: int,
    sample_time: float | None,
    ambient: float | None,
    series: int | None = None,
    axis: Axis | None = None,
) -> Measurements:
    """`ambient` stands in where no log has one. The logs' temperatures are used up.

    With an `axis`, the logs are the latest rows of a run that is under way.
    """
    joining.share_clock(logs)
    module, load = joining.groups_log(logs, series), joining.current_log(logs)
    warnings = [warning for log in logs for warning in log.warnings]
    thermometers = [at_own_pace(log, channel) for log, channel in _thermometers(logs, sensors)]
    is_whole = axis is None
    if axis is None:
        sensed = list({id(log): log for log, _ in thermometers}.values())
        dt = sample_time or _natural_step(sensed, load)
        width = sensors + len(module.groups if module else ())
        axis = _axis(logs, *_span(sensed, load, dt, warnings), dt, width)
    start, dt, count = axis.start, axis.dt, axis.count
    readings = np.empty((count, sensors), order="F")
    for index, (log, channel) in enumerate(thermometers):
        readings[:, index] = axis.readings(log, channel.values)
        channel.values = np.empty(0)
    readings += ZERO_CELSIUS
    is_usable = not is_whole or np.isfinite(readings).any()
    require(is_usable, f"{logs[0].path}: has no usable temperature")

    current, gaps = held(0.0, count), np.empty((0, 2))
    if load:
        current, gaps = axis.current(load), _unknown_load(load)
        if len(gaps):
            warnings.append(f"{load.path.name}: the current is held across its gaps")
    else:
        warnings.append("No log has a current, so the cell is taken to be at rest.")

    surroundings = _ambient(axis, joining.source_of(logs, "ambient"), warnings)
    assumed = surroundings is None and ambient is None
    if surroundings is None:
        level = float(np.nanmean(first_readings(readings))) if ambient is None else ambient
        surroundings = held(level, count)
        if assumed:
            warnings.append(
                f"No log has an ambient, so it is taken from the first readings as "
                f"{level - ZERO_CELSIUS:.1f} °C; if the cell starts warm, set ambient_C."
            )
    voltages = _voltages(axis, module or joining.source_of(logs, "voltage"))
    return Measurements(
        *(start, dt, current, voltages, surroundings, readings, assumed, gaps),
        warnings=tuple(warnings),
        tables=tuple(log.keys for log in logs),
        sensor_columns=tuple(channel.column for _, channel in thermometers),
    )


def _axis(logs: list[Log], start: float, stop: float, dt: float, width: int) -> Axis:
    count = int((stop - start) / dt + JITTER) + 1
    # One stray time stamp must not ask for gigabytes.
    most = min(max(20 * sum(log.rows for log in logs), 5_000_000), MAX_SAMPLES // width)
    require(
        2 <= count <= most,
        f"{logs[0].path}: {stop - start:g} s at {dt:g} s a sample makes {count_of(count, 'sample')}"
        f": expected 2 to {most:,}; check the time column, or set sensors.sample_time_s",
    )
    return Axis(start, dt, count)


def _thermometers(logs: list[Log], sensors: int) -> list[tuple[Log, Channel]]:
    found = joining.thermometers(logs)
    names = ", ".join(repr(channel.column) for _, channel in found[:12])
    require(
        len(found) == sensors,
        f"{', '.join(str(log.path) for log in logs)}: found {count_of(len(found), 'temperature')}"
        f"{f' ({names})' if found else ''}, but [sensors] has {sensors}: give one position for "
        "each, or set temperatures in [[log]]",
    )
    return found


def _voltages(axis: Axis, log: Log | None) -> Array:
    if log is None:
        return held(np.nan, axis.count)[:, None]
    paced = [at_own_pace(log, each) for each in (*log.groups, log.voltage) if each]
    paced = paced[: len(log.groups) or 1]
    if all(own is log for own, _ in paced):
        return axis.voltages(log, [channel.values for _, channel in paced])
    return np.hstack([axis.voltages(own, [channel.values]) for own, channel in paced])


def _unknown_load(load: Log) -> Array:
    assert load.current is not None
    if (known := np.isfinite(load.current.values)).all():
        return load.gaps
    time = load.time[known]
    # One lost row leaves too little time for a load to hide in.
    rows = np.flatnonzero(gaps_after(time, load.keys.max_gap_s))
    lost = np.diff(np.flatnonzero(known))[rows] - 1
    firsts = np.flatnonzero(known)[rows]
    rows = rows[(lost != 1) | load.gap_after[firsts] | load.gap_after[firsts + lost]]
    return np.column_stack([time[rows], time[rows + 1]])


def _ambient(axis: Axis, log: Log | None, warnings: list[str]) -> Array | None:
    if log is None or log.ambient is None or not np.isfinite(log.ambient.values).any():
        return None
    log, channel = at_own_pace(log, log.ambient)
    slack = 2 * max(axis.dt, pace(log) if len(log.time) > 1 else 0)
    if np.isnan(channel.values).any() or log.time[-1] < axis.times(axis.count - 1)[0] - slack:
        warnings.append(f"{log.path.name}: the ambient is held where it is missing")
    return axis.held_across(log, channel.values) + ZERO_CELSIUS


def _natural_step(sensed: list[Log], load: Log | None) -> float:
    """The fastest thermometer's pace, unless averaging the current over it would hide heat."""
    dt = min(map(pace, sensed))
    if load is None or len(load.time) < 2:
        return dt
    finer = min(pace(load), float(f"{np.median(np.diff(load.time[:CHUNK])):.3g}"))
    if finer > dt / 1.5:
        return dt
    edges, currents = load.current_intervals()
    count = min(int((edges[-1] - edges[0]) / dt), CHUNK) + 1
    times = edges[0] + dt * np.arange(count + 1)
    charge, square = (
        np.interp(times, edges, np.append(0, np.cumsum(values * np.diff(edges))))
        for values in (currents, currents**2)
    )
    kept = float(np.sum(np.diff(charge) ** 2)) / dt
    return finer if kept < 0.97 * square[-1] else dt


def _span(
    sensed: list[Log], load: Log | None, dt: float, warnings: list[str]
) -> tuple[float, float]:
    """That of the temperatures, less any part where a load that is not logged may have run."""
    start = min(float(log.time[0]) for log in sensed)
    stop = max(float(log.time[-1]) for log in sensed)
    if load is None:
        return start, stop
    edges, currents = load.current_intervals()
    require(
        edges[0] < stop and edges[-1] > start,
        f"{load.path}: runs from {edges[0]:g} to {edges[-1]:g} s, but the temperatures from "
        f"{start:g} to {stop:g} s: set time_offset_s to line them up",
    )
    resting = np.abs(currents[[0, -1]]) <= 0.01 * np.abs(currents).max()
    slack = 2 * max(dt, pace(load) if len(load.time) > 1 else 0)
    outcome = ("those readings are left out", "the cell is taken to be at rest then")
    if edges[0] > start + slack:
        late = f"starts {edges[0] - start:g} s after the temperatures"
        warnings.append(f"{load.path.name}: the current {late}; {outcome[int(resting[0])]}")
    slowest = float(np.diff(load.time).max(where=~load.gap_after, initial=0))
    if edges[-1] < stop - max(slack, min(slowest, 0.01 * (stop - start))):
        early = f"ends {stop - edges[-1]:g} s before the temperatures"
        warnings.append(f"{load.path.name}: the current {early}; {outcome[int(resting[1])]}")
    if not resting[0] and edges[0] > start + slack:
        start += float(np.ceil((edges[0] - start) / dt)) * dt
    return start, stop if resting[1] else min(stop, float(edges[-1]))

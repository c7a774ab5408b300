"""Rows onto an even time axis. A sample depends on the rows around it, and on no later ones."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.checks import require
from hotzone.blocks.core import Array
from hotzone.scenarios.logs.channels import Channel
from hotzone.scenarios.logs.current import steps
from hotzone.scenarios.logs.log import Log
from hotzone.scenarios.logs.quality import gaps_after

JITTER = 0.1
"""A row within this part of a sample from a sample's time is that sample."""
PACE_ROWS = 100
"""A log's pace is that of its first so many rows under load."""
CHUNK = 2**19
_RESTING_A = 0.05


def at_own_pace(log: Log, channel: Channel) -> tuple[Log, Channel]:
    """A column with its own clock, or that is filled on every few rows only, is a slower log."""
    time, values = log.time if channel.time is None else channel.time, channel.values
    first = np.flatnonzero(np.isfinite(values[: 1000 * PACE_ROWS]))[:PACE_ROWS]
    if len(first) >= 5 and np.median(np.diff(first)) >= 2:
        known = np.isfinite(values)
        time, values = time[known], values[known]
    if time is log.time:
        return log, channel
    rows = np.clip(np.searchsorted(log.time, time, side="right") - 1, 0, None)
    current = log.current and replace(log.current, values=log.current.values[rows])
    slower = replace(
        log, time=time, gap_after=gaps_after(time, log.keys.max_gap_s), current=current
    )
    return slower, replace(channel, values=values, time=None)


def pace(log: Log) -> float:
    """The commonest interval among the first rows. Cyclers often log a rest more slowly."""
    require(len(log.time) > 1, f"{log.path}: has only one row")
    rows = np.arange(1, min(len(log.time), PACE_ROWS + 1))
    if log.current:
        loaded = np.flatnonzero(np.abs(log.current.values[1:]) > _RESTING_A)[:PACE_ROWS] + 1
        rows = loaded if len(loaded) >= 10 else rows
    intervals = np.sort(log.time[rows] - log.time[rows - 1])
    alike = np.abs(intervals[:, None] / intervals - 1) < 0.05
    shares = alike.mean(axis=0)
    usual = intervals[shares.argmax() if shares.max() > 0.25 else (len(intervals) - 1) // 2]
    # The mean sees through times that were rounded, and the median through extra rows.
    regular = intervals[np.abs(intervals - usual) < 0.3 * usual]
    rounded = len(np.unique(np.round(regular / usual, 4))) <= 3
    mean = float(regular.mean() if rounded else np.median(regular))
    doubt = float(np.ptp(regular)) / len(regular) ** 0.5
    tidy = (float(f"{mean:.1g}"), float(f"{mean:.2g}"), 1 / max(round(1 / mean), 1))
    return next((step for step in tidy if abs(step - mean) <= doubt + 1e-9), round(mean, 9))


@dataclass(frozen=True)
class Axis:
    start: float
    dt: float
    count: int

    def times(self, first: int = 0, stop: int | None = None) -> Array:
        return self.start + np.arange(first, self.count if stop is None else stop) * self.dt

    def matches(self, time: Array) -> bool:
        return len(time) == self.count and all(
            np.abs(time[low:high] - self.times(low, high)).max() <= JITTER * self.dt
            for low, high in self._chunks()
        )

    def readings(self, log: Log, values: Array) -> Array:
        return values if self.matches(log.time) else self._between(log, values, 0.0, None)

    def voltages(self, log: Log, columns: list[Array]) -> Array:
        """Those of the middle of each sample, never mixing the two sides of a jump in current.

        A row that stands for just one sample is that sample's.
        """
        result = np.empty((self.count, len(columns)), order="F")
        if self.matches(log.time) and not log.since_previous_row:
            return columns[0][:, None] if len(columns) == 1 else np.stack(columns, 1, out=result)
        jumps = np.zeros(len(log.time), dtype=bool)
        if log.current:
            jumps[steps(log.current.values)] = True
        samples, on = self._places(log.time)
        alone = np.append((on[1:] & (np.diff(samples) == 1)) | log.gap_after, True)
        rows = np.flatnonzero(on & alone & (not log.since_previous_row))
        between = np.ones(self.count, dtype=bool)
        between[samples[rows]] = False
        for index, values in enumerate(columns):
            result[samples[rows], index] = values[rows]
            wanted = self.times()[between]
            result[between, index] = self._between(log, values, self.dt / 2, jumps, wanted)
        return result

    def current(self, log: Log) -> Array:
        """The mean over each sample, so that no charge is lost."""
        edges, currents = log.current_intervals()
        if self.matches(edges[:-1]):
            return currents
        samples, on = self._places(edges)
        edges = np.where(on, self.start + samples * self.dt, edges)
        charge = np.append(0.0, np.cumsum(currents * np.diff(edges)))
        result = np.empty(self.count)
        for low, high in self._chunks():
            result[low:high] = np.diff(np.interp(self.times(low, high + 1), edges, charge))
        result /= self.dt
        return np.round(result, 6, out=result)

    def held_across(self, log: Log, values: Array) -> Array:
        """Linear between neighbouring rows, and the last known value where there is none."""
        if self.matches(log.time) and np.isfinite(values).all():
            return values
        result = np.array(self.readings(log, values))
        if (holes := np.flatnonzero(np.isnan(result))).size:
            known = np.isfinite(values)
            rows = np.searchsorted(log.time[known], self.start + holes * self.dt, side="right")
            result[holes] = values[known][np.maximum(rows - 1, 0)]
        return result

    def _places(self, time: Array) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
        """Each row's nearest sample, and whether it is that sample and has it to itself."""
        samples = np.rint((time - self.start) / self.dt).astype(np.intp)
        on = np.abs(time - self.start - samples * self.dt) <= JITTER * self.dt
        apart = np.diff(time) > self.dt / 2
        on[1:] &= apart
        on[:-1] &= apart
        return samples, on & (samples >= 0) & (samples < self.count)

    def _between(
        self,
        log: Log,
        values: Array,
        shift: float,
        jumps: NDArray[np.bool_] | None,
        times: Array | None = None,
    ) -> Array:
        """Linear between neighbouring rows, and NaN in a gap or beside a missing value.

        With a `shift` it is the mean over the sample, from as many points as it has rows.
        """
        time, count = log.time, self.count if times is None else len(times)
        result = np.full(count, np.nan)
        if len(time) < 2 or not count:
            return result
        parts = int(np.clip(round(self.dt / pace(log)), 1, 16)) if shift else 1
        near = JITTER * self.dt / parts
        for low, high in self._chunks(count):
            total = np.zeros(high - low)
            starts = self.times(low, high) if times is None else times[low:high]
            for part in range(parts):
                wanted = starts + shift * (2 * part + 1) / parts
                left = np.clip(np.searchsorted(time, wanted, side="right") - 1, 0, len(time) - 2)
                since, until = wanted - time[left], time[left + 1] - wanted
                before, after = values[left], values[left + 1]
                found = before + (after - before) * since / (since + until)
                if jumps is not None:
                    found = np.where(
                        jumps[left], after if log.since_previous_row else before, found
                    )
                found[log.gap_after[left] | (since < 0) | (until < 0)] = np.nan
                found = np.where((since < near) & (since > -near - 2 * shift), before, found)
                total += np.where((until < near) & (until > -near - 2 * shift), after, found)
            result[low:high] = total / parts
        return result

    def _chunks(self, count: int | None = None) -> list[tuple[int, int]]:
        count = self.count if count is None else count
        return [(low, min(low + CHUNK, count)) for low in range(0, count, CHUNK)]

"""One file of measurements, in seconds, amperes, volts and degrees Celsius."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import Array
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs.channels import Channel
from hotzone.scenarios.logs.current import steps


@dataclass
class Log:
    path: Path
    """For a table in memory, just a name."""
    keys: LogTable
    time: Array
    """Rising. Numbers keep the file's own origin; date stamps count from the first."""
    rows: int
    time_column: int | str | None
    start_dates: dict[str, float]
    """For a dated log, its start in seconds from 1970 under each date order that is possible."""
    gap_after: NDArray[np.bool_]
    """For each row but the last."""
    current: Channel | None = None
    """Positive on discharge."""
    power: Channel | None = None
    """In watts, positive on discharge. Only a log with no current has it."""
    voltage: Channel | None = None
    groups: list[Channel] = field(default_factory=list)
    """The voltage of each series group, in a module's log."""
    ambient: Channel | None = None
    temperatures: list[Channel] = field(default_factory=list)
    current_positive: str | None = None
    """What the file's own positive current is, or "unsigned". None where nothing shows it."""
    since_previous_row: bool = False
    """A row's current acted since the previous row, and not until the next."""
    maker: str | None = None
    on_run_clock: bool = False
    """It has been lined up with the other logs of its run."""
    unused_columns: list[int | str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def gaps(self) -> Array:
        """(from, to) in seconds, one row for each gap."""
        rows = np.flatnonzero(self.gap_after)
        return np.column_stack([self.time[rows], self.time[rows + 1]])

    @property
    def channels(self) -> list[Channel]:
        single = (self.current, self.power, self.voltage, self.ambient)
        return [channel for channel in single if channel] + self.groups + self.temperatures

    def move(self, seconds: float) -> None:
        self.time = self.time + seconds
        for channel in self.channels:
            if channel.time is not None:
                channel.time = channel.time + seconds

    def edges(self, time: Array) -> Array:
        """Of the intervals that these rows speak for: one more than there are rows."""
        if len(time) == 1:
            return np.array([time[0], time[0] + 1])
        if self.since_previous_row:
            return np.append(time[0] - self._step(time, 0), time)
        return np.append(time, time[-1] + self._step(time, -1))

    def _step(self, time: Array, end: int) -> float:
        """The first or last interval, or a usual one if that is a gap."""
        step = float(time[1] - time[0] if end == 0 else time[-1] - time[-2])
        if self.gap_after[end] and not self.gap_after.all():
            return min(step, float(np.diff(self.time)[~self.gap_after][end]))
        return step

    def current_intervals(self) -> tuple[Array, Array]:
        """n + 1 edges, and the n currents (or else powers) between them.

        A missing one is its neighbour's.
        """
        demand = self.current or self.power
        assert demand is not None
        time, values = self.time, demand.values
        if not (known := np.isfinite(values)).all():
            time, values = time[known], values[known]
        if self.since_previous_row and self.keys.current_holds is None and len(time) > 1:
            # A cycler's row is a reading and no mean, so between jumps the trapezoid is right.
            means, jumps = np.append(values[0], (values[1:] + values[:-1]) / 2), steps(values) + 1
            means[jumps] = values[jumps]
            values = means
        return self.edges(time), values

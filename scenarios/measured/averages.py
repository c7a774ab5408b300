"""A run as means over equal stretches: few enough to fit quickly, and less noisy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hotzone.blocks.cell.modes import exact_step
from hotzone.blocks.core import Array, is_held
from hotzone.blocks.recurrence import decay_scan
from hotzone.scenarios.logs.measurements import Measurements

_WANTED_ROWS = 4_000
_LONGEST_STEP = 30.0
MAX_ROWS = 20_000


def stretch_means(values: Array, size: int) -> Array:
    """The mean of each `size` rows. One NaN among them makes it NaN."""
    count = len(values) // size
    means: Array = values[: count * size].reshape(count, size, *values.shape[1:]).mean(axis=1)
    return means


@dataclass(frozen=True)
class Averages:
    step: float
    reading_delay: float
    """From a stretch's start to the mean time of its readings."""
    current: Array
    square_current: Array
    voltage: Array
    power: Array
    """The mean of current times voltage."""
    ambient: Array
    readings: Array
    ambient_is_assumed: bool
    ambient_is_logged: bool

    @classmethod
    def of(cls, run: Measurements, rows: int = MAX_ROWS) -> "Averages":
        """At most `rows` stretches, from the start of the run."""
        size = max(min(len(run) // _WANTED_ROWS, int(_LONGEST_STEP / run.sample_time)), 1)
        run = run.part(0, rows * size)
        return cls(
            size * run.sample_time,
            (size - 1) / 2 * run.sample_time,
            stretch_means(run.current, size),
            stretch_means(run.current**2, size),
            stretch_means(run.voltage, size),
            stretch_means(run.current * run.voltage, size),
            stretch_means(run.ambient, size),
            stretch_means(run.readings, size),
            run.ambient_is_assumed,
            not is_held(run.ambient),
        )

    @cached_property
    def charge(self) -> Array:
        """Coulombs drawn by the middle of each stretch."""
        return np.cumsum(self.current) * self.step - self.current * (self.step / 2)

    @cached_property
    def temperature(self) -> Array:
        """The cell's, as a detector knows it: the mean reading, or the ambient with none."""
        present = np.isfinite(self.readings).sum(axis=1)
        mean = np.nansum(self.readings, axis=1) / np.maximum(present, 1)
        return np.where(present, mean, self.ambient)

    def lagged_current(self, time_constant: float) -> Array:
        """The mean current through the resistor of an RC pair."""
        decay, gain = exact_step(np.array([1 / time_constant]), self.step)
        starts = decay_scan(decay, (1 - decay) * self.current[:, None], np.zeros(1))[:-1, 0]
        lagged: Array = self.current + (starts - self.current) * gain / self.step
        return lagged

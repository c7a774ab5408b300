"""A fault that has been found: where it is, how its power changes, and when it ends."""

import math

import numpy as np

from hotzone.blocks.core import Array, State
from hotzone.blocks.likelihood.bank import Bank
from hotzone.blocks.likelihood.filter import HealthyFilter

SIGNATURE_ERROR = 0.04
"""The relative error of a signature. It keeps a strong fault's intervals honest."""
POWER_ERROR = 0.08
"""Of the power, for a given place, from the error of the cell's own parameters."""
POWER_DRIFT = 0.002
"""The share of its power by which a steady fault may change, per square root of a second."""
SETTLING = 30.0
"""Seconds for which a fault that has changed is expected to change again."""
PEAK_MEMORY = 600.0
CLEARING = 20.0
"""Seconds for which the power must stay near zero before the alarm clears."""
SWITCH_ZONE, SWITCH_KIND = 0.6, 0.95
INTERVAL = 1.645
"""Standard deviations each side of a 90% interval."""

FIELDS = (
    *("episode", "zone", "slot", "column", "size", "strength"),
    *("peak", "restless", "quiet", "found"),
)
EPISODE, ZONE, SLOT, COLUMN, SIZE, STRENGTH, PEAK, RESTLESS, QUIET, FOUND = range(len(FIELDS))


class Track:
    """Takes over a copy of the search's bank, and goes on scoring it.

    All its hypotheses share one course in time: each has the power size × `strength`. The filter
    estimates changes of the power in one state, which is moved into `strength` after each update.
    Zone K stands for the whole cell. The track is free while its episode is 0.
    """

    def __init__(self, healthy: HealthyFilter, state: State, index: int) -> None:
        self.filter, self.design = healthy, healthy.design
        self.bank = Bank(self.design, state, index + 1)
        self.values, self.response = state["tracks"][index], state["responses"][index]
        self.row = self.design.first_track + index

    @property
    def zone(self) -> int:
        return int(self.values[ZONE])

    @property
    def best(self) -> tuple[int, int]:
        return int(self.values[SLOT]), int(self.values[COLUMN])

    @property
    def power(self) -> float:
        return float(self.values[SIZE] * self.values[STRENGTH])

    @property
    def pattern(self) -> Array:
        """dz/dt for one watt at the best place."""
        return self.design.causes[: self.design.modes, self.best[1]]

    def error(self) -> Array:
        """What the fault leaves uncorrected in the filter's state."""
        return float(self.values[SIZE]) * self.bank.error(*self.best)

    def field(self) -> Array:
        """The modes that the fault has warmed."""
        return np.asarray(self.values[SIZE] * self.pattern * self.response)

    def open(self, search: Bank, slot: int, column: int, episode: float, now: float) -> None:
        design = self.design
        self.bank.copy_from(search)
        size = search.size(slot, column)
        self.values[:] = episode, design.classes[column], slot, column, size, 1, 0, 0, 0, now
        updates = round((now - search.onsets[slot]) / design.period)
        self.response[:] = design.gain * (1 - design.decay**updates) / (1 - design.decay + 1e-12)

    def prepare(self) -> None:
        """Before the filter predicts: tell it where a change would act, and how large it may be."""
        design, values = self.design, self.values
        self.filter.transition[: design.modes, self.row] = design.gain * self.pattern
        drift = (POWER_DRIFT * self.power) ** 2 + values[RESTLESS] / SETTLING
        self.filter.variances[self.row] += drift * design.period
        values[RESTLESS] *= math.exp(-design.period / SETTLING)

    def predict(self) -> None:
        strength = float(self.values[STRENGTH])
        self.bank.predict(self.filter.transition, strength)
        self.response[:] = self.design.decay * self.response + strength * self.design.gain

    def locate(self, taken: list[int], now: float) -> Array:
        """Choose the zone and the best hypothesis. Returns the probability of each hypothesis.

        `taken` are the zones of the other tracks.
        """
        design, bank, whole = self.design, self.bank, self.design.sensors
        free = np.arange(2 * whole + 1) <= whole
        free[taken] = False
        allowed = free[design.classes]
        squared = allowed * np.maximum(bank.score, 0.0) ** 2 / bank.information
        top = squared.max()
        tempered = (squared - top) / (2 + 2 * SIGNATURE_ERROR**2 * top)
        weights: Array = np.exp(tempered) * bank.prior(now) * allowed
        weights /= weights.sum()
        shares = np.bincount(design.classes, weights.sum(axis=0))
        likeliest = int(shares[:whole].argmax())
        if self.zone == whole:
            if shares[whole] < 1 - SWITCH_KIND:
                self.values[ZONE] = likeliest
        elif shares[whole] > SWITCH_KIND:
            self.values[ZONE] = whole
        elif shares[likeliest] > SWITCH_ZONE * (1 - shares[whole]):
            self.values[ZONE] = likeliest
        slot, column = divmod(int(((design.classes == self.zone) * squared).argmax()), len(allowed))
        if design.classes[column] == self.zone and squared[slot, column] > 0:
            self.values[SLOT], self.values[COLUMN] = slot, column
            self.values[SIZE] = bank.size(slot, column)
        return weights

    def follow(self, change: float) -> bool:
        """Move the filter's estimate of a change into the strength. False once the fault ended."""
        values, period = self.values, self.design.period
        values[STRENGTH] += change / values[SIZE]
        self.filter.estimate[self.row] -= change
        values[PEAK] = max(values[PEAK] * math.exp(-period / PEAK_MEMORY), values[STRENGTH])
        peak = values[PEAK] * values[SIZE]
        faded = self.power < min(0.3 * peak, 0.05 * peak + 2 * math.sqrt(self._variance()))
        doubtful = values[SIZE] * self.bank.score[self.best] < 2.0**2
        values[QUIET] = values[QUIET] + period if faded or doubtful else 0.0
        return bool(values[QUIET] < CLEARING)

    def close(self) -> None:
        """Hand what is left of the fault's warmth to the filter."""
        healthy, slot_and_column = self.filter, self.best
        error = self.bank.error(*slot_and_column)
        healthy.accept(error, self.values[SIZE], 1 / self.bank.information[slot_and_column])
        healthy.estimate[self.row] = healthy.covariance[self.row] = 0.0
        healthy.covariance[:, self.row] = healthy.transition[: self.design.modes, self.row] = 0.0
        self.values[:] = 0.0

    def describe(self, weights: Array) -> Array:
        """Rows x, y, power and onset; columns the estimate and the ends of its 90% interval."""
        design, bank, values = self.design, self.bank, self.values
        hot = self.zone < design.sensors
        columns = slice(design.places) if hot else slice(design.places, design.places + 1)
        weights = weights[:, columns] + 1e-300
        weights /= weights.sum()
        moments = np.zeros((4, 2))
        if hot:
            for axis in range(2):
                moments[axis] = _moments(weights.sum(axis=0), design.positions[:, axis])
                moments[axis, 1] += design.spacing[axis] ** 2 / 12
        # Each hypothesis has its own view of the change that the filter has estimated.
        changes = bank.errors[self.row].dot(design.causes[:, columns])
        sizes = bank.score[:, columns] / bank.information[:, columns]
        powers = sizes * (values[STRENGTH] + changes) - self.error()[self.row]
        floor = 0.02 * values[PEAK] * values[SIZE]
        moments[2] = _moments(weights, np.log(np.maximum(powers, floor)))
        moments[2, 1] += POWER_ERROR**2 + min(self._variance() / max(self.power, floor) ** 2, 1.0)
        moments[3] = _moments(weights.sum(axis=1), bank.onsets)
        moments[3, 1] += (design.period + (values[FOUND] - moments[3, 0]) / 8) ** 2
        table = moments[:, :1] + np.sqrt(moments[:, 1:]) * [0.0, -INTERVAL, INTERVAL]
        table[:2] = np.clip(table[:2], 0.0, design.extent[:, None])
        table[2] = np.exp(table[2])
        table[3] = np.minimum(table[3], values[FOUND])
        return table

    def _variance(self) -> float:
        """Of the power at the best place."""
        share = self.values[STRENGTH] + self.bank.error(*self.best)[self.row]
        return float(share**2 / self.bank.information[self.best] + self.filter.variances[self.row])


def _moments(weights: Array, values: Array) -> tuple[float, float]:
    mean = float(np.vdot(weights, values))
    return mean, float(np.vdot(weights, (values - mean) ** 2))

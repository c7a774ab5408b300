"""The newest fault: where it is, how strong, and since when, for as long as it stays steady."""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import Array, State
from hotzone.blocks.detectors.likelihood.bank import SLOTS, Bank, best_of, tempering
from hotzone.blocks.detectors.likelihood.design import BURST, Design

POWER_ERROR, NEAR_SENSOR_ERROR = 0.08, 0.25
"""Of the power at a given place: from the cell's parameters, and from the lattice by a sensor."""
BURST_POWER_ERROR = 1.0
DISTANCE_ERROR = 0.1
"""Of the position, as a share of the way to the nearest sensor, from the conductivity's error."""
OPENING_ERROR = 0.1
"""The relative error of a signature in the updates up to the alarm."""
SIZE_ERROR = 0.2
"""Of each hypothesis's power, when the filter takes the fault over."""
LEAST_PARTNER = 0.15
"""The weaker of a pair has at least this share of the other's power."""
APART = 0.8
"""How differently the sensors must feel a pair, from 0 to 2. Nearer sources count as one."""
BURSTS_HANDICAP = 12.0
"""Squared standard deviations by which two bursts must beat two lasting sources."""
SWITCH_ZONE, TO_CELL_WIDE, STILL_CELL_WIDE = 0.6, 0.98, 0.8
"""The probabilities at which an alarm moves to another zone, turns cell-wide, and stays so.

Seen from sensors that are equally far away, a hot spot looks cell-wide, and it is the graver."""
NEWBORN, YOUTH = 60.0, 150.0
NEWBORN_LASTING = 0.7
"""The least probability that a newborn source lasts."""
INTERVAL = 1.645
"""Standard deviations each side of a 90% interval."""


class Fit(NamedTuple):
    """Every onset and place of one source, given the place of the other, if there are two."""

    squared: Array
    """Twice the log-likelihood ratio of both together; −1 where it is ruled out."""
    sizes: Array
    other_sizes: Array


class Locator:
    """Takes over a copy of the search's bank, and goes on scoring it.

    It explains the innovations by one source, or by two that began together. The best
    explanation follows every update. `commit` keeps the probabilities of all, and is called only
    while nothing else seems to be starting, so that a later event does not bend them.
    """

    def __init__(self, design: Design, state: State) -> None:
        self.design, self.state, self.bank = design, state, Bank(design, state, 1)
        self.zones, self.columns = state["source_zones"], state["source_columns"]
        self.sizes, self.slot = state["source_sizes"], state["source_slot"]
        self.weights, self.all_sizes = state["weights"], state["all_sizes"]
        self._fits: list[Fit] = []
        self._score = self._information = np.empty(0)

    @staticmethod
    def initial_state(design: Design) -> State:
        return {
            **{name: np.array(0) for name in ("sources", "source_slot")},
            **{name: np.zeros(2, dtype=int) for name in ("source_zones", "source_columns")},
            "source_sizes": np.zeros(2),
            "found": np.array(0.0),
            **{name: np.ones((2, SLOTS, design.sources)) for name in ("weights", "all_sizes")},
        }

    @property
    def count(self) -> int:
        return int(self.state["sources"])

    def best(self, table: NDArray[Any]) -> Array:
        """The best explanation's value, from a column for each source at one watt."""
        return np.asarray(table[:, self.columns[: self.count]].dot(self.sizes[: self.count]))

    def seen(self, effects: Array, shape: tuple[int, ...]) -> Array:
        """Its whitened innovations, from the bank's effects over a stretch."""
        each = effects[: -self.design.states, self.slot]
        return np.asarray(each.dot(self.best(self.design.causes)).reshape(shape))

    def powers(self) -> Array:
        """What the best explanation leaves uncorrected in the filter's powers."""
        errors = self.bank.errors[self.design.first_power :, self.slot]
        return np.asarray(errors.dot(self.best(self.design.causes)))

    def field(self, now: float) -> Array:
        """The modes that it has warmed."""
        rates = self.design.plate.rates + 1e-9
        forcing, kick = self.best(self.design.patterns).reshape(2, -1)
        lost = np.expm1(rates * (self.bank.onsets[self.slot] - now))
        return np.asarray(kick + lost * (kick - forcing / rates))

    def open(self, search: Bank, zone: int, squared: float, now: float) -> None:
        """The filter allows for a fault's own errors only from now on, so the past counts less."""
        bank, doubt = self.bank, 1 + OPENING_ERROR**2 * squared
        bank.errors[:], bank.onsets[:] = search.errors, search.onsets
        bank.scores[:], bank.gram[:] = search.scores / doubt, search.gram / doubt
        self.zones[0], self.state["found"][...], self.state["sources"][...] = zone, now, 1

    def refit(self, free: Array) -> float:
        """Find the best explanation in the zones that are `free`. Returns its strength, squared."""
        self._fits, design = [], self.design
        self._score, self._information = (x[:, : design.sources] for x in self.bank.evidence())
        for source in range(self.count):
            other = int(self.columns[1 - source]) if self.count == 2 else -1
            self._fits.append(fit := self._fit(free, other))
            slot, column = best_of(fit.squared)
            if fit.squared[slot, column] < 0:
                return 0.0
            self.slot[...], self.columns[source] = slot, column
            self.sizes[source] = fit.sizes[slot, column]
            self.sizes[1 - source] = fit.other_sizes[slot, column]
        return float(fit.squared[slot, column])

    def _fit(self, free: Array, other: int) -> Fit:
        design, score, information = self.design, self._score, self._information
        if other < 0:
            sizes = score / information
            possible = (free[design.classes] > 0) & (sizes > 0)
            return Fit(np.where(possible, score * sizes, -1.0), sizes, 0 * sizes)
        columns, some = self._fit_beside(free, other)
        fit = Fit(np.full(score.shape, -1.0), np.zeros(score.shape), np.zeros(score.shape))
        for whole, part in zip(fit, some, strict=True):
            whole[:, columns] = part
        return fit

    def _fit_beside(self, free: Array, other: int) -> tuple[NDArray[np.intp], Fit]:
        """The sources that may pair with the `other`, and the fit of those alone."""
        design, classes = self.design, self.design.classes
        allowed = (free[classes] > 0) & (classes != classes[other]) & (classes < design.sensors)
        allowed &= design.lasting == design.lasting[other]
        allowed &= np.abs(design.felt - design.felt[:, other, None]).sum(axis=0) > APART
        columns = np.flatnonzero(allowed)
        score, information = self._score[:, columns], self._information[:, columns]
        other_score = self._score[:, other, None]
        other_information = self._information[:, other, None]
        cross = (self.bank.gram @ design.causes[:, other]).dot(design.causes[:, columns])
        left = score - cross * other_score / other_information
        sizes = left / np.maximum(information - cross**2 / other_information, 1e-9 * information)
        other_sizes = (other_score - cross * sizes) / other_information
        squared = left * sizes + other_score**2 / other_information
        possible = (sizes > 0) & (other_sizes > 0)
        return columns, Fit(np.where(possible, squared, -1.0), sizes, other_sizes)

    def split(self, free: Array, single: float, needed: float) -> bool:
        """Turn to the best pair, if it beats the `single` source's strength by what is `needed`."""
        design, top, pair = self.design, single + needed, None
        zones = np.flatnonzero(free[: design.sensors]) - design.sensors
        bursts = () if self.is_newborn else zones + design.sources
        # The searches soon meet the same places.
        fit_beside = cache(partial(self._fit_beside, free))
        for start in (*(zones + design.wide), *bursts):
            other, column = -1, int(start)
            handicap = 0.0 if design.lasting[start] else BURSTS_HANDICAP
            for _ in range(4):
                columns, fit = fit_beside(column)
                if fit.squared.max(initial=-1.0) < 0:
                    break
                slot, found = best_of(fit.squared)
                other, column = column, int(columns[found])
                strength = fit.squared[slot, found] - handicap * tempering(fit.squared[slot, found])
                sizes = fit.sizes[slot, found], fit.other_sizes[slot, found]
                if strength > top and min(sizes) > LEAST_PARTNER * max(sizes):
                    top, pair = strength, (other, column)
        if pair is None:
            return False
        first, second = design.classes[list(pair)]
        is_swapped = second == self.zones[0] or (self.count == 2 and first == self.zones[1])
        self.columns[:] = pair[::-1] if is_swapped else pair
        self.state["sources"][...] = 2
        self.refit(free)
        return True

    def commit(self, now: float) -> None:
        """Keep the last fit's probabilities, and move each source to the zone that they favour."""
        design, whole = self.design, self.design.sensors
        if len(self._fits) < self.count or self._fits[-1].squared.max() < 0:
            return
        for source, fit in enumerate(self._fits):
            self.weights[source] = self.bank.weights(fit.squared, fit.sizes, now)
            if self.is_newborn and self.lasting_share(source) < NEWBORN_LASTING:
                self._favour_lasting(source, fit, now)
            self.all_sizes[source] = np.maximum(fit.sizes, 1e-9)
        if self.count == 2:
            self.zones[:] = design.classes[self.columns]
            return
        shares = np.bincount(design.classes, self.weights[0].sum(axis=0))
        likeliest = int(shares[:whole].argmax())
        if self.zones[0] == whole:
            if shares[whole] < STILL_CELL_WIDE:
                self.zones[0] = likeliest
        elif shares[whole] > TO_CELL_WIDE:
            self.zones[0] = whole
        elif shares[likeliest] > SWITCH_ZONE * (1 - shares[whole]):
            self.zones[0] = likeliest

    def _favour_lasting(self, source: int, fit: Fit, now: float) -> None:
        classes = self.design.classes
        nearby = (self.design.lasting > 0) & (classes == classes[self.columns[source]])
        squared = np.where(nearby, fit.squared, -1.0)
        if squared.max() >= 0:
            self.weights[source] *= 1 - NEWBORN_LASTING
            self.weights[source] += NEWBORN_LASTING * self.bank.weights(squared, fit.sizes, now)

    def lasting_share(self, source: int) -> float:
        return float(self.weights[source].sum(axis=0).dot(self.design.lasting))

    def own_weights(self, source: int) -> Array:
        """The probabilities, given that the source is of the kind that is reported."""
        design = self.design
        is_wide = self.zones[source] == design.sensors
        is_lasting = is_wide or self.lasting_share(source) > 0.5
        fitting = ((design.classes == design.sensors) == is_wide) & (design.lasting == is_lasting)
        weights = (self.weights[source] + 1e-300) * fitting
        return np.asarray(weights / weights.sum())

    def describe(self, source: int, weights: Array) -> Array:
        """Rows x, y, power and onset; columns the estimate and the ends of its 90% interval."""
        design, found = self.design, float(self.state["found"])
        moments, by_place = np.zeros((4, 2)), design.by_place(weights)
        is_burst = self.zones[source] < design.sensors and self.lasting_share(source) <= 0.5
        if self.zones[source] < design.sensors:
            for axis in range(2):
                moments[axis] = _moments(by_place, design.positions[:, axis])
                moments[axis, 1] += design.spacing[axis] ** 2 / 12
                moments[axis, 1] += (DISTANCE_ERROR * by_place.dot(design.distances)) ** 2
        moments[2] = _moments(weights, np.log(self.all_sizes[source]))
        moments[2, 1] += POWER_ERROR**2 + NEAR_SENSOR_ERROR**2 * by_place.dot(design.near_sensor)
        best = self.slot, self.columns[source]
        moments[2, 1] += 1 / max(self.sizes[source] ** 2 * self._information[best], 1.0)
        moments[3] = _moments(weights.sum(axis=1), self.bank.onsets)
        moments[3, 1] += (design.period + (found - moments[3, 0]) / 8) ** 2
        late = design.crossing / 2 * weights[:, : design.deep].sum()
        moments[3] += -late, late**2
        if is_burst:
            moments[2:] += (0.0, BURST_POWER_ERROR**2), (-BURST / 2, BURST**2)
        table: Array = moments[:, :1] + np.sqrt(moments[:, 1:]) * [0.0, -INTERVAL, INTERVAL]
        table[:2] = np.clip(table[:2], 0.0, design.extent[:, None])
        table[2] = np.exp(table[2])
        table[3] = np.minimum(table[3], found)
        return table

    @property
    def is_newborn(self) -> bool:
        """So young that a lasting source may pass for a burst, which would end its alarm."""
        return bool(self.state["now"] - self.state["found"] < NEWBORN)

    @property
    def is_young(self) -> bool:
        """Too young to tell a steady source from a pulse or a growing one further away."""
        return bool(self.state["now"] - self.state["found"] < YOUTH)

    def moments(self, source: int) -> tuple[Array, Array, Array]:
        """The source as a Gaussian: the mean and covariance of its state error, and its pattern."""
        design, row = self.design, self.design.first_power + self.zones[source]
        mean, second = np.zeros(design.states), np.zeros((design.states, design.states))
        for slot, weights in enumerate(self.weights[source]):
            errors = self.bank.error(slot, slice(design.sources))
            errors[row] += design.lasting
            errors *= self.all_sizes[source, slot]
            mean += errors.dot(weights)
            second += (errors * weights).dot(errors.T)
        watts = (self.weights[source] * self.all_sizes[source]).sum(axis=0)
        covariance = (1 + SIZE_ERROR**2) * second - np.outer(mean, mean)
        return mean, (covariance + covariance.T) / 2, design.forcings.dot(watts) / watts.sum()


def _moments(weights: Array, values: Array) -> tuple[float, float]:
    mean = float(np.vdot(weights, values))
    return mean, float(np.vdot(weights, (values - mean) ** 2))

"""The most probable cell given the runs, and how well each value is known.

Temperatures and voltages are fitted together by damped Gauss-Newton steps, under the priors of
`unknowns`. Residuals are far from white, so each kind is weighted by the variance of its slow
means: a long run then counts for as many independent looks as it really holds.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from hotzone.blocks.core import Array
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.measured.averages import stretch_means
from hotzone.scenarios.measured.fitting.prediction import RunModel
from hotzone.scenarios.measured.fitting.unknowns import LOSSES, SINGLES

_UNDETERMINED = 0.5
"""A value is held if the data leave it more than this part of its prior's spread…"""
_CONSISTENT = 2.0
"""…and its prior is within this many standard deviations of the best fit."""
_NUDGE = 1e-5
_FINE_NODES = (21, 31)
_FLOOR_K, _FLOOR_V = 0.002, 2e-4
"""No model is better than this, however clean the data."""

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Estimate:
    x: Array
    held: Mask
    ends: tuple[tuple[Array, Array], ...]
    """A point and its covariance, with no value held and at x: along a valley of fits it turns."""
    physical: Array
    """The best fit on a fine grid. A coarse one bends the values to make up for itself."""

    def spread(self, read: Callable[[Array], Array], used: slice) -> Array:
        """The standard deviations of what `read` gives, which depends on these unknowns alone.

        They include what holding values and the grid's coarseness have moved it by.
        """
        variances = []
        for point, covariance in self.ends:
            nudges, base = _NUDGE * np.eye(len(point))[used], read(point)
            slopes = np.array([read(point + nudge) - base for nudge in nudges]) / _NUDGE
            variances.append(np.diag(slopes.T @ covariance[used, used] @ slopes))
        moved = read(self.x) - read(self.physical)
        return np.asarray(np.sqrt(np.max(variances, axis=0) + moved**2))

    def covariance_given(self, known: Mask) -> Array:
        """With no value held, were these unknowns exactly known."""
        return _given_zero(*self.ends[0], known)[1]


def estimate(models: Sequence[RunModel], fixed: Mask, progress: Progress, rough: bool) -> Estimate:
    """`fixed` unknowns are taken as exactly known. A `rough` one has no use for `spread`."""
    problem = _Problem(models)
    x, free = np.zeros(len(fixed)), ~fixed
    for done in range(3):
        progress(done / 4)
        problem.reweigh(x)
        x = problem.solve(x, free)
    problem.reweigh(x)
    information, _ = problem.normal_equations(x, free)
    covariance = _inverse(information, free)
    held = _undetermined(problem, x, covariance, free)
    best = x
    if held.any():
        x = problem.solve(_given_zero(x, covariance, held)[0], free & ~held)
    progress(3 / 4)
    physical = x if rough else problem.on_fine_grid().solve(best, free)
    at_held = _inverse(problem.normal_equations(x, free)[0], free)
    return Estimate(x, held | fixed, ((best, covariance), (x, at_held)), physical)


class _Problem:
    def __init__(self, models: Sequence[RunModel]) -> None:
        self.models, self.unknowns = models, models[0].unknowns
        self.scales = [(1.0, 1.0)] * len(models)

    def on_fine_grid(self) -> "_Problem":
        grid = self.unknowns.prior.grid
        nodes = max(grid.nx, _FINE_NODES[0]), max(grid.ny, _FINE_NODES[1])
        fine = _Problem([replace(model, nodes=nodes) for model in self.models])
        fine.scales = self.scales
        return fine

    def reweigh(self, x: Array) -> None:
        for index, model in enumerate(self.models):
            temperature, voltage = model.errors(x)
            # A wrong heat moves all sensors alike, so their mean is judged as well.
            known = np.nan_to_num(temperature)
            together = known.sum(axis=1, keepdims=True) / np.sqrt(known.shape[1])
            self.scales[index] = (
                max(_slow_spread(known, _FLOOR_K), _slow_spread(together, _FLOOR_K)),
                _slow_spread(np.nan_to_num(voltage), _FLOOR_V),
            )

    def solve(self, x: Array, free: Mask) -> Array:
        cost, damping = self._cost(x), 1.0
        for _ in range(25):
            information, pull = self.normal_equations(x, free)
            for _ in range(12):
                # Damping stiffens the priors, which keeps early steps to plausible cells.
                trial = x + _inverse(information + damping * self.unknowns.precision, free) @ pull
                if (new_cost := self._cost(trial)) < cost:
                    break
                damping *= 5
            else:
                break
            gain, x, cost, damping = cost - new_cost, trial, new_cost, damping / 5
            if gain < 0.02:
                break
        return x

    def normal_equations(self, x: Array, free: Mask) -> tuple[Array, Array]:
        information, pull = self.unknowns.precision.copy(), -self.unknowns.precision @ x
        for model, scales in zip(self.models, self.scales, strict=True):
            slopes = _weighted(model, scales, *model.slopes(x, free))
            information += slopes.T @ slopes
            pull += slopes.T @ _weighted(model, scales, *model.errors(x))
        return information, pull

    def _cost(self, x: Array) -> float:
        cost = x @ self.unknowns.precision @ x
        for model, scales in zip(self.models, self.scales, strict=True):
            cost += np.sum(_weighted(model, scales, *model.errors(x)) ** 2)
        return float(cost)


def _weighted(
    model: RunModel, scales: tuple[float, float], temperature: Array, voltage: Array
) -> Array:
    """One row for each value that was measured."""
    kelvin, volts = temperature[np.isfinite(model.run.readings)], voltage[model.run.voltage > 0]
    return np.concatenate([kelvin / scales[0], volts / scales[1]])


def _slow_spread(errors: Array, floor: float) -> float:
    """The spread of white noise whose means would wander as much as these errors' do."""
    sizes = [1] + [2**power for power in range(1, 20) if 8 * 2**power <= len(errors)]
    variance = max(size * float(np.mean(stretch_means(errors, size) ** 2)) for size in sizes)
    return float(np.sqrt(variance + floor**2 * len(errors) / 50))


def _inverse(information: Array, free: Mask) -> Array:
    """Of the free unknowns' part, with zeros elsewhere."""
    part = information[np.ix_(free, free)]
    scale = np.outer(np.diag(part), np.diag(part)) ** -0.5
    result = np.zeros_like(information)
    result[np.ix_(free, free)] = linalg.pinvh(part * scale) * scale
    return result


def _given_zero(x: Array, covariance: Array, held: Mask) -> tuple[Array, Array]:
    """The estimate and its covariance, were the held unknowns known to be at their priors."""
    gain = covariance[:, held] @ linalg.pinvh(covariance[np.ix_(held, held)])
    return np.where(held, 0.0, x - gain @ x[held]), covariance - gain @ covariance[held]


def _undetermined(problem: _Problem, x: Array, covariance: Array, free: Mask) -> Mask:
    """Hold the least determined value, see what that settles, and go on.

    The heat capacity goes first when it trades off with the heat: a cell's mass is easily known.
    One of the losses stays free: no prior knows how a bench cools.
    """
    unknowns, held = problem.unknowns, np.zeros(len(x), dtype=bool)
    prior = np.sqrt(np.diag(unknowns.covariance))
    groups = {name: unknowns.at[name] for name in SINGLES}
    groups |= {name: unknowns.at[name] for name in ("ocv", "resistance_factor", "entropic")}
    groups = {name: at for name, at in groups.items() if free[at].any()}
    while groups:
        now, left = _given_zero(x, covariance, held) if held.any() else (x, covariance)
        spread = np.sqrt(np.maximum(np.diag(left), 1e-300))
        doubt = {
            name: float((spread / prior)[at].min())
            for name, at in groups.items()
            if np.all(np.abs(now[at]) < _CONSISTENT * spread[at])
        }
        doubt = {name: share for name, share in doubt.items() if share > _UNDETERMINED}
        if len(losses := groups.keys() & set(LOSSES)) == 1:
            doubt.pop(losses.pop(), None)
        if not doubt:
            break
        worst = "specific_heat" if "specific_heat" in doubt else max(doubt, key=doubt.__getitem__)
        held[groups.pop(worst)] = True
    return held

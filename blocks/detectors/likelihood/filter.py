"""The Kalman filter of the healthy cell, whose innovations are white when nothing is wrong."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from hotzone.blocks.core import Array, State, read_only
from hotzone.blocks.detectors.likelihood.design import AMBIENT, DOUBT, HEAT, Design
from hotzone.blocks.detectors.likelihood.health import Health
from hotzone.blocks.detectors.likelihood.windows import MEAN, PRESENT, RISE, SHIFT
from hotzone.blocks.recurrence import decay_scan

STRETCH = 16
"""The most updates that are taken at once. The work for each grows with their number."""


class Updates(NamedTuple):
    """What the filter is given, with a row for each update."""

    regressors: Array
    """The open-loop modes before the update, its loads, and 1."""
    lagged_heat: Array
    jolts: Array
    """The variance, in J², of the heat that was made between the samples."""
    residuals: Array
    """Each reading less the open loop's."""
    weighings: Array
    """From `Health.weigh`."""
    rises: Array
    """Of each reading during the update, beyond the open loop's."""

    def part(self, first: int, count: int) -> "Updates":
        return Updates(*[rows[first : first + count] for rows in self])


class Stretch(NamedTuple):
    """Some updates as linear maps. A state error's `effect` is the whitened innovations that it
    causes, update after update, and then the error that the filter has left at the end.
    """

    effect: Array
    whiten: Array
    """From readings that depart from the model to whitened innovations."""
    colour: Array
    """For each update, from its whitened innovation back to kelvin."""
    gain: Array
    white: Array
    estimate: Array
    covariance: Array


@lru_cache(maxsize=16)
def onset_reach(design: Design) -> Array:
    """A whole stretch's readings and its last state, from each cause that begins with each update.

    No load acts on a cause, so it is fixed. A shorter stretch takes the last rows and onsets.
    """
    step, causes = design.transition.copy(), len(design.causes)
    step[: design.modes, design.first_driver] = design.driver_gain[:, 0, -1]
    errors, readings = np.zeros((design.states, STRETCH * causes)), []
    for row in range(STRETCH):
        errors[design.cause_states, row * causes + np.arange(causes)] = 1.0
        errors = step @ errors
        readings.append(design.observation @ errors)
    return read_only(np.vstack([*readings, errors]))


class HealthyFilter:
    """Linear about an open-loop run of the model, so a fault's effect on it is linear too.

    It works in place on a block's state. Temperatures count from the first readings' mean.
    """

    def __init__(self, design: Design, state: State) -> None:
        self.design, self.state = design, state
        self.estimate, self.covariance = state["estimate"], state["covariance"]
        self.transition, self.process_noise = state["transition"], state["process_noise"]
        self.fault_regressors = state["fault_regressors"]
        """The modes that known faults have warmed, and the heat that they may cause elsewhere."""

    @staticmethod
    def initial_state(design: Design) -> State:
        return {
            "estimate": np.zeros(design.states),
            **{n: getattr(design, n).copy() for n in ("covariance", "transition", "process_noise")},
            "fault_regressors": np.zeros(design.modes + design.sensors),
            "reference": np.array(np.nan),
            "nominal": np.zeros(design.modes),
            "lagged_heat": np.zeros(3),
        }

    @classmethod
    def before(cls, design: Design, updates: Updates) -> "HealthyFilter":
        """A filter with a state of its own, for a run that begins with these updates."""
        (healthy := cls(design, cls.initial_state(design))).start(updates)
        return healthy

    def start(self, updates: Updates) -> None:
        modes = self.design.modes
        below = updates.regressors[0, modes + AMBIENT]
        self.covariance[:modes, :modes] += below**2 * self.design.warm_covariance

    def open_loop(self, windows: Array, loads: Array, jolts: Array, health: Health) -> Updates:
        """Run the model over these windows, and hold their readings against it."""
        design, state = self.design, self.state
        if np.isnan(state["reference"]):
            state["reference"][...] = windows[0, windows[0, :, PRESENT] > 0, MEAN].mean()
        windows[:, :, MEAN] -= state["reference"]
        loads[:, AMBIENT] -= state["reference"]
        nominal = decay_scan(design.decay, loads @ design.load_gain.T, state["nominal"])
        forcing = loads[:, [HEAT, HEAT, DOUBT]] * (1 - design.lag_decay)
        lagged = decay_scan(design.lag_decay, forcing, state["lagged_heat"])
        state["nominal"][:], state["lagged_heat"][:] = nominal[-1], lagged[-1]
        loads[:, DOUBT] = np.maximum(loads[:, DOUBT], lagged[1:, 2])
        regressors = np.column_stack([nominal[:-1], loads, np.ones(len(loads))])
        expected = nominal @ design.plate.sensors.T
        travels = np.diff(expected, axis=0)
        residuals = windows[:, :, MEAN] - windows[:, :, SHIFT] * travels - expected[1:]
        weighings = health.weigh(windows, travels)
        return Updates(
            regressors, lagged[1:, :2], jolts, residuals, weighings, windows[:, :, RISE] - travels
        )

    def _reach(self, updates: Updates) -> Array:
        """How the readings and the last state follow from the first state and each later one."""
        design, count = self.design, len(updates.jolts)
        modes, sensors, states = design.modes, design.sensors, design.states
        regressors, unknown = updates.regressors.copy(), slice(-1 - sensors, -1)
        regressors[:, :modes] += self.fault_regressors[:modes]
        regressors[:, unknown] = np.hypot(regressors[:, unknown], self.fault_regressors[modes:])
        steps, each = self.transition[None].repeat(count, axis=0), np.arange(sensors)
        driven = slice(design.first_driver, design.first_power)
        drivers = regressors.dot(design.driver_gain.reshape(-1, regressors.shape[1]).T)
        steps[:, :modes, driven] = drivers.reshape(count, modes, -1)
        rounding = design.first_rounding + each
        steps[:, rounding, rounding] = updates.weighings[:, :, 1]
        lags = updates.lagged_heat.dot(design.by_lag).reshape(count, sensors, -1)
        reach = np.zeros((count + 1, count * sensors + states, states))
        np.fill_diagonal(reach[-1, -states:], 1.0)
        read = np.arange(count * sensors).reshape(count, sensors)
        reach[read // sensors + 1, read] = design.observation + lags
        for row in reversed(range(count)):
            reach[row + 1, row * sensors :].dot(steps[row], out=reach[row, row * sensors :])
        return reach

    def over(self, updates: Updates) -> Stretch:
        """Changes nothing. One Cholesky factor of all the readings does every update's work."""
        design, reach = self.design, self._reach(updates)
        count, sensors, rows = len(updates.jolts), design.sensors, updates.residuals.size
        noisy = slice(design.first_wander, None)
        variances = self.process_noise[None].repeat(count, axis=0)
        variances[:, design.first_rounding : design.first_lag] += updates.weighings[:, :, 2]
        moved = reach[1:].transpose(1, 0, 2)
        noise = np.multiply(moved[:, :, noisy], np.sqrt(variances[:, noisy]), order="C")
        noise = noise.reshape(len(noise), -1)
        joint = reach[0].dot(self.covariance).dot(reach[0].T) + noise.dot(noise.T)
        if updates.jolts.any():
            jolted = (reach[1:, :, : design.modes] @ design.own_heat).T
            joint += (jolted * (design.margin**2 * updates.jolts)).dot(jolted.T)
        weights = updates.weighings[:, :, 0].ravel() ** -0.5
        spread = joint[:rows, :rows] * weights * weights[:, None] + np.eye(rows)
        factor = lapack.dpotrf(spread, lower=True)[0]
        whiten = lapack.dtrtri(factor, lower=True)[0] * weights
        gain = joint[rows:, :rows].dot(whiten.T)
        seen = whiten.dot(reach[0, :rows])
        white = whiten.dot(updates.residuals.ravel() - reach[0, :rows].dot(self.estimate))
        factor *= np.divide(1, weights, out=np.zeros(rows), where=weights > 0)[:, None]
        covariance = joint[rows:, rows:] - gain.dot(gain.T)
        return Stretch(
            np.concatenate([seen, reach[0, rows:] - gain.dot(seen)]),
            whiten,
            np.einsum("ukul->ukl", factor.reshape(count, sensors, count, sensors)),
            gain,
            white.reshape(count, sensors),
            reach[0, rows:].dot(self.estimate) + gain.dot(white),
            (covariance + covariance.T) / 2,
        )

    def take(self, stretch: Stretch) -> None:
        self.estimate[:], self.covariance[:] = stretch.estimate, stretch.covariance

    def through(self, updates: Updates) -> Iterator[Stretch]:
        for first in range(0, len(updates.jolts), STRETCH):
            self.take(stretch := self.over(updates.part(first, STRETCH)))
            yield stretch

    def accept(self, error: Array, size: float) -> None:
        """Correct the estimate by `size` times a state error, and doubt that by as much."""
        self.estimate += size * error
        self.covariance += size**2 * np.outer(error, error)

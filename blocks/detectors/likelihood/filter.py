"""The Kalman filter of the healthy cell, whose innovations are white when nothing is wrong."""

import numpy as np
from scipy.linalg import lapack

from hotzone.blocks.core import Array, State
from hotzone.blocks.detectors.likelihood.design import HEAT, Design


class HealthyFilter:
    """Linear about an open-loop run of the model, so a fault's effect on it is linear too.

    It works in place on a block's state. Temperatures count from the first readings' mean.
    """

    def __init__(self, design: Design, state: State) -> None:
        self.design = design
        self.estimate, self.covariance = state["estimate"], state["covariance"]
        self.nominal, self.lagged_heat = state["nominal"], state["lagged_heat"]
        self.transition, self.observation = design.transition.copy(), design.observation.copy()
        self.variances = self.covariance.reshape(-1)[:: design.states + 1]
        """The covariance's diagonal, as a view."""
        self.kept = self.transition.reshape(-1)[:: design.states + 1]
        """The transition's diagonal, as a view."""
        self.rounding = slice(design.first_rounding, design.first_lag)
        self._regressors = np.ones(design.modes + design.loads + 1)
        self._drivers = self.transition[: design.modes, design.first_driver : design.first_power]
        self._driver_gain = design.driver_gain.reshape(self._drivers.size, -1)
        self._own_heat = design.margin**2 * np.outer(design.own_heat, design.own_heat)
        rows = np.arange(design.sensors)[:, None]
        self._lags = (rows, design.first_lag + rows + design.sensors * np.arange(2))

    @staticmethod
    def initial_state(design: Design) -> State:
        return {
            "estimate": np.zeros(design.states),
            "covariance": design.covariance.copy(),
            "nominal": np.zeros(design.modes),
            "lagged_heat": np.zeros(2),
        }

    def start(self, above_ambient: float) -> None:
        modes = self.design.modes
        self.covariance[:modes, :modes] += above_ambient**2 * self.design.warm_covariance

    def predict(self, loads: Array, fault_field: Array, jolt: float, weighing: Array) -> None:
        """`jolt` is the variance, in J², of the heat that was made between the samples.

        `weighing` comes from `Health.weigh`.
        """
        design, modes = self.design, self.design.modes
        self.kept[self.rounding] = weighing[1]
        np.add(self.nominal, fault_field, out=self._regressors[:modes])
        self._regressors[modes:-1] = loads
        self._drivers[:] = self._driver_gain.dot(self._regressors).reshape(modes, -1)
        self.nominal *= design.decay
        self.nominal += design.load_gain.dot(loads)
        self.lagged_heat[:] = loads[HEAT] + design.lag_decay * (self.lagged_heat - loads[HEAT])
        self.observation[self._lags] = self.lagged_heat
        self.estimate[:] = self.transition.dot(self.estimate)
        self.transition.dot(self.covariance).dot(self.transition.T, out=self.covariance)
        self.variances += design.process_noise
        self.variances[self.rounding] += weighing[2]
        if jolt:
            self.covariance[:modes, :modes] += jolt * self._own_heat

    def expected(self, estimate: Array) -> Array:
        """The readings that go with this estimate."""
        return np.asarray(
            self.design.plate.sensors.dot(self.nominal) + self.observation.dot(estimate)
        )

    def expected_variances(self) -> Array:
        return np.asarray((self.observation.dot(self.covariance) * self.observation).sum(axis=1))

    def correct(self, innovation: Array, noise: Array) -> tuple[Array, Array, Array]:
        """Use the readings whose `noise` variance is finite.

        Returns the whitened innovation, the matrix that gives it from a state error, and the gain.
        """
        weights = noise**-0.5
        observation = weights[:, None] * self.observation
        seen = observation.dot(self.covariance)
        spread = seen.dot(observation.T)
        spread.reshape(-1)[:: len(noise) + 1] += 1.0
        whiten = lapack.dtrtri(lapack.dpotrf(spread, lower=True)[0], lower=True)[0]
        white, gain = whiten.dot(weights * innovation), whiten.dot(seen).T
        self.estimate += gain.dot(white)
        self.covariance -= gain.dot(gain.T)
        return white, whiten.dot(observation), gain

    def accept(self, error: Array, size: float, variance: float) -> None:
        """Correct the estimate by `size` times a state error, where the size has this variance."""
        self.estimate += size * error
        self.covariance += variance * np.outer(error, error)

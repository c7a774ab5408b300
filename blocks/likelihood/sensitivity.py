"""What the likelihood detector can find, from its design alone."""

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.checks import require, require_non_negative, require_positive
from hotzone.blocks.core import Array
from hotzone.blocks.likelihood.design import CURRENT, HEAT
from hotzone.blocks.likelihood.detector import LikelihoodDetector
from hotzone.blocks.likelihood.filter import HealthyFilter
from hotzone.blocks.likelihood.health import NOISE_FLOOR

MAX_UPDATES = 200_000
_LUCK = 0.3
"""Standard deviations that noise adds to the best of many similar hypotheses and moments."""


def weakest_faults(
    detector: LikelihoodDetector,
    positions: ArrayLike,
    within: float,
    *,
    after: float = 400.0,
    current: ArrayLike = 0.0,
) -> Array:
    """Watts of the lasting fault at each (x, y) that has an even chance of being found in time.

    It starts `after` seconds into the run. `current` is one number, or one for each update;
    the last one holds to the end.
    """
    require_positive(within=within)
    require_non_negative(after=after)
    design, cell = detector.design, detector.cell
    before, during = round(after / design.period), max(int(within / design.period), 1)
    require(
        before + during <= MAX_UPDATES,
        f"{after + within:g} s is too long: the limit is {MAX_UPDATES * design.period:g} s",
    )
    amperes = np.atleast_1d(np.asarray(current, dtype=float))
    amperes = amperes[np.minimum(np.arange(before + during), len(amperes) - 1)]
    resistance = cell.resistance_at(cell.initial_soc, detector.ambient) + cell.rc_resistance
    loads = np.zeros((len(amperes), design.loads))
    loads[:, HEAT], loads[:, CURRENT] = amperes**2 * resistance, amperes
    noise = (detector.noise_std**2 + detector.resolution**2 / 12) / detector.window + NOISE_FLOOR**2

    healthy = HealthyFilter(design, HealthyFilter.initial_state(design))
    quiet, no_field = np.zeros(design.sensors), np.zeros(design.modes)
    errors = np.zeros((design.states, design.modes))
    information = np.zeros((design.modes, design.modes))
    for update, load in enumerate(loads):
        healthy.predict(load, no_field)
        _, observation, gain = healthy.correct(quiet, noise)
        if update >= before:
            errors = healthy.transition.dot(errors)
            errors[: design.modes] += np.diag(design.gain)
            seen = observation.dot(errors)
            errors -= gain.dot(seen)
            information += seen.T.dot(seen)
    plate = design.plate
    places = np.reshape(positions, (-1, 2))
    patterns = plate.forcing(np.array([plate.grid.weights((x, y)) for x, y in places]))
    per_watt = np.sqrt(np.maximum((patterns @ information * patterns).sum(axis=1), 1e-24))
    return np.asarray((detector.threshold - _LUCK) / per_watt)

"""A bank of hypotheses, one for each cause and onset, scored on the filter's innovations."""

import numpy as np

from hotzone.blocks.core import Array, State
from hotzone.blocks.detectors.likelihood.design import Design

SLOTS_PER_LEVEL = (1, 2, 4, 4, 3, 2, 2, 1, 1, 1, 1)
"""Level j takes every onset that is an odd multiple of 2^j updates, in this many slots."""
SLOTS = sum(SLOTS_PER_LEVEL)
LARGEST_POWER = 30.0
"""Watts. A hypothesis that would need far more than this to show at all is discounted."""
USUAL_POWER = 2.0
"""Watts. Above this, each tenfold rise in power is taken to be ten times as rare."""
SIGNATURE_ERROR = 0.02
"""The relative error of a signature. It keeps a strong fault's intervals honest."""


def slot_for(update: int) -> int:
    """The slot that this update's onset takes over. Onsets thin out as they age, to an hour."""
    top = len(SLOTS_PER_LEVEL) - 1
    level = min((update & -update).bit_length() - 1, top) if update else top
    return sum(SLOTS_PER_LEVEL[:level]) + (update >> (level + 1)) % SLOTS_PER_LEVEL[level]


class Bank:
    """Bank `index` of a block's state. A hypothesis of size a has the log-likelihood ratio
    a·score − a²·information/2, so its best size is score/information.

    `errors` holds what a unit of each drive and of each sensor's offset, from each onset
    on, leaves uncorrected in the filter's state. Every hypothesis is a sum of those.
    """

    def __init__(self, design: Design, state: State, index: int) -> None:
        self.design = design
        self.errors, self.onsets = state["errors"][index], state["onsets"][index]
        self.score, self.information = state["score"][index], state["information"][index]
        self.gram = state["gram"][index]
        """For each onset, the information between the drives. It serves pairs."""
        self._flat = self.errors.reshape(design.states, -1)
        self._forced = np.einsum("msm->sm", self.errors[: design.modes, :, : design.modes])
        self._spare = np.empty_like(self._flat)

    @staticmethod
    def initial_state(design: Design, banks: int) -> State:
        causes, hypotheses = design.causes.shape
        return {
            "errors": np.zeros((banks, design.states, SLOTS, causes)),
            "gram": np.zeros((banks, SLOTS, design.drives, design.drives)),
            "onsets": np.zeros((banks, SLOTS)),
            "score": np.zeros((banks, SLOTS, hypotheses)),
            "information": np.full((banks, SLOTS, hypotheses), LARGEST_POWER**-2),
        }

    def copy_from(self, other: "Bank") -> None:
        for name in ("errors", "onsets", "score", "information", "gram"):
            getattr(self, name)[:] = getattr(other, name)

    def forget(self, slot: int | slice = slice(None)) -> None:
        """Drop the evidence. The hypotheses stay valid for what is yet to come."""
        self.score[slot], self.information[slot], self.gram[slot] = 0.0, LARGEST_POWER**-2, 0.0

    def restart(self, slot: int, onset: float) -> None:
        design = self.design
        self.errors[:, slot] = design.onset_errors
        self.onsets[slot] = onset
        self.forget(slot)

    def predict(self, transition: Array) -> None:
        design, flat = self.design, self._flat
        modes, first, drift = design.modes, design.first_driver, design.first_power - 1
        driven = transition[:modes, first:].dot(flat[first:], out=self._spare[:modes])
        drifted = design.period * flat[drift]
        flat *= transition.diagonal()[:, None]
        flat[:modes] += driven
        flat[drift - 1] += drifted
        self._forced += design.gain

    def correct(self, observation: Array, gain: Array, white: Array) -> Array:
        """Follow the filter's correction, and score its whitened innovation.

        Returns each cause's whitened signature, shaped (sensors, slots, causes).
        """
        design = self.design
        seen = observation.dot(self._flat)
        self._flat -= gain.dot(seen, out=self._spare)
        signatures = seen.reshape(-1, len(design.causes)).dot(design.causes).reshape(len(seen), -1)
        self.score += white.dot(signatures).reshape(SLOTS, -1)
        self.information += np.einsum("kh,kh->h", signatures, signatures).reshape(SLOTS, -1)
        seen = seen.reshape(len(seen), SLOTS, -1)
        forced = seen[:, :, : design.drives]
        self.gram += np.ascontiguousarray(forced.transpose(1, 2, 0)) @ forced.transpose(1, 0, 2)
        return np.asarray(seen)

    def error(self, slot: int, column: int) -> Array:
        """What one hypothesis, at unit size, leaves uncorrected in the filter's state."""
        return np.asarray(self.errors[:, slot].dot(self.design.causes[:, column]))

    def size(self, slot: int, column: int) -> float:
        return float(self.score[slot, column] / self.information[slot, column])

    def weights(self, squared: Array, sizes: Array, now: float) -> Array:
        """The probability of each onset and source, from twice its log-likelihood ratio.

        A negative ratio rules one out. An old onset stands for a longer stretch of time.
        """
        top = squared.max()
        weights: Array = np.exp(np.maximum((squared - top) / (2 * tempering(top)), -60.0))
        weights *= squared >= 0
        weights *= np.outer(now - self.onsets, self.design.prior)
        weights /= 1 + np.abs(sizes) / USUAL_POWER
        return weights / float(weights.sum())


def tempering(squared: float) -> float:
    """By how much the error of the signatures weakens evidence of this strength."""
    return 1 + SIGNATURE_ERROR**2 * squared


def best_of(table: Array) -> tuple[int, int]:
    """The slot and column of the largest value."""
    return divmod(int(table.argmax()), int(table.shape[1]))

"""A bank of hypotheses, one for each cause and onset, scored on the filter's innovations."""

import numpy as np

from hotzone.blocks.core import Array, State
from hotzone.blocks.likelihood.design import Design

SLOTS_PER_LEVEL = (1, 2, 4, 4, 3, 2, 2, 1, 1, 1, 1)
"""Level j takes every onset that is an odd multiple of 2^j updates, in this many slots."""
SLOTS = sum(SLOTS_PER_LEVEL)
LARGEST_POWER = 30.0
"""Watts. A hypothesis that would need far more than this to show at all is discounted."""
USUAL_POWER = 2.0
"""Watts. Above this, each tenfold rise in power is taken to be ten times as rare."""


def slot_for(update: int) -> int:
    """The slot that this update's onset takes over. Onsets thin out as they age, to an hour."""
    top = len(SLOTS_PER_LEVEL) - 1
    level = min((update & -update).bit_length() - 1, top) if update else top
    return sum(SLOTS_PER_LEVEL[:level]) + (update >> (level + 1)) % SLOTS_PER_LEVEL[level]


class Bank:
    """Bank `index` of a block's state. A hypothesis of size a has the log-likelihood ratio
    a·score − a²·information/2, so its best size is score/information.

    `errors` holds what a unit of each mode's forcing and of each sensor's offset, from each onset
    on, leaves uncorrected in the filter's state. Every hypothesis is a sum of those.
    """

    def __init__(self, design: Design, state: State, index: int) -> None:
        self.design = design
        self.errors, self.onsets = state["errors"][index], state["onsets"][index]
        self.score, self.information = state["score"][index], state["information"][index]
        self._flat = self.errors.reshape(design.states, -1)
        self._forced = np.einsum("msm->sm", self.errors[: design.modes, :, : design.modes])
        self._spare = np.empty_like(self._flat)

    @staticmethod
    def initial_state(design: Design, banks: int) -> State:
        causes, hypotheses = design.causes.shape
        return {
            "errors": np.zeros((banks, design.states, SLOTS, causes)),
            "onsets": np.zeros((banks, SLOTS)),
            "score": np.zeros((banks, SLOTS, hypotheses)),
            "information": np.full((banks, SLOTS, hypotheses), LARGEST_POWER**-2),
        }

    def copy_from(self, other: "Bank") -> None:
        for name in ("errors", "onsets", "score", "information"):
            getattr(self, name)[:] = getattr(other, name)

    def forget(self, slot: int | slice = slice(None)) -> None:
        """Drop the evidence. The hypotheses stay valid for what is yet to come."""
        self.score[slot], self.information[slot] = 0.0, LARGEST_POWER**-2

    def restart(self, slot: int, onset: float) -> None:
        design = self.design
        self.errors[:, slot] = design.jump_errors
        self.onsets[slot] = onset
        self.forget(slot)

    def predict(self, transition: Array, strength: float = 1.0) -> None:
        self._flat[:] = transition.dot(self._flat, out=self._spare)
        self._forced += strength * self.design.gain

    def correct(self, observation: Array, gain: Array) -> Array:
        """Follow the filter's correction. Returns each sensor's whitened signatures, flattened."""
        seen = observation.dot(self._flat)
        self._flat -= gain.dot(seen, out=self._spare)
        causes = self.design.causes
        return np.asarray(seen.reshape(-1, len(causes)).dot(causes).reshape(len(seen), -1))

    def weigh(self, signatures: Array, innovation: Array) -> None:
        self.score += innovation.dot(signatures).reshape(SLOTS, -1)
        self.information += np.einsum("kh,kh->h", signatures, signatures).reshape(SLOTS, -1)

    def error(self, slot: int, column: int) -> Array:
        """What one hypothesis, at unit size, leaves uncorrected in the filter's state."""
        return np.asarray(self.errors[:, slot].dot(self.design.causes[:, column]))

    def size(self, slot: int, column: int) -> float:
        return float(self.score[slot, column] / self.information[slot, column])

    def prior(self, now: float) -> Array:
        """Of each hypothesis at its best size. An old onset stands for a longer stretch of time."""
        size = np.abs(self.score) / self.information
        return np.outer(now - self.onsets, self.design.prior) / (1 + size / USUAL_POWER)

"""A bank of hypotheses, one for each cause and onset, scored on the filter's innovations."""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import Array, State, read_only
from hotzone.blocks.detectors.likelihood.design import HEAT, Design
from hotzone.blocks.detectors.likelihood.filter import STRETCH, HealthyFilter, Stretch, onset_reach
from hotzone.blocks.detectors.likelihood.health import Health
from hotzone.blocks.detectors.likelihood.windows import MEAN, RISE

SLOTS_PER_LEVEL = (1, 2, 4, 4, 3, 2, 2, 1, 1, 1, 1)
"""Level j takes every onset that is an odd multiple of 2^j updates, in this many slots."""
SLOTS = sum(SLOTS_PER_LEVEL)
LARGEST_POWER = 30.0
"""Watts. A hypothesis that would need far more than this to show at all is discounted."""
USUAL_POWER = 2.0
"""Watts. Above this, each tenfold rise in power is taken to be ten times as rare."""
SIGNATURE_ERROR = 0.02
"""The relative error of a signature."""
_ALIKE, _PROBES_PER_SENSOR = 0.9, 40
_SO_FAR = read_only(np.tri(STRETCH))
Holders = NDArray[np.intp]
"""For each slot and update, the update of the stretch whose onset has taken that slot, or −1."""


@lru_cache(maxsize=16)
def probes_for(design: Design) -> Array:
    """A few columns of causes, such that every source looks like one of them. The jumps end it."""
    healthy, count = HealthyFilter(design, HealthyFilter.initial_state(design)), 20 * STRETCH
    windows, loads = np.ones((count, design.sensors, RISE + 1)), np.zeros((count, design.loads))
    windows[:, :, 1:MEAN] = 0.0
    loads[:, HEAT] = 0.03 * design.plate.cell.heat_capacity
    health = Health(design, Health.initial_state(design.sensors), np.zeros(design.sensors), 0.0)
    errors, seen = np.eye(design.states)[:, design.cause_states] @ design.causes, []
    updates = healthy.open_loop(windows, loads, np.zeros(count), health)
    for stretch in list(healthy.through(updates))[10:]:
        rows, errors = np.split(stretch.effect @ errors, [stretch.white.size])
        seen.append(rows)
    chosen, gaps = [*range(-design.sensors, 0)], []
    for shapes in (np.vstack(seen[:age]) for age in (1, 3, 10)):
        sizes = np.linalg.norm(shapes, axis=0) + 1e-12
        gaps.append((1 - (shapes / sizes).T @ (shapes / sizes)) * (sizes > 5 / LARGEST_POWER))
    gap, most = np.hstack(gaps), _PROBES_PER_SENSOR * design.sensors
    while gap[chosen].min(axis=0).max() > 1 - _ALIKE and len(chosen) < most:
        chosen.insert(0, int(gap[chosen].min(axis=0).argmax()) % len(gap))
    return read_only(design.causes[:, [design.wide, *chosen]].copy())


@lru_cache(maxsize=8)
def _hypotheses(design: Design, probed: bool) -> tuple[Array, NDArray[np.intp], Array]:
    """Columns of causes; the indices of half a Gram matrix; its map to their information."""
    causes = probes_for(design) if probed else design.causes
    first, second = np.triu_indices(len(causes))
    products = causes[first] * causes[second] * np.where(first == second, 1.0, 2.0)[:, None]
    return causes, read_only(first * len(causes) + second), read_only(products)


@cache
def _slots_in_turn() -> NDArray[np.intp]:
    """The slot that each update's onset takes, in a cycle. Onsets thin out as they age."""
    updates = np.arange(math.lcm(*(n << level + 1 for level, n in enumerate(SLOTS_PER_LEVEL))))
    slots = np.empty_like(updates)
    for level, count in enumerate(SLOTS_PER_LEVEL):
        turns = updates[:: 1 << level] >> level + 1
        slots[:: 1 << level] = sum(SLOTS_PER_LEVEL[:level]) + turns % count
    return read_only(slots)


def holders_for(first: int, count: int, kept: int) -> Holders:
    """Over `count` updates from the `first`. The `kept` slot, or −1, takes no onset."""
    holders, rows, turns = np.full((SLOTS + 1, count), -1), np.arange(count), _slots_in_turn()
    holders[turns[(first + rows) % len(turns)], rows] = rows
    holders[kept] = -1
    return np.maximum.accumulate(holders[:SLOTS], axis=1)


class Bank:
    """Bank `index` of a block's state. A hypothesis of size a has the log-likelihood ratio
    a·score − a²·information/2, so its best size is score/information.

    `errors` holds what a unit of each cause, from each onset on, leaves uncorrected in the
    filter's state. Every hypothesis is a sum of causes, so its evidence follows from theirs.
    """

    def __init__(self, design: Design, state: State, index: int) -> None:
        self.design = design
        self.errors, self.onsets = state["errors"][index], state["onsets"][index]
        self.scores, self.gram = state["scores"][index], state["gram"][index]

    @staticmethod
    def initial_state(design: Design, banks: int) -> State:
        causes = len(design.causes)
        unit = np.eye(design.states)[:, None, design.cause_states]
        return {
            "errors": np.tile(unit, (banks, 1, SLOTS, 1)),
            "onsets": np.zeros((banks, SLOTS)),
            "scores": np.zeros((banks, SLOTS, causes)),
            "gram": np.zeros((banks, SLOTS, causes, causes)),
        }

    def evidence(self) -> tuple[Array, Array]:
        """The score and the information of every hypothesis, from each onset."""
        return self.scores.dot(self.design.causes), self._information(probed=False)

    def _information(self, probed: bool) -> Array:
        _, half, products = _hypotheses(self.design, probed)
        information: Array = self.gram.reshape(SLOTS, -1).take(half, axis=1).dot(products)
        information += LARGEST_POWER**-2
        return information

    def effects(self, stretch: Stretch) -> Array:
        """Of each onset and cause, over the stretch."""
        effects = stretch.effect.dot(self.errors.reshape(len(self.errors), -1))
        return np.asarray(effects.reshape(len(effects), SLOTS, -1))

    def take(self, effects: Array, white: Array) -> None:
        """Follow the filter over a stretch, and score its whitened innovations."""
        self.errors[:] = effects[white.size :]
        seen = np.ascontiguousarray(effects[: white.size].transpose(1, 2, 0))
        self.scores += seen.dot(white.ravel())
        self.gram += seen @ effects[: white.size].transpose(1, 0, 2)

    def begun(self, stretch: Stretch) -> Array:
        """The whitened innovations from each cause, if it begins with each update."""
        rows, columns = stretch.white.size, len(stretch.white) * len(self.design.causes)
        read = onset_reach(self.design)[: -self.design.states][-rows:, -columns:]
        return np.asarray((stretch.whiten @ read).reshape(rows, len(stretch.white), -1))

    def restart(self, effects: Array, begun: Array, stretch: Stretch, holders: Holders) -> None:
        """Give the slots that the stretch's onsets hold at its end the effects of those."""
        (rows, count, causes), states = begun.shape, self.design.states
        starts = holders[slots := holders[:, -1] >= 0, -1]
        last = onset_reach(self.design)[-states:].reshape(states, STRETCH, causes)
        effects[:rows, slots] = seen = begun.take(starts, axis=1)
        learned = stretch.gain.dot(seen.reshape(rows, -1)).reshape(states, -1, causes)
        effects[rows:, slots] = last.take(starts - count, axis=1) - learned
        self.forget(slots)

    def scan(self, seen: Array, white: Array, holders: Holders, *, probed: bool) -> Array:
        """The strongest evidence after each update, in standard deviations: of any probe; of heat.

        `seen` holds the whitened innovations from the bank's onsets, then from the stretch's.
        Unless it is `probed`, every hypothesis is a probe.
        """
        probes = _hypotheses(self.design, probed)[0]
        (count, sensors), (causes, columns) = white.shape, probes.shape
        so_far = _SO_FAR[:count, :count].repeat(sensors, axis=1)
        scores = (so_far * white.ravel()).dot(seen.reshape(white.size, -1))
        scores[:, : self.scores.size] += self.scores.ravel()
        squares = seen.reshape(-1, causes).dot(probes).reshape(white.size, -1)
        information = so_far.dot(np.square(squares, out=squares))
        information[:, : SLOTS * columns] += self._information(probed).ravel()
        information[:, SLOTS * columns :] += LARGEST_POWER**-2
        held = np.where(holders < 0, np.arange(SLOTS)[:, None], SLOTS + holders)
        held = (held + (SLOTS + count) * np.arange(count)).ravel()
        signed = scores.reshape(-1, causes).take(held, axis=0).dot(probes)
        signed /= np.sqrt(information.reshape(-1, columns).take(held, axis=0))
        signed = signed.reshape(SLOTS, count, columns)
        highest = signed.max(axis=0)
        either = np.maximum(highest, -signed.min(axis=0)).max(axis=1)
        return np.array([either, highest[:, :-sensors].max(axis=1, initial=0.0)])

    def forget(self, slots: NDArray[np.bool_] | slice = slice(None)) -> None:
        """Drop the evidence. The hypotheses stay valid for what is yet to come."""
        self.scores[slots] = self.gram[slots] = 0.0

    def error(self, slot: int, columns: int | slice) -> Array:
        """What hypotheses of unit size leave uncorrected in the filter's state."""
        causes, settled = self.design.causes[:, columns], self.design.settled[:, columns]
        return np.asarray(self.errors[:, slot] @ causes + settled)

    def weights(self, squared: Array, sizes: Array, now: float) -> Array:
        """The probability of each onset and source, from twice its log-likelihood ratio.

        A negative ratio rules one out. An old onset stands for a longer stretch of time.
        """
        top = squared.max()
        weights: Array = np.exp(
            np.maximum((squared - top) / (2 + 2 * self.design.placing_error**2 * top), -60.0)
        )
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

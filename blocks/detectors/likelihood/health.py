"""Judges each sensor from its own readings: dead, stuck, glitching, or coarsely quantised."""

import math
from typing import NamedTuple

import numpy as np

from hotzone.blocks.core import Array, State
from hotzone.blocks.detectors.likelihood.windows import Window

NOISE_FLOOR = 0.005
"""Kelvin of model error in every average, however quiet the sensor."""
SILENCE = 10.0
"""Seconds without a reading, or with a frozen one, before the sensor is reported."""
MAX_LEARNED_RESOLUTION = 0.5001
FROZEN_SAMPLES = 20
FLICKER_SAMPLES = 200
LIVELY = 0.9
"""A sensor whose reading changes this often has no business repeating itself."""
STUCK_TRAVEL = 0.2
"""Kelvin, beyond two quantisation steps, that the cell may move under an unchanged reading."""
SUDDEN, ORDINARY = 6.0, 4.0
"""In standard deviations of the innovation."""


class Weighing(NamedTuple):
    variance: float
    """Of the window's mean; inf leaves it out."""
    rounding_kept: float
    rounding_gained: float
    """The share of the lasting rounding error that stays, and the variance of what is new."""


_UNUSABLE = Weighing(math.inf, 1.0, 0.0)


class Health:
    """Decides how much each sensor's window counts. It works in place on a block's state."""

    def __init__(
        self, state: State, noise_std: Array, resolution: float, period: float, margin: float
    ) -> None:
        self.state, self.resolution, self.period = state, resolution, period
        self.inflation = margin**2
        self.noise_variance: list[float] = (noise_std**2).tolist()

    @staticmethod
    def initial_state(sensors: int) -> State:
        names = ("silent", "flat_samples", "flat_time", "travel", "lively", "quantised", "calm")
        state = {name: np.zeros(sensors) for name in (*names, "failed", "climbing", "flicker")}
        return state | {"smallest_step": np.full(sensors, np.inf)}

    def weigh(self, windows: list[Window], travels: Array, is_sure: bool) -> Array:
        """A row for each field of `Weighing`, and a column for each sensor.

        `travels` are the changes that the filter expected over the last update. Unless it
        `is_sure` of them, an unchanged reading proves nothing.
        """
        each = enumerate(zip(windows, travels.tolist(), strict=True))
        return np.array([self._weigh(k, window, by, is_sure) for k, (window, by) in each]).T

    def _weigh(self, k: int, window: Window, travel: float, is_sure: bool) -> Weighing:
        state = self.state
        if not window.present:
            state["silent"][k] += self.period
            state["failed"][k] = state["failed"][k] or state["silent"][k] >= SILENCE
            return _UNUSABLE
        state["silent"][k] = 0.0
        smallest = state["smallest_step"][k] = min(state["smallest_step"][k], window.smallest_step)
        if window.repeats:
            state["quantised"][k] = 1.0
        step = self.resolution
        if state["quantised"][k] and step < smallest < MAX_LEARNED_RESOLUTION:
            step = smallest
        lively = state["lively"][k] > LIVELY
        # The window in which a frozen reading moves again still holds some of the old value.
        thawing = state["flat_samples"][k] > 0 and (lively or state["failed"][k])
        pairs = window.changes + window.repeats
        flicker = state["flicker"]
        flicker[k] += (window.changes - pairs * flicker[k]) / (FLICKER_SAMPLES + pairs)
        if window.changes or not window.repeats:
            state["flat_samples"][k] = state["flat_time"][k] = state["travel"][k] = 0.0
            state["failed"][k] = 0.0
            # Repeats at the end of the window may be where it froze, and say nothing of its habits.
            if window.changes and not (lively and window.ends_flat):
                weight = min(pairs / FROZEN_SAMPLES, 0.5)
                state["lively"][k] += weight * (window.changes / pairs - state["lively"][k])
        else:
            state["flat_samples"][k] += window.repeats
            state["flat_time"][k] += self.period
            state["travel"][k] += travel * is_sure
            frozen = state["flat_samples"][k] >= FROZEN_SAMPLES and state["flat_time"][k] >= SILENCE
            if (lively and frozen) or abs(state["travel"][k]) > 2 * step + STUCK_TRAVEL:
                state["failed"][k] = 1.0
        if state["failed"][k] or thawing or (lively and window.ends_flat):
            return _UNUSABLE
        changes, undithered = max(window.changes, 1.0), self._undithered(k, step)
        rounding = step**2 / 12 * (undithered / changes + (1 - undithered) / window.present)
        variance = self.noise_variance[k] / window.present + rounding + NOISE_FLOOR**2
        # Without noise to dither it, the rounding error stays until the reading next changes.
        renewed = 1.0 if window.changes or not step else min(abs(travel) / step, 1.0)
        gained = self.inflation * renewed * undithered * step**2 / 6
        return Weighing(self.inflation * variance, math.sqrt(1 - renewed), gained)

    def _undithered(self, k: int, step: float) -> float:
        """The share of the rounding error's variance that averaging leaves.

        Noise counts as dither only for a stated resolution, and as far as the readings show it.
        """
        if not 0 < step <= 1.001 * self.resolution:
            return 1.0
        noise = min(math.sqrt(self.noise_variance[k]) / step, self.state["flicker"][k] / 1.13)
        return math.exp(-4 * math.pi**2 * noise**2)

    def is_glitch(self, k: int, window: Window, innovation: float, variance: float) -> bool:
        """The first wild window after a calm one is left out: it may be a spike or half a jump."""
        state = self.state
        was_calm, squared = state["calm"][k], innovation**2 / variance
        state["calm"][k] = squared < ORDINARY**2
        scatter = 2 * self.noise_variance[k] + variance
        state["climbing"][k] = not was_calm and window.rise > SUDDEN * math.sqrt(scatter)
        return bool(was_calm and squared > SUDDEN**2)

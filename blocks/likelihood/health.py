"""Judges each sensor from its own readings: dead, stuck, glitching, or coarsely quantised."""

import math

import numpy as np

from hotzone.blocks.core import Array, State
from hotzone.blocks.likelihood.windows import Window

NOISE_FLOOR = 0.005
"""Kelvin of model error in every average, however quiet the sensor."""
SILENCE = 10.0
"""Seconds without a reading, or with a frozen one, before the sensor is reported."""
MAX_LEARNED_RESOLUTION = 0.5001
FROZEN_SAMPLES = 20
LIVELY = 0.9
"""A sensor whose reading changes this often has no business repeating itself."""
STUCK_TRAVEL = 0.2
"""Kelvin, beyond two quantisation steps, that the cell may move under an unchanged reading."""
SUDDEN, CALM = 6.0, 4.0
"""In standard deviations of the innovation."""


class Health:
    """Decides how much each sensor's window counts. It works in place on a block's state."""

    def __init__(self, state: State, noise_std: Array, resolution: float, period: float) -> None:
        self.state, self.resolution, self.period = state, resolution, period
        self.noise_variance: list[float] = (noise_std**2).tolist()

    @staticmethod
    def initial_state(sensors: int) -> State:
        names = ("silent", "flat_samples", "flat_time", "travel", "lively", "quantised", "calm")
        state = {name: np.zeros(sensors) for name in (*names, "failed", "climbing")}
        return state | {"smallest_step": np.full(sensors, np.inf)}

    def weigh(self, k: int, window: Window, travel: float) -> tuple[float, float]:
        """The variance of sensor k's mean (inf: unusable), and what its wander's variance gains.

        `travel` is the change that the filter expects since the last window.
        """
        state = self.state
        if not window.present:
            state["silent"][k] += self.period
            state["failed"][k] = state["failed"][k] or state["silent"][k] >= SILENCE
            return math.inf, 0.0
        state["silent"][k] = 0.0
        smallest = state["smallest_step"][k] = min(state["smallest_step"][k], window.smallest_step)
        if window.repeats:
            state["quantised"][k] = 1.0
        step = self.resolution
        if state["quantised"][k] and step < smallest < MAX_LEARNED_RESOLUTION:
            step = smallest
        lively = state["lively"][k] > LIVELY
        if window.changes or not window.repeats:
            state["flat_samples"][k] = state["flat_time"][k] = state["travel"][k] = 0.0
            state["failed"][k] = 0.0
            # Repeats at the end of the window may be where it froze, and say nothing of its habits.
            if window.changes and not (lively and window.ends_flat):
                pairs = window.changes + window.repeats
                weight = min(pairs / FROZEN_SAMPLES, 0.5)
                state["lively"][k] += weight * (window.changes / pairs - state["lively"][k])
        else:
            state["flat_samples"][k] += window.repeats
            state["flat_time"][k] += self.period
            state["travel"][k] += travel
            frozen = state["flat_samples"][k] >= FROZEN_SAMPLES and state["flat_time"][k] >= SILENCE
            if (lively and frozen) or abs(state["travel"][k]) > 2 * step + STUCK_TRAVEL:
                state["failed"][k] = 1.0
        if state["failed"][k] or (lively and window.ends_flat):
            return math.inf, 0.0
        changes = max(window.changes, 1.0)
        variance = self.noise_variance[k] / window.present + step**2 / 12 / changes
        # Without noise to dither it, the rounding error stays until the reading next changes.
        crossed = step / changes**2 if window.changes else min(abs(travel), step)
        return variance + NOISE_FLOOR**2, 0.5 * step * crossed

    def is_glitch(self, k: int, window: Window, innovation: float, variance: float) -> bool:
        """The first wild window after a calm one is left out: it may be a spike or half a jump."""
        state = self.state
        was_calm, squared = state["calm"][k], innovation**2 / variance
        state["calm"][k] = squared < CALM**2
        scatter = 2 * self.noise_variance[k] + variance
        state["climbing"][k] = not was_calm and window.rise > SUDDEN * math.sqrt(scatter)
        return bool(was_calm and squared > SUDDEN**2)

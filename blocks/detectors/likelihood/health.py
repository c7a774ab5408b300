"""Judges each sensor from its own readings: dead, stuck, glitching, or coarsely quantised."""

import math

import numpy as np

from hotzone.blocks.core import Array, State
from hotzone.blocks.detectors.likelihood.windows import CHANGES, PRESENT, RISE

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
"""Kelvin, beyond two quantisation steps, that the model may move under an unchanged reading."""
VARIANCE, ROUNDING_KEPT, ROUNDING_GAINED, FAILED, OVERDUE, CHANGED = range(6)
"""The fields of a weighing: the variance of the window's mean, where inf leaves it out; the share
of the lasting rounding error that stays, and the variance of what is new; whether the sensor is
dead or frozen; whether its reading should have moved by now; and whether it did."""


class Health:
    """Decides how much each sensor's window counts. It works in place on a block's state."""

    def __init__(
        self, state: State, noise_std: Array, resolution: float, period: float, margin: float
    ) -> None:
        self.memory, self.resolution, self.period = state["health"], resolution, period
        self.noise_std, self.inflation = noise_std, margin**2

    @staticmethod
    def initial_state(sensors: int) -> State:
        return {"health": np.tile([np.inf, *np.zeros(8)], (sensors, 1))}

    def weigh(self, windows: Array, travels: Array) -> Array:
        """Shaped (updates, sensors, fields), from `summarise` and the model's change in each."""
        fields = np.dstack([windows[:, :, PRESENT], windows[:, :, CHANGES:RISE], travels])
        rows = fields.transpose(1, 0, 2).tolist()
        weighings = np.array([self._weigh(k, each) for k, each in enumerate(rows)])
        return weighings.reshape(len(rows), -1, CHANGED + 1).transpose(1, 0, 2)

    def _weigh(self, k: int, windows: list[list[float]]) -> list[tuple[float, ...]]:
        memory, period, noise = self.memory[k].tolist(), self.period, float(self.noise_std[k])
        smallest, quantised, silent, flat, flat_time, travel, lively, flicker, failed = memory
        weighings: list[tuple[float, ...]] = []
        for present, changes, repeats, least, ends_flat, moved in windows:
            silent = 0.0 if present else silent + period
            if not present:
                failed = failed or silent >= SILENCE
                weighings.append((math.inf, 1.0, 0.0, failed, 0.0, 0.0))
                continue
            smallest, quantised, step = min(smallest, least), quantised or repeats, self.resolution
            if quantised and step < smallest < MAX_LEARNED_RESOLUTION:
                step = smallest
            is_lively, pairs = lively > LIVELY, changes + repeats
            # The window in which a frozen reading moves again still holds some of the old value.
            thawing = flat > 0 and (is_lively or failed)
            flicker += (changes - pairs * flicker) / (FLICKER_SAMPLES + pairs)
            if changes or not repeats:
                flat = flat_time = travel = failed = 0.0
                # Repeats at the window's end may be where it froze, and say nothing of its habits.
                if changes and not (is_lively and ends_flat):
                    lively += min(pairs / FROZEN_SAMPLES, 0.5) * (changes / pairs - lively)
            else:
                flat, flat_time, travel = flat + repeats, flat_time + period, travel + moved
                failed = failed or (is_lively and flat >= FROZEN_SAMPLES and flat_time >= SILENCE)
            if failed or thawing or (is_lively and ends_flat):
                weighings.append((math.inf, 1.0, 0.0, failed, 0.0, changes))
                continue
            variance, kept, gained = noise**2 / present + NOISE_FLOOR**2, 0.0, 0.0
            if step:
                # Noise dithers only a stated resolution, and as far as the readings show it.
                dither = min(noise / step, flicker / 1.13) * (step <= 1.001 * self.resolution)
                left = math.exp(-4 * math.pi**2 * dither**2)
                variance += step**2 / 12 * (left / max(changes, 1.0) + (1 - left) / present)
                # The rest of the rounding error stays until the reading next changes.
                renewed = 1.0 if changes else min(abs(moved) / step, 1.0)
                kept, gained = math.sqrt(1 - renewed), self.inflation * renewed * left * step**2 / 6
            overdue = abs(travel) > 2 * step + STUCK_TRAVEL
            weighings.append((self.inflation * variance, kept, gained, 0.0, overdue, changes))
        self.memory[k, :6] = smallest, quantised, silent, flat, flat_time, travel
        self.memory[k, 6:] = lively, flicker, failed
        return weighings

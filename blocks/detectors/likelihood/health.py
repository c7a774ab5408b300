"""Judges each sensor from its own readings: dead, frozen, noisy, or coarsely quantised."""

import math
from dataclasses import astuple, dataclass

import numpy as np

from hotzone.blocks.core import Array, State
from hotzone.blocks.detectors.likelihood.design import Design
from hotzone.blocks.detectors.likelihood.windows import MEAN

REASONS = ("missing", "stuck", "jump", "falling")
MISSING, STUCK, JUMPED, FALLING = range(1, 5)
"""Why a sensor is reported."""
SILENCE = 10.0
"""Seconds without a reading, or with a frozen one, before the sensor is reported."""
MAX_LEARNED_RESOLUTION, MAX_LEARNED_NOISE = 0.5001, 0.5
NOISIER, NOISE_GROWTH = 1.4, 25.0
"""The readings' own noise counts above this many times the stated variance. A window counts as at
most so many times the variance so far, since it may hold a spike or the start of a fault."""
FIRST_SAMPLES, FROZEN_SAMPLES, HABIT_SAMPLES = 3, 20, 200
LIVELY, JITTERY = 0.9, 0.25
"""A reading that changes this often, and turns back this often, has no business repeating itself.
One that changes only because the cell is warming may well stop."""
STUCK_TRAVEL = 0.5
"""Kelvin, beyond two quantisation steps, that the model may move under an unchanged reading."""
VARIANCE, ROUNDING_KEPT, ROUNDING_GAINED, FAILED, OVERDUE, FLAT_TIME, NOISE = range(7)
"""The fields of a weighing: the variance of the window's mean, where inf leaves it out; the share
of the lasting rounding error that stays, and the variance of what is new; the reason, if the sensor
is dead or frozen; whether its reading should have moved by now; for how long it has not; and the
variance of one reading."""


@dataclass(slots=True)
class Habits:
    """What one sensor's readings have shown so far."""

    smallest_step: float = math.inf
    quantised: float = 0.0
    samples: float = 0.0
    roughness: float = 0.0
    lively: float = 0.0
    jittery: float = 0.0
    flicker: float = 0.0
    """The share of readings that change, like `lively` but over a longer time."""
    silent: float = 0.0
    flat_samples: float = 0.0
    flat_time: float = 0.0
    travel: float = 0.0
    failed: float = 0.0


class Health:
    """Decides how much each sensor's window counts. It works in place on a block's state."""

    def __init__(self, design: Design, state: State, noise_std: Array, resolution: float) -> None:
        self.design, self.habits = design, state["habits"]
        self.noise_std, self.resolution = noise_std, resolution

    @staticmethod
    def initial_state(sensors: int) -> State:
        return {"habits": np.tile(astuple(Habits()), (sensors, 1))}

    def weigh(self, windows: Array, travels: Array) -> Array:
        """Shaped (updates, sensors, fields), from `summarise` and the model's change in each."""
        weighings = np.empty((*travels.shape, NOISE + 1))
        for k, stated in enumerate((self.noise_std**2).tolist() if len(windows) else ()):
            habits = Habits(*self.habits[k].tolist())
            rows = np.column_stack([windows[:, k, :MEAN], travels[:, k]]).tolist()
            weighings[:, k] = [self._weigh(habits, stated, row) for row in rows]
            self.habits[k] = astuple(habits)
        return weighings

    def _weigh(self, s: Habits, stated: float, window: list[float]) -> tuple[float, ...]:
        present, changes, repeats, reversals, least, ends_flat, roughness, moved = window
        design, pairs, step = self.design, changes + repeats, self.resolution
        s.silent = 0.0 if present else s.silent + design.period
        if not present:
            s.failed = s.failed or MISSING * (s.silent >= SILENCE)
            return math.inf, 1.0, 0.0, s.failed, 0.0, s.flat_time, stated
        s.smallest_step, s.quantised = min(s.smallest_step, least), s.quantised or repeats
        if s.quantised and step < s.smallest_step < MAX_LEARNED_RESOLUTION:
            step = s.smallest_step
        is_lively = s.lively > LIVELY and s.jittery > JITTERY
        # The window in which a frozen reading moves again still holds some of the old value.
        is_thawing = s.flat_samples > 0 and (is_lively or s.failed)
        s.flicker += (changes - pairs * s.flicker) / (HABIT_SAMPLES + pairs)
        if changes or not repeats:
            s.flat_samples = s.flat_time = s.travel = s.failed = 0.0
            # Repeats at the window's end may be where it froze, and say nothing of its habits.
            if changes and not (is_lively and ends_flat):
                weight = min(pairs / FROZEN_SAMPLES, 0.5)
                s.lively += weight * (changes / pairs - s.lively)
                s.jittery += weight * (reversals / pairs - s.jittery)
        else:
            s.lively *= 1.0 if is_lively else 1 - min(pairs / FROZEN_SAMPLES, 0.5)
            s.flat_samples += repeats
            s.flat_time += design.period
            s.travel += moved
            if is_lively and s.flat_samples >= FROZEN_SAMPLES and s.flat_time >= SILENCE:
                s.failed = STUCK
        if s.failed or is_thawing or (is_lively and ends_flat):
            return math.inf, 1.0, 0.0, s.failed, 0.0, s.flat_time, stated
        s.samples = min(s.samples + pairs, HABIT_SAMPLES + pairs)
        most = NOISE_GROWTH * max(s.roughness, stated + design.flutter**2)
        s.roughness += (min(roughness, most) - s.roughness) * pairs / max(s.samples, 1.0)
        noise, shown = stated, math.inf if s.samples < FIRST_SAMPLES else s.roughness - step**2 / 12
        if shown > NOISIER * stated:
            # A few samples may be quiet by chance.
            shown *= 1 + FROZEN_SAMPLES / max(s.samples, 1.0)
            noise = max(stated, min(shown, MAX_LEARNED_NOISE**2))
        variance, kept, gained = noise / present + design.flutter**2, 0.0, 0.0
        if step:
            # Noise dithers only a stated resolution, and as far as the readings show it.
            dither = min(math.sqrt(noise) / step, s.flicker / 1.13) * (
                step <= 1.001 * self.resolution
            )
            left = math.exp(-4 * math.pi**2 * dither**2)
            variance += step**2 / 12 * (left / max(changes, 1.0) + (1 - left) / present)
            # The rest of the rounding error stays until the reading next changes.
            renewed = 1.0 if changes else min(abs(moved) / step, 1.0)
            kept, gained = math.sqrt(1 - renewed), renewed * left * step**2 / 6
        inflation, is_overdue = design.margin**2, abs(s.travel) > 2 * step + STUCK_TRAVEL
        return inflation * variance, kept, inflation * gained, 0.0, is_overdue, s.flat_time, noise

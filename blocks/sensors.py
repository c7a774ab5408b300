"""The temperature sensors, with their imperfections and faults."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.cell.grid import Grid, Place
from hotzone.blocks.checks import require, require_non_negative, require_positive
from hotzone.blocks.core import (
    ROOM_TEMPERATURE,
    TIME_TOLERANCE,
    ZERO_CELSIUS,
    Array,
    Block,
    Port,
    Signals,
    State,
    Steps,
    held,
)
from hotzone.blocks.noise import MAX_SEED, normal_noise
from hotzone.blocks.recurrence import decay_scan


@dataclass(frozen=True)
class SensorFault:
    """From `start` until `stop`, a sensor (from 1) misreads.

    `stuck` repeats the first reading of the fault, `drift` adds `size` kelvin each second,
    `jump` adds `size` kelvin, and `dropout` gives no reading (NaN).
    """

    sensor: int
    kind: Literal["stuck", "drift", "jump", "dropout"]
    start: float = 0.0
    stop: float = math.inf
    size: float = 0.0

    def __post_init__(self) -> None:
        kinds = ("stuck", "drift", "jump", "dropout")
        require(self.kind in kinds, f"a sensor fault is {self.kind!r}: expected one of {kinds}")
        require(self.stop > self.start, "a sensor fault must end after it starts")
        require(math.isfinite(self.size), "a sensor fault's size must be finite")


class SensorArray(Block):
    """K sensors, read every `sample_time`.

    Update:  the sample counter rises, and the lagged temperature follows the cell's
    Output:  reading = quantise(lagged + offset + noise + drift and jumps), unless stuck or lost
    Initial: counter 0; the lag starts settled at the first temperature

    The lag is exact for a temperature that is linear between samples. Quantisation steps count
    from 0 °C. `noise_std`, `offset` and `lag` are one number, or one for each sensor.
    """

    sample_time: float
    batchable = True

    def __init__(
        self,
        grid: Grid,
        places: Sequence[Place],
        *,
        sample_time: float = 0.1,
        noise_std: ArrayLike = 0.0,
        offset: ArrayLike = 0.0,
        lag: ArrayLike = 0.0,
        resolution: float = 0.0,
        seed: int = 0,
        faults: Sequence[SensorFault] = (),
        ambient: float = ROOM_TEMPERATURE,
    ) -> None:
        count = len(places)
        require(count, "there must be at least one sensor")
        require_positive(sample_time=sample_time)
        require(0 <= seed <= MAX_SEED, f"seed is {seed}: expected 0 to {MAX_SEED}")
        for fault in faults:
            require(1 <= fault.sensor <= count, f"no sensor {fault.sensor}: expected 1 to {count}")
        self.grid, self.places, self.faults = grid, tuple(places), tuple(faults)
        self.sample_time, self.resolution, self.seed = sample_time, resolution, seed
        self.weights = np.array([grid.weights(place) for place in places])
        self._nodes_under = np.flatnonzero(self.weights.any(axis=0))
        self.noise_std = per_sensor("noise_std", noise_std, count)
        self.offset = per_sensor("offset", offset, count)
        self.lag = per_sensor("lag", lag, count)
        require_non_negative(
            noise_std=self.noise_std.min(), lag=self.lag.min(), resolution=resolution
        )
        self.inputs = (Port("temperature", "K", "Temperature of each node", grid.size, ambient),)
        self.outputs = (Port("reading", "K", "Each sensor's reading", count, may_be_missing=True),)

    def initial_state(self) -> State:
        return {
            "sample": np.array(0),
            "true": np.zeros(len(self.places)),
            "trail": np.zeros(len(self.places)),
            "stuck_at": np.full(len(self.faults), np.nan),
        }

    @property
    def lag_coefficients(self) -> tuple[Array, Array]:
        """(decay, gain) of trail ← decay·trail + gain·rise. The sensor shows true − trail."""
        with np.errstate(divide="ignore"):
            ratio = self.sample_time / self.lag
        return np.exp(-ratio), -np.expm1(-ratio) / ratio

    def advance(self, t: Array, dt: Steps, temperature: Array) -> Signals:
        # Each sensor's rows come out side by side in memory, which is quicker to work on.
        under = self._nodes_under
        return {"reading": self.read(t, (self.weights[:, under] @ temperature.T[under]).T)}

    def read(self, t: Array, true: Array) -> Array:
        """Advance, given the true temperature under each sensor."""
        first = int(self.state["sample"])
        reading = true + self.offset
        if self.lag.any():
            rise = np.diff(true, axis=0, prepend=[self.state["true"] if first else true[0]])
            decay, gain = self.lag_coefficients
            trail = decay_scan(decay, gain * rise, self.state["trail"])[1:]
            self.state.update(true=true[-1].copy(), trail=trail[-1].copy())
            reading -= trail
        if self.noise_std.any():
            reading += self.noise_std * normal_noise(self.seed, len(self.places), first, len(t))
        self.state["sample"] = np.array(first + len(t))
        for _, fault, rows in self._active(t, "drift", "jump"):
            elapsed = t[rows] - fault.start if fault.kind == "drift" else 1.0
            reading[rows, fault.sensor - 1] += fault.size * elapsed
        if self.resolution:
            levels = np.floor((reading - ZERO_CELSIUS) / self.resolution + 0.5)
            reading = ZERO_CELSIUS + self.resolution * levels
        stuck_at = self.state["stuck_at"]
        for index, fault, rows in self._active(t, "stuck"):
            if np.isnan(stuck_at[index]):
                stuck_at[index] = reading[rows.start, fault.sensor - 1]
            reading[rows, fault.sensor - 1] = stuck_at[index]
        for _, fault, rows in self._active(t, "dropout"):
            reading[rows, fault.sensor - 1] = np.nan
        return reading

    def _active(self, t: Array, *kinds: str) -> list[tuple[int, SensorFault, slice]]:
        active = []
        for index, fault in enumerate(self.faults):
            if fault.kind in kinds:
                low, high = np.searchsorted(t + TIME_TOLERANCE, [fault.start, fault.stop])
                if high > low:
                    active.append((index, fault, slice(low, high)))
        return active


def per_sensor(name: str, value: ArrayLike, count: int) -> Array:
    """One number for each sensor, from that or from one number for all."""
    values = np.array(value, dtype=float)
    require(
        values.shape in ((), (count,)) and np.isfinite(values).all(),
        f"{name} needs one number, or one for each of the {count} sensors",
    )
    return values if values.ndim else held(values, count)

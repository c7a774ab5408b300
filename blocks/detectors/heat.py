"""The cell's heat, as a detector can know it from measured current and voltage."""

import math
from dataclasses import dataclass

import numpy as np

from hotzone.blocks.cell.circuit import Circuit, Value
from hotzone.blocks.cell.electrical import integrate_charge
from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.checks import require_non_negative
from hotzone.blocks.core import Array, Port, State, held
from hotzone.blocks.detectors.doubt import NO_DOUBT, ModelDoubt
from hotzone.blocks.recurrence import decay_scan


def detector_inputs(sensors: int, ambient: float) -> tuple[Port, ...]:
    """The measurements that every detector takes."""
    return (
        Port("reading", "K", "Each sensor's reading", sensors, ambient, may_be_missing=True),
        Port("current", "A", "Measured current, positive on discharge"),
        Port("voltage", "V", "Measured terminal voltage; 0 if it is not measured"),
        Port("ambient", "K", "Measured temperature of the surroundings", start=ambient),
    )


def heat_state(cell: CellParameters) -> State:
    """The entries that a `HeatModel` keeps in a block's state."""
    zeros = {name: np.array(0.0) for name in ("rc_voltage", "delayed_heat", "delayed_doubt")}
    return {"soc": np.array(cell.initial_soc), **zeros}


def heat_loss(cell: CellParameters) -> float:
    """Watts for each kelvin of the cell's steady mean rise."""
    modes = Modes(cell)
    return float(1 / np.sum(modes.uniform * modes.per_watt / np.maximum(modes.rates, 1e-12)))


def smoothed(state: State, name: str, decay: float, values: Value) -> Value:
    """A first-order lag that `state` carries on, as it stands before a float or each row acts."""
    if isinstance(values, float):
        before = state[name].item()
        state[name] = np.array(decay * before + (1 - decay) * values)
        return before
    rows = decay_scan(np.array([decay]), (1 - decay) * values, state[name])
    state[name] = np.array(rows[-1])
    return rows[:-1]


def delayed(state: State, name: str, values: Value, dt: float, lag: float) -> Value:
    """The mean over each sample of what trails the values by a time constant."""
    if not lag:
        return values
    before = smoothed(state, name, math.exp(-dt / lag), values)
    return values + (values - before) * (math.expm1(-dt / lag) * lag / dt)


def mean_reading(reading: Array, ambient: Array) -> Array:
    """Over the last axis, of the readings that there are; the ambient without any."""
    mean: Array = reading @ np.full(reading.shape[-1], 1 / reading.shape[-1])
    if not np.isnan(mean).any():
        return mean
    present = np.isfinite(reading).sum(axis=-1)
    return np.where(present, np.nansum(reading, axis=-1) / np.maximum(present, 1), ambient)


@dataclass(frozen=True)
class HeatModel:
    """The watts that the sensors feel, and the standard deviation of their error.

    The heat is I·(OCV − U), or the resistances' heat where the voltage is NaN or not above 0.
    Where a temperature is needed it is the mean of the readings. Without a voltage the count of
    charge stops at full, which mends a start that was taken too high.
    """

    cell: CellParameters
    entropic: bool = True
    lag: float = 0.0
    """Seconds by which the sensors trail the heat."""
    doubt: ModelDoubt = NO_DOUBT

    def __post_init__(self) -> None:
        require_non_negative(sensor_lag=self.lag)

    def rows(
        self,
        state: State,
        dt: float,
        current: Array,
        voltage: Array,
        reading: Array,
        ambient: Array,
    ) -> tuple[Array, Array]:
        """For each row, counting charge in `state` as it goes."""
        soc, rc_voltage = integrate_charge(self.cell, state, dt, current)
        measured: Value = voltage > 0
        if measured.all():
            measured = True
        else:
            voltage = np.where(measured, voltage, 0.0)
            soc[1:] -= np.maximum.accumulate(np.maximum(soc[1:] - 1, 0.0) * ~measured)
        state.update(soc=np.array(soc[-1]), rc_voltage=np.array(rc_voltage[-1]))
        needs_mean = self.entropic or measured is not True or not self.doubt.is_none
        mean = mean_reading(reading, ambient) if needs_mean else ambient
        heat, doubt = self._watts(
            soc[:-1], rc_voltage[:-1], current, voltage, measured, mean, ambient
        )
        heat, doubt = self._delayed(state, dt, heat, doubt)
        return heat, held(0.0, len(heat)) if self.doubt.is_none else doubt

    def sample(
        self, state: State, dt: float, current: float, voltage: float, mean: float, ambient: float
    ) -> tuple[float, float]:
        """The same for one row, in floats. `mean` is that of the readings."""
        soc, rc_voltage = float(state["soc"]), float(state["rc_voltage"])
        Circuit(self.cell).drain(state, current, dt)
        if voltage <= 0:
            state["soc"] = np.minimum(state["soc"], 1.0)
        watts = self._watts(soc, rc_voltage, current, voltage, voltage > 0, mean, ambient)
        return self._delayed(state, dt, *watts)

    def _watts(
        self, soc: Value, rc: Value, i: Value, u: Value, measured: Value, mean: Value, air: Value
    ) -> tuple[Value, Value]:
        cell, drop = self.cell, self.cell.ocv.at(soc) - u
        reversible = mean * cell.entropic.at(soc) if self.entropic else 0.0
        if measured is True and self.doubt.is_none:
            return i * (drop - reversible if self.entropic else drop), 0.0
        ohms = cell.resistance_soc_factor.at(soc) * cell.resistance_temperature_factor.at(mean)
        modelled = i * (cell.resistance * ohms) + rc
        mismatch = (drop - modelled) * measured
        drop = modelled + mismatch
        if self.doubt.is_none:
            return i * (drop - reversible), 0.0
        volts = self.doubt.volts(
            soc=soc,
            current=i,
            heating=abs(drop) + abs(reversible),
            mismatch=mismatch,
            is_measured=measured,
            temperature=mean,
            ambient=air,
        )
        return i * (drop - reversible), abs(i) * volts

    def _delayed(self, state: State, dt: float, heat: Value, doubt: Value) -> tuple[Value, Value]:
        if not self.doubt.is_none:
            doubt = delayed(state, "delayed_doubt", doubt, dt, self.lag)
        return delayed(state, "delayed_heat", heat, dt, self.lag), doubt

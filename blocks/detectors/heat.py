"""The cell's heat, as a detector can know it from measured current and voltage."""

import numpy as np

from hotzone.blocks.cell.circuit import Circuit
from hotzone.blocks.cell.electrical import integrate_charge
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.core import Array, Port, State, Steps


def detector_inputs(sensors: int, ambient: float) -> tuple[Port, ...]:
    """The measurements that every detector takes."""
    return (
        Port("reading", "K", "Each sensor's reading", sensors, ambient, may_be_missing=True),
        Port("current", "A", "Measured current, positive on discharge"),
        Port("voltage", "V", "Measured terminal voltage; 0 if it is not measured"),
        Port("ambient", "K", "Measured temperature of the surroundings", start=ambient),
    )


def heat_state(cell: CellParameters) -> State:
    """The entries that `estimate_heat` keeps in a block's state."""
    return {"soc": np.array(cell.initial_soc), "rc_voltage": np.array(0.0)}


def mean_reading(reading: Array, ambient: Array) -> Array:
    """Over the last axis, of the readings that there are; the ambient without any."""
    mean = reading @ np.full(reading.shape[-1], 1 / reading.shape[-1])
    if not np.isnan(mean).any():
        return mean
    present = np.isfinite(reading).sum(axis=-1)
    return np.where(present, np.nansum(reading, axis=-1) / np.maximum(present, 1), ambient)


def estimate_heat(
    cell: CellParameters,
    state: State,
    dt: Steps,
    current: Array,
    voltage: Array,
    reading: Array,
    ambient: Array,
    *,
    entropic: bool = False,
) -> Array:
    """Watts for each row, counting charge in `state` as it goes.

    The heat is I·(OCV − U), or the resistances' heat where the voltage is NaN or not above 0.
    Where a temperature is needed it is the mean of the readings, or the ambient without any.
    """
    soc, rc_voltage = integrate_charge(cell, state, dt, current)
    state.update(soc=np.array(soc[-1]), rc_voltage=np.array(rc_voltage[-1]))
    soc, rc_voltage = soc[:-1], rc_voltage[:-1]
    measured = voltage > 0
    drop = cell.ocv(soc) - voltage
    if entropic or not measured.all():
        mean = mean_reading(reading, ambient)
        if not measured.all():
            drop = np.where(measured, drop, current * cell.resistance_at(soc, mean) + rc_voltage)
        if entropic:
            drop -= mean * cell.entropic(soc)
    return current * drop


def heat_of_sample(
    cell: CellParameters, state: State, dt: float, i: float, u: float, mean: float, entropic: bool
) -> float:
    """`estimate_heat` for one row, in floats. `mean` is that of the readings."""
    soc, rc_voltage = float(state["soc"]), float(state["rc_voltage"])
    Circuit(cell).drain(state, i, dt)
    drop = cell.ocv.at(soc) - u if u > 0 else i * cell.resistance_at(soc, mean) + rc_voltage
    return float(i * (drop - mean * cell.entropic.at(soc) if entropic else drop))

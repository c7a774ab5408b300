"""Each group's heat, as a detector can know it from the pack's current and the group voltages."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hotzone.blocks.cell.electrical import integrate_charge
from hotzone.blocks.checks import require_non_negative
from hotzone.blocks.core import Array, State
from hotzone.blocks.detectors.heat import HeatModel, delayed
from hotzone.blocks.pack.parameters import PackParameters

LEAST_RESISTANCE_SPREAD = 0.05
"""Temperature alone makes resistances differ by about this much."""
WORST_CELL = 3.0
"""The open-circuit curve bends, so its error is judged this many standard deviations out."""
MEDIAN_VARIANCE = math.pi / 2
SHARING = 0.5
"""Parallel cells level their charge as they go, so they stay nearer than cells in series do."""


@dataclass(frozen=True, kw_only=True)
class CellSpread:
    """How much the cells of a batch differ: standard deviations, as fractions."""

    capacity: float = 0.0
    resistance: float = 0.0
    charge: float = 0.0
    """Of the state of charge at the start."""

    def __post_init__(self) -> None:
        require_non_negative(capacity=self.capacity, resistance=self.resistance, charge=self.charge)


class GroupHeat(NamedTuple):
    """For one cell of each group, shaped (rows, series)."""

    watts: Array
    doubt: Array
    """The standard deviation of its error from the spread in capacity, which comes and goes."""
    lasting_doubt: Array
    """The same from the spread in resistance, which is a steady share of the heat."""
    model_doubt: Array
    """The same from what a fit leaves in doubt, with the cell's mounting."""
    voltage: Array
    """What a cell of the nominal capacity would show, making this heat; 0 if not measured."""


def estimate_group_heat(
    pack: PackParameters,
    spread: CellSpread,
    model: HeatModel,
    state: State,
    dt: float,
    current: Array,
    voltage: Array,
    temperature: Array,
    ambient: Array,
) -> GroupHeat:
    """The heat I·(OCV − U), counting charge in `state`; the resistances' heat without a voltage.

    A group's voltage departs from the others' by its resistance, which makes heat, and by its state
    of charge, which makes none. The departure is shared between the two by their variances.
    """
    cell, each = pack.cell, current / pack.parallel
    soc, rc_voltage = integrate_charge(cell, state, dt, each)
    state.update(soc=np.array(soc[-1]), rc_voltage=np.array(rc_voltage[-1]))
    soc, rc_voltage, each = soc[:-1, None], rc_voltage[:-1, None], each[:, None]
    ocv, measured = cell.ocv(soc), voltage > 0
    drop = ocv - voltage
    if not (measured.all() and model.doubt.is_none):
        modelled = each * cell.resistance_at(soc, temperature) + rc_voltage
        drop = np.where(measured, drop, modelled)
    error = apart = np.zeros_like(drop)
    if spread.capacity or spread.charge:
        shift = WORST_CELL * np.hypot(spread.charge, spread.capacity * (cell.initial_soc - soc))
        farthest = np.abs(cell.ocv(soc + shift * [-1, 1]) - ocv).max(axis=1, keepdims=True)
        error = apart = farthest / WORST_CELL
        if pack.series >= 3:
            usual = np.median(drop, axis=1, keepdims=True)
            resistive = (max(spread.resistance, LEAST_RESISTANCE_SPREAD) * usual) ** 2
            share = (resistive + 1e-18) / (resistive + error**2 + 1e-18)
            drop = np.where(measured, usual + share * (drop - usual), drop)
            error = apart * np.sqrt(share + (1 - share) ** 2 * MEDIAN_VARIANCE / pack.series)
    # No voltage tells how parallel cells share their current.
    shared = pack.parallel > 1
    doubt = np.abs(each) * np.maximum(measured * error, shared * SHARING * apart)
    lasting_doubt = (~measured | shared) * spread.resistance * np.abs(each * drop)
    shown = np.where(measured, ocv - drop, 0.0)
    reversible = temperature * cell.entropic(soc) if model.entropic else 0.0
    watts = delayed(state, "delayed_heat", each * (drop - reversible), dt, model.lag)
    model_doubt = np.zeros_like(watts)
    if not model.doubt.is_none:
        volts = model.doubt.volts(
            soc=soc,
            current=each,
            heating=np.abs(drop) + np.abs(reversible),
            mismatch=drop - modelled,
            is_measured=measured,
            temperature=temperature,
            ambient=ambient[:, None],
        )
        model_doubt = np.hypot(each * volts, model.doubt.mounting * watts)
    return GroupHeat(watts, doubt, lasting_doubt, model_doubt, shown)

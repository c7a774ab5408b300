"""Each group's heat, as a detector can know it from the pack's current and the group voltages."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hotzone.blocks.cell.electrical import integrate_charge
from hotzone.blocks.checks import require_non_negative
from hotzone.blocks.core import Array, State
from hotzone.blocks.pack.parameters import PackParameters

_LEAST_RESISTANCE_SPREAD = 0.05
"""Temperature alone makes resistances differ by about this much."""
_WORST_CELL = 3.0
"""The open-circuit curve bends, so its error is judged this many standard deviations out."""


@dataclass(frozen=True, kw_only=True)
class CellSpread:
    """How much the cells of a batch differ: standard deviations, as fractions."""

    capacity: float = 0.0
    resistance: float = 0.0

    def __post_init__(self) -> None:
        require_non_negative(capacity=self.capacity, resistance=self.resistance)


class GroupHeat(NamedTuple):
    """For one cell of each group, shaped (rows, series)."""

    watts: Array
    doubt: Array
    """The standard deviation of its error."""
    voltage: Array
    """What a cell of the nominal capacity would show, making this heat; 0 if not measured."""


def estimate_group_heat(
    pack: PackParameters,
    spread: CellSpread,
    state: State,
    dt: float,
    current: Array,
    voltage: Array,
    temperature: Array,
    *,
    entropic: bool,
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
    if not measured.all():
        drop = np.where(measured, drop, each * cell.resistance_at(soc, temperature) + rc_voltage)
    error = np.zeros_like(soc)
    if spread.capacity:
        shift = _WORST_CELL * spread.capacity * (cell.initial_soc - soc)
        error = np.abs(cell.ocv(soc + shift * [-1, 1]) - ocv).max(axis=1, keepdims=True)
        error /= _WORST_CELL
        if pack.series >= 3:
            usual = np.median(drop, axis=1, keepdims=True)
            resistive = (max(spread.resistance, _LEAST_RESISTANCE_SPREAD) * usual) ** 2
            share = (resistive + 1e-18) / (resistive + error**2 + 1e-18)
            drop = np.where(measured, usual + share * (drop - usual), drop)
            error *= np.sqrt(share)
    unseen = spread.resistance * drop
    sharing = np.hypot(unseen, spread.capacity * drop) if pack.parallel > 1 else 0.0
    doubt = np.abs(each) * np.where(measured, np.hypot(error, sharing), np.abs(unseen))
    shown = np.where(measured, ocv - drop, 0.0)
    if entropic:
        drop = drop - temperature * cell.entropic(soc)
    return GroupHeat(each * drop, doubt, shown)

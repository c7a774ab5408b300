"""The circuit of a cell, and the limits that stop its load. The C twin is electrical.h.

Each number is a float for one cell at one instant, or an array: of many rows, or of many cells.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.checks import require
from hotzone.blocks.core import State

Value: TypeAlias = Any
"""A float or an array. The float 0.0 stands for something absent, and saves the work on it."""
Given: TypeAlias = dict[str, Value]
"""The inputs of a plant."""

MAX_STEP = 1.0
"""Longer steps are cut into equal parts, since heat and voltage change within them."""
MIN_STEP = 1e-3
"""A plant that would need shorter parts than this is refused."""
HOLDING_STEP = 0.25
"""Under a held voltage the current follows the charge closely, so the parts are shorter."""
SOC_TOLERANCE = 1e-9
"""How near to 0 or 1 the state of charge counts as empty or full."""
VOLTAGE_TOLERANCE = 1e-9
"""A voltage that is held at a limit must not pass it by rounding."""
TOO_STIFF = "the cell's resistance is too small to hold a voltage against"
_TINY = 1e-30


def present(value: Value) -> bool:
    return type(value) is not float or value != 0


@dataclass(slots=True)
class Demand:
    """What the load asks for: a current plus a power, or else a voltage, where that is above 0."""

    current: Value = 0.0
    power: Value = 0.0
    voltage: Value = 0.0
    factor: Value = 1.0
    """Derates the current and the power, or the current that the voltage would draw."""

    @staticmethod
    def of(given: Given) -> "Demand":
        return Demand(given["current"], given["power"], given["set_voltage"], given["load_factor"])

    @property
    def watts(self) -> Value:
        return self.power * self.factor * (self.voltage <= 0)

    def amperes(self, source: Value, resistance: Value) -> Value:
        """The current that meets it. If none gives the power, one that is beyond any limit."""
        current = self.current * self.factor if present(self.factor - 1) else self.current
        if present(self.power):
            left, power = source - resistance * current, self.power * self.factor
            square = left * left - 4 * resistance * power
            doubled = (left + abs(square) ** 0.5) * ((square >= 0) & (left > 0))
            current = current + 2 * power / (doubled + _TINY)
        if present(self.voltage):
            holding = self.factor * (source - self.voltage) / (resistance + _TINY)
            current = holding * (self.voltage > 0) + current * (self.voltage <= 0)
        return current


@dataclass(slots=True)
class Operation:
    current: Value
    """Through the terminals."""
    voltage: Value
    drawn: Value
    """From the electrodes: the terminals' current and the short's."""
    heat: Value
    short_voltage: Value
    """Across a short that is there and fed, and else 0."""


@dataclass(slots=True)
class Terminals:
    """A cell at one instant. With its faults, it shows `source` behind `resistance`."""

    source: Value
    resistance: Value
    own_resistance: Value
    other_drop: Value
    """The RC pair's and the entropic part of the heat, for each ampere."""
    conductance: Value
    series: Value
    """The part of `resistance` that lies outside the short."""
    is_fed: Value
    """Whether there is charge to drive a short."""

    def at(self, current: Value) -> Operation:
        voltage = self.source - self.resistance * current
        across, drawn = 0.0, current
        if present(self.conductance):
            inside = voltage + self.series * current if present(self.series) else voltage
            across = inside * self.is_fed
            drawn = current + self.conductance * across
        heat = drawn * (drawn * self.own_resistance + self.other_drop)
        return Operation(current, voltage, drawn, heat, across)


@dataclass(slots=True)
class Flow:
    """A whole plant's circuit at one instant."""

    terminals: Terminals
    cells: Operation
    mean_temperature: Value
    asked: float
    loaded: float
    """The terminal voltage, if no limit stopped the current that is asked for."""
    limit: float
    unmet_power: float
    sink: float
    """The temperature that the cells tend to at rest."""


@dataclass(frozen=True, eq=False)
class Circuit:
    """An open-circuit voltage behind a resistance and an RC pair, with a short across them.

    The factors are those of each cell of a pack, over the values of `cell`.
    """

    cell: CellParameters
    capacity_factors: Value = 1.0
    resistance_factors: Value = 1.0
    soc_offsets: Value = 0.0

    def initial_state(self) -> State:
        soc = np.full(np.shape(self.capacity_factors), self.cell.initial_soc + self.soc_offsets)
        return {"soc": soc, "rc_voltage": np.zeros_like(soc)}

    def look_up(self, soc: Value, rc_voltage: Value) -> tuple[Value, Value, Value, Value]:
        """All that `terminals` needs of the charge."""
        cell = self.cell
        ohms = cell.resistance * cell.resistance_soc_factor.at(soc) * self.resistance_factors
        return cell.ocv.at(soc) - rc_voltage, ohms, rc_voltage, cell.entropic.at(soc)

    def terminals(
        self,
        charge: tuple[Value, ...],
        temperature: Value,
        conductance: Value,
        series: Value,
        is_fed: Value,
    ) -> Terminals:
        source, ohms, drop, entropic = charge
        shown = ohms = ohms * self.cell.resistance_temperature_factor.at(temperature)
        if present(entropic):
            drop = drop - temperature * entropic
        if present(conductance):
            share = 1 / (1 + ohms * (conductance * is_fed))
            source, shown = source * share, ohms * share
        shown = shown + series if present(series) else shown
        return Terminals(source, shown, ohms, drop, conductance, series, is_fed)

    def drain(self, state: State, drawn: Value, dt: float) -> None:
        cell = self.cell
        state["soc"] = state["soc"] - drawn * (dt / cell.capacity / self.capacity_factors)
        if cell.rc_resistance:
            gap = drawn * (cell.rc_resistance * self.resistance_factors) - state["rc_voltage"]
            closed = -math.expm1(-dt / cell.rc_time_constant)
            state["rc_voltage"] = state["rc_voltage"] + closed * gap

    @property
    def levelling(self) -> tuple[float, float]:
        """The least factor on the resistance, and the steepest OCV over any cell's factors."""
        cell = self.cell
        least = min(cell.resistance_soc_factor.y) * min(cell.resistance_temperature_factor.y)
        slope = np.abs(np.diff(cell.ocv.y) / np.diff(cell.ocv.x)).max(initial=0.0)
        return least, float(slope / np.min(self.capacity_factors * self.resistance_factors))

    @property
    def levelling_step(self) -> float:
        """A current is held over a step, which must be shorter than its voltage takes to level."""
        cell, (least, steepest) = self.cell, self.levelling
        stiffness = steepest / cell.capacity + cell.rc_resistance / cell.rc_time_constant
        return 0.5 * cell.resistance * least / max(stiffness, _TINY)

    @cached_property
    def holding_step(self) -> float:
        require(self.levelling_step >= MIN_STEP, TOO_STIFF)
        return min(self.levelling_step, HOLDING_STEP)


def cut_off(cell: CellParameters, asked: Value, voltage: Value, soc: Value) -> tuple[Value, Value]:
    """Whether the discharge, and the charge, that is asked for would pass a limit."""
    low, high = cell.min_voltage - VOLTAGE_TOLERANCE, cell.max_voltage + VOLTAGE_TOLERANCE
    return (
        (asked > 0) & ((voltage < low) | (soc <= SOC_TOLERANCE)),
        (asked < 0) & ((voltage > high) | (soc >= 1 - SOC_TOLERANCE)),
    )


def next_limit(cell: CellParameters, was: float, asked: float, voltage: float, soc: float) -> float:
    """1 stops a discharge and −1 a charge, until the current asked for changes direction."""
    too_low, too_high = cut_off(cell, asked, voltage, soc)
    return 1.0 if too_low else -1.0 if too_high else 0.0 if asked * was < 0 else was


def parts(dt: float, max_step: float) -> int:
    """Into how many equal parts a step is cut."""
    return max(math.ceil(dt / max_step - 1e-9), 1)

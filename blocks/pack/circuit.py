"""The pack's circuit: groups of parallel cells, in series."""

import math
from typing import NamedTuple

import numpy as np

from hotzone.blocks.cell.electrical import MAX_STEP, SOC_TOLERANCE
from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, State
from hotzone.blocks.pack.parameters import PackParameters
from hotzone.blocks.pack.stack import MIN_STEP


class Flow(NamedTuple):
    """The circuit at one instant. Arrays are shaped (series, parallel), or (series, 1)."""

    delivered: float
    limit: float
    voltage: Array
    """Of each group."""
    drawn: Array
    """From each cell's electrodes: its terminal current and that of its short."""
    short: Array | float
    """The current through each cell's short."""
    heat: Array


class Circuit:
    """Each cell is an `ElectricalModel`, and the cells of a group have one voltage.

    The load stops when any group reaches a limit, until the current asked for changes direction.
    """

    def __init__(self, pack: PackParameters) -> None:
        self.cell, self.shape = pack.cell, (pack.series, pack.parallel)
        ones = (1.0,) * pack.cells
        self.capacity = pack.cell.capacity * np.reshape(pack.capacity_factors or ones, self.shape)
        self.resistance_factors = np.reshape(pack.resistance_factors or ones, self.shape)
        self._ocv = np.array(pack.cell.ocv.x), np.array(pack.cell.ocv.y)
        self._entropic = any(pack.cell.entropic.y)
        curves = (pack.cell.resistance_soc_factor, pack.cell.resistance_temperature_factor)
        self._fixed_resistance = None
        if all(curve.is_constant for curve in curves):
            self._fixed_resistance = pack.cell.resistance_at(0, 0) * self.resistance_factors
        self.max_step = MAX_STEP if pack.parallel == 1 else self._sharing_step()

    def _sharing_step(self) -> float:
        """Currents are held over a step, so it must be shorter than the cells take to level."""
        cell = self.cell
        least = cell.resistance * min(cell.resistance_soc_factor.y)
        least *= min(cell.resistance_temperature_factor.y)
        slope = np.abs(np.diff(self._ocv[1]) / np.diff(self._ocv[0])).max(initial=0.0)
        stiffness = slope / float((self.capacity * self.resistance_factors).min())
        stiffness += cell.rc_resistance / cell.rc_time_constant
        step = min(0.5 * least / max(float(stiffness), 1e-30), MAX_STEP)
        require(
            step >= MIN_STEP,
            f"a resistance of {least:g} Ω is too small for parallel cells to share their current: "
            "raise the cell's resistance, or lengthen its RC time constant",
        )
        return step

    def initial_state(self) -> State:
        return {
            "soc": np.full(self.shape, self.cell.initial_soc),
            "rc_voltage": np.zeros(self.shape),
            "limit": np.array(0.0),
        }

    def solve(self, state: State, asked: float, short: Array | None, temperature: Array) -> Flow:
        """`short` is each cell's conductance, and `temperature` its mean."""
        cell, soc, rc_voltage = self.cell, state["soc"], state["rc_voltage"]
        resistance = self._fixed_resistance
        if resistance is None:
            resistance = cell.resistance_at(soc, temperature) * self.resistance_factors
        source = np.interp(soc, *self._ocv) - rc_voltage
        group_source, group_resistance = source, resistance
        if self.shape[1] > 1:
            group_resistance = 1 / (1 / resistance).sum(axis=1, keepdims=True)
            group_source = (source / resistance).sum(axis=1, keepdims=True) * group_resistance
        if short is not None:
            short = short * (soc.max(axis=1, keepdims=True) > SOC_TOLERANCE)
            divider = 1 + group_resistance * short.sum(axis=1, keepdims=True)
            group_source, group_resistance = group_source / divider, group_resistance / divider
        voltage = group_source - group_resistance * asked
        limit = float(state["limit"])
        if asked * limit < 0:
            limit = 0.0
        if asked > 0 and (voltage.min() < cell.min_voltage or soc.min() <= SOC_TOLERANCE):
            limit = 1.0
        elif asked < 0 and (voltage.max() > cell.max_voltage or soc.max() >= 1 - SOC_TOLERANCE):
            limit = -1.0
        delivered = asked
        if limit:
            delivered, voltage = 0.0, group_source
        leak = 0.0 if short is None else short * voltage
        if self.shape[1] > 1:
            drawn = (source - voltage) / resistance
        else:
            drawn = np.full(self.shape, delivered + leak)
        drop = drawn * resistance + rc_voltage
        if self._entropic:
            drop -= temperature * cell.entropic(soc)
        return Flow(delivered, limit, voltage, drawn, leak, drawn * drop)

    def step(self, state: State, dt: float, flow: Flow) -> None:
        state["soc"] -= flow.drawn * (dt / self.capacity)
        state["limit"][...] = flow.limit
        if self.cell.rc_resistance:
            settled = flow.drawn * self.resistance_factors * self.cell.rc_resistance
            closed = -math.expm1(-dt / self.cell.rc_time_constant)
            state["rc_voltage"] += closed * (settled - state["rc_voltage"])

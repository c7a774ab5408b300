"""Cells that see their neighbours only through ports."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hotzone.blocks.cell.electrical import MAX_STEP, SOC_TOLERANCE
from hotzone.blocks.cell.modes import Modes, exact_step
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, Block, Port, Signals, State
from hotzone.blocks.pack.pack import Pack
from hotzone.blocks.pack.parameters import ColdPlate, PackParameters
from hotzone.blocks.pack.stack import Coolant, parts

UNSTABLE = "the step is so long that the heat between the cells would swing without bound"


def own_parameters(pack: PackParameters, index: int) -> tuple[CellParameters, tuple[float, float]]:
    """One cell, counted from 0, and the contact at its faces. The stack's ends face the ambient."""
    cell, is_first, is_last = pack.cooled_cell, index == 0, index == pack.cells - 1
    capacity, resistance = (
        factors[index] if factors else 1.0
        for factors in (pack.capacity_factors, pack.resistance_factors)
    )
    own = replace(
        cell,
        capacity=cell.capacity * capacity,
        resistance=cell.resistance * resistance,
        rc_resistance=cell.rc_resistance * resistance,
        face_loss=(cell.face_loss[0] * is_first, cell.face_loss[1] * is_last),
    )
    return own, (pack.contact * (not is_first), pack.contact * (not is_last))


class Cells:
    """The equations of `FaceCell`, for many at once: every array has a row for each cell.

    The cells may differ in capacity, resistances, face loss and contact.
    """

    def __init__(
        self,
        members: Sequence[tuple[CellParameters, tuple[float, float]]],
        plate: ColdPlate | None,
        initial_temperature: float,
    ) -> None:
        cells = [cell for cell, _ in members]
        self.cell, self.reference = cells[0], initial_temperature
        self.modes = Modes(self.cell)
        self.rates = np.array([Modes(cell).rates for cell in cells])
        self.capacity, self.resistance, self.rc_resistance = np.array(
            [(cell.capacity, cell.resistance, cell.rc_resistance) for cell in cells]
        ).T
        per_area = self.cell.heat_capacity / (self.cell.width * self.cell.height)
        self.links = np.array([contact for _, contact in members]) / per_area
        self.coolant = None if plate is None else Coolant(plate, self.modes, len(cells))

    def initial_state(self) -> State:
        return {
            "modes": np.zeros(self.rates.shape),
            "soc": np.full(len(self.rates), self.cell.initial_soc),
            "rc_voltage": np.zeros(len(self.rates)),
        }

    def outputs(self, state: State, inputs: Signals) -> Signals:
        z, conductance = state["modes"], np.maximum(inputs["short_conductance"], 0.0).sum(axis=1)
        found = self._operate(state, inputs, conductance)
        found["temperature"] = self.reference + self.modes.to_nodes(z)
        found["soc"] = np.clip(state["soc"], 0.0, 1.0)
        if self.coolant is not None:
            found["edge_temperature"] = self.reference + z @ self.coolant.edge
        return found

    def step(self, state: State, dt: float, inputs: Signals) -> None:
        require(dt * self.links.sum(axis=1).max() <= 1, UNSTABLE)
        cell, modes, count = self.cell, self.modes, parts(dt, MAX_STEP)
        shorts = np.maximum(inputs["short_conductance"], 0.0)
        conductance, per_square_volt = shorts.sum(axis=1), modes.to_modes(shorts)
        background, length = self._background(state, inputs), dt / count
        decay, gain = exact_step(self.rates, length)
        for _ in range(count):
            at = self._operate(state, inputs, conductance)
            forcing = background + at["heat"][:, None] * modes.per_watt
            forcing += at["short_voltage"][:, None] ** 2 / cell.heat_capacity * per_square_volt
            state["modes"] = decay * state["modes"] + gain * forcing
            state["soc"] = state["soc"] - at["drawn"] * (length / self.capacity)
            if cell.rc_resistance:
                gap = at["drawn"] * self.rc_resistance - state["rc_voltage"]
                closed = -math.expm1(-length / cell.rc_time_constant)
                state["rc_voltage"] = state["rc_voltage"] + closed * gap

    def _background(self, state: State, inputs: Signals) -> Array:
        """dz/dt from all that is held over the step."""
        cell, modes = self.cell, self.modes
        own = self.reference + modes.to_nodes(state["modes"])
        warming = self.links[:, :1] * (inputs["front_temperature"] - own)
        warming += self.links[:, 1:] * (inputs["back_temperature"] - own)
        warming += inputs["external_power"][:, None] / cell.heat_capacity
        nodes = warming * cell.grid.volume_shares + inputs["fault_power"] / cell.heat_capacity
        forcing = modes.to_modes(nodes)
        forcing += (inputs["ambient"] - self.reference)[:, None] * self.rates * modes.uniform
        if self.coolant is not None:
            excess = inputs["coolant_temperature"] - inputs["ambient"]
            forcing += excess[:, None] * self.coolant.forcing
        return forcing

    def _operate(self, state: State, inputs: Signals, conductance: Array) -> Signals:
        cell, soc, current = self.cell, state["soc"], inputs["current"]
        mean = self.reference + state["modes"] @ self.modes.uniform
        factor = cell.resistance_soc_factor(soc) * cell.resistance_temperature_factor(mean)
        resistance, is_charged = (
            self.resistance * factor,
            (soc > SOC_TOLERANCE) | (inputs["fed"] > 0),
        )
        divider = 1 + resistance * conductance * is_charged
        source = (cell.ocv(soc) - state["rc_voltage"]) / divider
        voltage = source - resistance / divider * current
        drawn = current + conductance * is_charged * voltage
        return {
            "mean_temperature": mean,
            "source_voltage": source,
            "source_resistance": resistance / divider,
            "voltage": voltage,
            "short_voltage": voltage * is_charged,
            "drawn": drawn,
            "heat": drawn * (drawn * resistance + state["rc_voltage"] - mean * cell.entropic(soc)),
        }


class FaceCell(Block):
    """One cell of a pack, with ports for its two faces.

    Update:  a `Cell` with no limits, and the heat through each face held from the step's start.
             Two neighbours that step together so agree on that heat, and energy is conserved.
    Output:  its temperatures, and the source and resistance that it shows to a `Bus`
    Initial: uniform at `initial_temperature`, at `initial_soc`
    """

    def __init__(
        self,
        parameters: CellParameters,
        contact: tuple[float, float],
        plate: ColdPlate | None,
        *,
        ambient: float,
        initial_temperature: float,
        coolant_temperature: float,
        accurate_step: float = math.inf,
    ) -> None:
        self.parameters, self.contact, self.plate = parameters, contact, plate
        self.accurate_step = accurate_step
        self.equations = Cells([(parameters, contact)], plate, initial_temperature)
        nodes, first = parameters.grid.size, initial_temperature
        self.inputs = (
            Port("current", "A", "Terminal current, positive on discharge"),
            Port("ambient", "K", "Temperature of the surroundings", start=ambient),
            Port("fault_power", "W", "Fault heat at each node", nodes),
            Port("external_power", "W", "Outside heat, spread evenly over a face"),
            Port("short_conductance", "S", "Conductance of an internal short at each node", nodes),
            Port("fed", "1", "1 while a parallel cell has charge to feed a short", flag=True),
            Port("front_temperature", "K", "Each node of the cell before this one", nodes, first),
            Port("back_temperature", "K", "Each node of the cell after this one", nodes, first),
        )
        short, both = ("short_conductance", "fed"), ("current", "short_conductance", "fed")
        self.outputs = (
            Port("temperature", "K", "Temperature of each node", nodes, depends_on=()),
            Port("mean_temperature", "K", "Volume mean of the temperature", depends_on=()),
            Port("voltage", "V", "Terminal voltage", depends_on=both),
            Port("soc", "1", "State of charge", depends_on=()),
            Port("heat", "W", "Resistive and entropic heat", depends_on=both),
            Port("source_voltage", "V", "Terminal voltage at no current", depends_on=short),
            Port("source_resistance", "Ohm", "Its fall for each ampere", depends_on=short),
        )
        if plate is not None:
            under, edge = "Coolant under the cell", "Mean of the cooled edge"
            self.inputs += (Port("coolant_temperature", "K", under, start=coolant_temperature),)
            self.outputs += (Port("edge_temperature", "K", edge, depends_on=()),)

    @classmethod
    def of(cls, pack: Pack, index: int, accurate_step: float = math.inf) -> "FaceCell":
        """The pack's cell `index`, counted from 0."""
        starts = {port.name: port.start for port in pack.inputs}
        return cls(
            *own_parameters(pack.parameters, index),
            pack.parameters.cold_plate,
            ambient=starts["ambient"],
            initial_temperature=pack.initial_temperature,
            coolant_temperature=starts["coolant_inlet"],
            accurate_step=accurate_step,
        )

    def initial_state(self) -> State:
        return self.equations.initial_state()

    def step(self, t: float, dt: float, **inputs: Array) -> Signals:
        rows = self._input_rows(1, inputs)
        found = self.equations.outputs(self.state, rows)
        self.equations.step(self.state, dt, rows)
        return {port.name: found[port.name][0] for port in self.outputs}

"""Cells that see their neighbours only through ports."""

import math
from dataclasses import replace

import numpy as np

from hotzone.blocks.cell.circuit import SOC_TOLERANCE, Circuit, Flow, Given, Operation, Value
from hotzone.blocks.cell.cooling import Cooling
from hotzone.blocks.cell.heating import Heating, total
from hotzone.blocks.cell.modes import Modes, exact_step
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.cell.plant import Plant, PlantDesign
from hotzone.blocks.cell.ports import plant_ports
from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, Port
from hotzone.blocks.pack.pack import Pack
from hotzone.blocks.pack.stack import Coolant

UNSTABLE = "the step is so long that the heat between the cells would swing without bound"


class Cells(Plant):
    """The equations of `FaceCell`, for one cell or with a leading axis of many.

    `face_loss` and `contact` are those at the front and the back, in W/(m²·K).
    """

    def __init__(self, pack: Pack, circuit: Circuit, face_loss: Array, contact: Array) -> None:
        cell, self.contact, self.coolant = circuit.cell, contact, pack.stack.coolant
        # Many cells share their modes, so what differs between them stays out of those.
        shared = face_loss if face_loss.ndim == 1 else np.zeros(2)
        modes = Modes(replace(cell, face_loss=shared.tolist()))
        cooling, first = Cooling(modes, face_loss.sum(-1)[..., None]), pack.initial_temperature
        self.design = PlantDesign(circuit, modes, cooling, first, busbar=pack.design.busbar)
        per_area = cell.heat_capacity / (cell.width * cell.height)
        self.faces = (face_loss - shared).sum(-1)[..., None] / per_area
        self.links = contact / per_area
        if pack.parameters.cold_plate is not None:
            self.coolant = Coolant(pack.parameters.cold_plate, modes, 1)

    def row(self, t: float, dt: float, given: Given, heating: Heating) -> dict[str, Value]:
        require(dt * self.links.sum(axis=-1).max() <= 1, UNSTABLE)
        modes, reference = self.design.modes, self.design.reference
        own = reference + modes.to_nodes(self.state["modes"])
        warming = self.links[..., :1] * (given["front_temperature"] - own)
        warming += self.links[..., 1:] * (given["back_temperature"] - own)
        held = modes.to_modes(warming * modes.cell.grid.volume_shares)
        held += (given["ambient"] - reference) * self.faces * modes.uniform
        if self.coolant is not None:
            excess = (given["coolant_temperature"] - given["ambient"]) * max(given["cooling"], 0.0)
            held += np.multiply.outer(excess, self.coolant.forcing)
        return super().row(t, dt, given | {"held": held}, heating)

    def solve(self, given: Given, heating: Heating) -> Flow:
        is_fed = (self.state["soc"] > SOC_TOLERANCE) | (given["fed"] > 0)
        mean, terminals = self._terminals(heating, is_fed)
        return Flow(terminals, terminals.at(given["current"]), mean, 0.0, 0.0, 0.0, 0.0, 0.0)

    def _conduct(self, dt: float, heating: Heating, at: Operation, given: Given) -> Value:
        forcing = total(heating.terms(at, given["ambient"] - self.design.reference))
        decay, gain = exact_step(self.design.modes.rates + self.faces, dt)
        return self._cooled(decay, gain, forcing + given["held"], given)

    def note(self, flow: Flow) -> dict[str, Value]:
        noted = super().note(flow)
        del noted["delivered_current"], noted["limit"], noted["unmet_power"]
        if self.coolant is not None:
            edge = self.state["modes"] @ self.coolant.edge
            noted["edge_temperature"] = self.design.reference + edge
        source, resistance = flow.terminals.source, flow.terminals.resistance
        return noted | {"source_voltage": source, "source_resistance": resistance}


class FaceCell(Cells):
    """One cell of a pack, with ports for its two faces.

    Update:  a `Cell` with no limits, and the heat through each face held from the step's start.
             Two neighbours that step together so agree on that heat, and energy is conserved.
    Output:  its temperatures, and the source and resistance that it shows to a `Bus`
    Initial: that of a cell of `pack`
    """

    def __init__(
        self, pack: Pack, parameters: CellParameters, contact: Array, accurate_step: float
    ) -> None:
        super().__init__(pack, Circuit(parameters), np.array(parameters.face_loss), contact)
        self.pack, self.parameters, self.accurate_step = pack, parameters, accurate_step
        nodes, first = parameters.grid.size, pack.initial_temperature
        ambient, inlet = (port.start for port in pack.inputs[1:3])
        names = "current ambient fault_power external_power short_conductance"
        self.inputs = (
            *plant_ports(names, nodes, ambient=ambient),
            Port("fed", "1", "1 while a parallel cell has charge to feed a short", flag=True),
            Port("front_temperature", "K", "Each node of the cell before this one", nodes, first),
            Port("back_temperature", "K", "Each node of the cell after this one", nodes, first),
        )
        short = ("short_conductance", "fed", "series_resistance")
        both = ("current", *short)
        self.outputs = (
            *plant_ports("temperature mean_temperature voltage soc heat", nodes, now=both),
            Port("source_voltage", "V", "Terminal voltage at no current", depends_on=short),
            Port("source_resistance", "Ohm", "Its fall for each ampere", depends_on=short),
        )
        if self.coolant is not None:
            under, edge = "Coolant under the cell", "Mean of the cooled edge"
            self.inputs += (Port("coolant_temperature", "K", under, start=inlet),)
            self.outputs += (Port("edge_temperature", "K", edge, depends_on=()),)
        self.inputs += plant_ports("cooling series_resistance", nodes)
        self.outputs += self.design.optional_outputs

    @classmethod
    def of(cls, pack: Pack, index: int, accurate_step: float = math.inf) -> "FaceCell":
        """The pack's cell `index`, counted from 0."""
        circuit, (loss, contact) = pack.design.circuit, pack.faces
        cell, factor = circuit.cell, float(circuit.resistance_factors[index])
        own = replace(
            cell,
            capacity=cell.capacity * float(circuit.capacity_factors[index]),
            resistance=cell.resistance * factor,
            rc_resistance=cell.rc_resistance * factor,
            initial_soc=float(np.clip(cell.initial_soc + circuit.soc_offsets[index], 0, 1)),
            face_loss=loss[index].tolist(),
        )
        return cls(pack, own, contact[index], accurate_step)

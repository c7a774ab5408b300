"""The whole cell: the electrical model and the thermal plant, coupled."""

import numpy as np

from hotzone.blocks.cell.circuit import (
    MAX_STEP,
    SOC_TOLERANCE,
    Demand,
    Operation,
    Value,
    next_limit,
)
from hotzone.blocks.cell.electrical import ElectricalModel, in_short_steps, settle
from hotzone.blocks.cell.heating import SMALL_GRID, Heating, once, one_step, response, total
from hotzone.blocks.cell.parameters import POUCH_10AH, CellParameters
from hotzone.blocks.cell.plant import FAULT_PORTS, Flow, Given, Plant, PlantDesign
from hotzone.blocks.cell.ports import plant_ports
from hotzone.blocks.cell.thermal import ThermalPlant
from hotzone.blocks.core import ROOM_TEMPERATURE, Array, Signals, Steps


class Cell(Plant):
    """Temperatures and voltage from current, ambient and faults.

    Update:  `ElectricalModel` at the mean temperature, then `ThermalPlant` with its heat
    Output:  those of the two parts; a short of conductance G adds voltage²·G at its nodes
    Initial: uniform at `initial_temperature` (the ambient if not given), at `initial_soc`
    """

    batchable = True

    def __init__(
        self,
        parameters: CellParameters = POUCH_10AH,
        *,
        ambient: float = ROOM_TEMPERATURE,
        initial_temperature: float | None = None,
    ) -> None:
        self.parameters = parameters
        self.thermal = ThermalPlant(
            parameters, ambient=ambient, initial_temperature=initial_temperature
        )
        self.electrical = ElectricalModel(parameters)
        reference, nodes = self.thermal.initial_temperature, parameters.grid.size
        self.design = PlantDesign(self.electrical.circuit, self.thermal.modes, reference, MAX_STEP)
        names, now = ("current", "ambient", *FAULT_PORTS), ("current", "short_conductance")
        self.inputs = plant_ports(" ".join(names), nodes, ambient=ambient)
        shown = "temperature mean_temperature voltage soc delivered_current limit heat"
        self.outputs = plant_ports(shown, nodes, now=now)

    @property
    def is_linear(self) -> bool:
        """Whether the heat does not depend on the temperature."""
        cell = self.parameters
        return cell.resistance_temperature_factor.is_constant and not any(cell.entropic.y)

    def solve(self, given: Given, heating: Heating) -> Flow:
        soc, was = float(self.state["soc"]), float(self.state["limit"])
        mean, terminals = self._terminals(heating, soc > SOC_TOLERANCE)
        at = terminals.at(Demand(given["current"]).amperes(terminals.source, terminals.resistance))
        if limit := next_limit(self.parameters, was, at.current, at.voltage, soc):
            at = terminals.at(0.0)
        return Flow(terminals, at, mean, at.current, limit)

    def _conduct(self, dt: float, heating: Heating, at: Operation, given: Given) -> Value:
        z, modes, watts = self.state["modes"], heating.modes, heating.power
        ambient = given["ambient"] - self.design.reference
        if len(z) > SMALL_GRID:
            decay, gain = modes.discretise(dt)
            return decay * z + gain * total(heating.terms(at, ambient))
        if heating.conductance:
            watts = watts + at.short_voltage**2 * heating.shorts
        known = np.empty(2 * len(z) + 3)
        known[: len(z)], known[len(z) : -3] = z, watts
        known[-3], known[-2], known[-1] = heating.external, at.heat, ambient
        return known.dot(one_step(modes, dt))

    def _rows(self, t: Array, dt: Steps, inputs: Signals) -> Signals:
        return in_short_steps(self._some_rows, dt, inputs, width=self.parameters.grid.size)

    def _some_rows(self, dt: Steps, inputs: Signals) -> Signals:
        given = {name: once(rows) for name, rows in inputs.items()}
        design, heating, z = self.design, self.heating(given), self.state["modes"]

        def warm(at: Operation, mean: bool = True) -> tuple[Array, Array]:
            terms = heating.terms(at, given["ambient"] - design.reference)
            return response(design.modes, z, dt, terms, len(at.heat), design.reference, mean=mean)

        demand, mean = Demand(inputs["current"]), design.reference + float(z @ design.modes.uniform)
        warming = None if self.is_linear else lambda at: warm(at)[0]
        at, rows = settle(
            design.circuit, self.state, dt, demand, heating.conductance, mean, warming
        )
        nodes, self.state["modes"] = warm(at, mean=False)
        means = nodes @ self.parameters.grid.volume_shares
        return rows | {"temperature": nodes, "mean_temperature": means}

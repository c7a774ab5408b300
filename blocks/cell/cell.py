"""The whole cell: the electrical model and the thermal plant, coupled."""

from dataclasses import replace

import numpy as np

from hotzone.blocks.cell.electrical import ElectricalModel, in_short_steps
from hotzone.blocks.cell.parameters import POUCH_10AH, CellParameters
from hotzone.blocks.cell.thermal import ThermalPlant
from hotzone.blocks.core import (
    ROOM_TEMPERATURE,
    Array,
    Block,
    Port,
    Signals,
    State,
    Steps,
    distinct,
    held,
)


class Cell(Block):
    """Temperatures and voltage from current, ambient and faults.

    Update:  `ElectricalModel` at the mean temperature, then `ThermalPlant` with its heat
    Output:  those of the two parts; a short of conductance G adds voltage²·G at its nodes
    Initial: uniform at `initial_temperature` (the ambient if not given), at `initial_soc`
    """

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
        nodes = parameters.grid.size
        self.inputs = (
            self.electrical.inputs[0],
            *self.thermal.inputs[1:],
            Port("short_conductance", "S", "Conductance of an internal short at each node", nodes),
        )
        self.outputs = self.thermal.outputs + tuple(
            replace(port, depends_on=("current", "short_conductance") if port.depends_on else ())
            for port in self.electrical.outputs
            if port.name != "short_voltage"
        )

    def initial_state(self) -> State:
        return self.thermal.initial_state() | self.electrical.initial_state()

    def advance(self, t: Array, dt: Steps, **inputs: Array) -> Signals:
        # The parts work on this block's own state, so that there is one to save and restore.
        self.thermal.state = self.electrical.state = self.state
        return in_short_steps(self._advance_some, dt, inputs, width=self.parameters.grid.size)

    def _advance_some(self, dt: Steps, inputs: Signals) -> Signals:
        cell, count = self.parameters, len(inputs["current"])
        shorts = np.maximum(distinct(inputs["short_conductance"]), 0.0)

        def thermal_inputs(rows: Signals) -> Signals:
            done = len(rows["heat"])
            loads = {
                key: inputs[key][:done] for key in ("ambient", "fault_power", "external_power")
            }
            if shorts.any():
                heat = shorts[:done] * rows["short_voltage"][:, None] ** 2
                loads["fault_power"] = loads["fault_power"] + heat
            return loads | {"heat": rows["heat"]}

        def warming(rows: Signals) -> Array:
            return self.thermal.preview_mean(dt, **thermal_inputs(rows))

        feels_temperature = (
            any(cell.entropic.y) or not cell.resistance_temperature_factor.is_constant
        )
        mean = self.thermal.initial_temperature + self.state["modes"] @ self.thermal.modes.uniform
        rows = self.electrical.settle(
            dt,
            inputs["current"],
            np.broadcast_to(shorts.sum(axis=1), count),
            held(mean, count),
            warming if feels_temperature and count > 1 else None,
        )
        done = len(rows["heat"])
        steps = dt[:done] if isinstance(dt, np.ndarray) else dt
        rows |= self.thermal.advance(np.empty(done), steps, **thermal_inputs(rows))
        return {port.name: rows[port.name] for port in self.outputs}

"""What a cell and a pack share: the design record, and the way through one step."""

from collections.abc import Mapping
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np

from hotzone.blocks.cell.circuit import Circuit, Operation, Terminals, Value, parts
from hotzone.blocks.cell.heating import Heating, once, plain
from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.core import Array, Block, Signals, State, Steps
from hotzone.blocks.lean import plain_inputs

Given: TypeAlias = dict[str, Value]
"""The inputs of one step."""

FAULT_PORTS = ("fault_power", "external_power", "short_conductance")
_MOST_LEAN_PARTS = 16
_faults = itemgetter(*FAULT_PORTS)


@dataclass(frozen=True)
class PlantDesign:
    """The numbers that a plant runs on, and that its native model is built from."""

    circuit: Circuit
    modes: Modes
    reference: float
    """The initial temperature, from which the modes count."""
    max_step: float


@dataclass(slots=True)
class Flow:
    """The circuit at one instant."""

    terminals: Terminals
    cells: Operation
    mean_temperature: Value
    delivered: float
    limit: float


class Plant(Block):
    """Steps a circuit and the modes that it heats. A subclass solves for the current."""

    design: PlantDesign

    def initial_state(self) -> State:
        charge = self.design.circuit.initial_state()
        modes = np.zeros(charge["soc"].shape + self.design.modes.rates.shape)
        return {"modes": modes, **charge, "limit": np.array(0.0)}

    def step(self, t: float, dt: float, *args: Any, **inputs: Any) -> Mapping[str, Any]:
        given = plain_inputs(self, dt, args, inputs)
        if given is None or dt > _MOST_LEAN_PARTS:
            return super().step(t, dt, *args, **inputs)
        return self.row(t, dt, given, self.heating(given))

    def advance(self, t: Array, dt: Steps, **inputs: Array) -> Signals:
        return self._rows(t, dt, inputs)

    def _rows(self, t: Array, dt: Steps, inputs: Signals) -> Signals:
        count, given = len(t), {name: once(rows) for name, rows in inputs.items()}
        varying = {name: rows for name, rows in inputs.items() if given[name] is rows}
        outputs = {port.name: np.empty((count, *port.shape)) for port in self.outputs}
        for row, length in enumerate(np.broadcast_to(dt, count).tolist()):
            given |= {name: once(rows[row : row + 1]) for name, rows in varying.items()}
            if not row or not varying.keys().isdisjoint(FAULT_PORTS):
                heating = self.heating(given)
            for name, value in self.row(float(t[row]), length, given, heating).items():
                outputs[name][row] = value
        return outputs

    def row(self, t: float, dt: float, given: Given, heating: Heating) -> dict[str, Value]:
        """One step, unchecked."""
        design, state, count = self.design, self.state, parts(dt, self.design.max_step)
        for part in range(count):
            flow = self.solve(given, heating)
            if not part:
                shown = self.show(flow, given)
            state["modes"] = self._conduct(dt / count, heating, flow.cells, given)
            design.circuit.drain(state, flow.cells.drawn, dt / count)
            state["limit"] = flow.limit  # type: ignore[assignment]
        return shown

    def heating(self, given: Given) -> Heating:
        return Heating(self.design.modes, *_faults(given))

    def solve(self, given: Given, heating: Heating) -> Flow:
        raise NotImplementedError

    def show(self, flow: Flow, given: Given) -> dict[str, Value]:
        soc = plain(self.state["soc"])
        return {
            "temperature": self.design.modes.to_nodes(self.state["modes"]) + self.design.reference,
            "mean_temperature": flow.mean_temperature,
            "voltage": flow.cells.voltage,
            "soc": soc * ((soc > 0) & (soc < 1)) + (soc >= 1),
            "delivered_current": flow.delivered,
            "limit": flow.limit,
            "heat": flow.cells.heat,
        }

    def _terminals(self, heating: Heating, is_fed: Value) -> tuple[Value, Terminals]:
        """Each cell's mean temperature, and what it shows."""
        state, design = self.state, self.design
        mean = design.reference + plain(state["modes"].dot(design.modes.uniform))
        charge = design.circuit.look_up(plain(state["soc"]), plain(state["rc_voltage"]))
        return mean, design.circuit.terminals(charge, mean, heating.conductance, is_fed)

    def _conduct(self, dt: float, heating: Heating, at: Operation, given: Given) -> Value:
        """The modes after `dt`."""
        raise NotImplementedError

"""What a cell and a pack share: the design record, and the way through one step."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from hotzone.blocks.cell.circuit import (
    MAX_STEP,
    Circuit,
    Flow,
    Given,
    Operation,
    Terminals,
    Value,
    parts,
)
from hotzone.blocks.cell.cooling import Cooling, lost, two_stage_step
from hotzone.blocks.cell.heating import Heating, once, total
from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.cell.self_heating import SelfHeating
from hotzone.blocks.cell.sequencer import PORTS, Sequencer
from hotzone.blocks.cell.sweeps import HIDDEN
from hotzone.blocks.core import Array, Block, Port, Signals, State, Steps, held, read_only
from hotzone.blocks.lean import plain_inputs
from hotzone.blocks.sources.protocol import Protocol

FAULT_PORTS = ("fault_power", "external_power", "short_conductance", "series_resistance")
_LONGEST_LEAN_STEP = 16.0


@dataclass(frozen=True)
class PlantDesign:
    """The numbers that a plant runs on, and that its native model is built from."""

    circuit: Circuit
    modes: Modes
    cooling: Cooling
    reference: float
    """The initial temperature, from which the modes count."""
    conducting_step: float = MAX_STEP
    """The longest part of a step that the stack and the wiring allow."""
    protocol: Protocol | None = None
    busbar: Value = 0.0
    """The ohms in series with a cell, at the nodes that they heat."""

    @cached_property
    def cells(self) -> int | None:
        """None for a lone cell, whose arrays have no axis for cells."""
        return next(iter(np.shape(self.circuit.capacity_factors)), None)

    @cached_property
    def node_references(self) -> Array:
        """NumPy adds an array more quickly than a float."""
        return read_only(np.full(len(self.modes.rates), self.reference))

    @cached_property
    def max_step(self) -> float:
        holds = self.protocol and any(step.voltage for step in self.protocol.steps)
        return min(self.conducting_step, self.circuit.holding_step if holds else MAX_STEP)

    @cached_property
    def reactions(self) -> SelfHeating | None:
        cell = self.circuit.cell
        return SelfHeating(cell, self.cells or 1) if cell.reactions else None

    @property
    def optional_outputs(self) -> tuple[Port, ...]:
        reported = self.reactions.ports(self.cells) if self.reactions else ()
        return (PORTS if self.protocol else ()) + reported

    def check(self, series: int) -> None:
        if self.protocol is not None:
            low, high = self.circuit.cell.min_voltage, self.circuit.cell.max_voltage
            whole = "pack" if self.cells else "cell"
            self.protocol.require_within(series * low, series * high, whole)
        _ = self.max_step

    def longest_part(self, set_voltage: float, cooling: float) -> float:
        longest = min(self.max_step, self.cooling.at(cooling)[1])
        return min(longest, self.circuit.holding_step) if set_voltage > 0 else longest


class Plant(Block):
    """Steps a circuit and the modes that it heats. A subclass solves for the current."""

    design: PlantDesign

    def initial_state(self) -> State:
        design, charge = self.design, self.design.circuit.initial_state()
        return {
            "modes": np.zeros(charge["soc"].shape + design.modes.rates.shape),
            **charge,
            "limit": np.array(0.0),
            **(Sequencer.initial_state() if design.protocol else {}),
            **(design.reactions.initial_state() if design.reactions else {}),
        }

    def step(self, t: float, dt: float, *args: Any, **inputs: Any) -> Mapping[str, Any]:
        given = plain_inputs(self, dt, args, inputs)
        if given is None or dt > _LONGEST_LEAN_STEP:
            return super().step(t, dt, *args, **inputs)
        return self.show(self.row(t, dt, given, self.heating(given)), given)

    def advance(self, t: Array, dt: Steps, **inputs: Array) -> Signals:
        # A caller may know only the ports of an earlier release.
        missing = (port for port in self.inputs if port.name not in inputs)
        starts = {p.name: held(np.full(p.shape, p.start), len(t)) for p in missing}
        return self._rows(t, dt, inputs | starts)

    def _rows(self, t: Array, dt: Steps, inputs: Signals) -> Signals:
        count, given = len(t), {name: once(rows) for name, rows in inputs.items()}
        varying = {name: rows for name, rows in inputs.items() if given[name] is rows}
        numbers = {name: rows.tolist() for name, rows in varying.items() if rows.ndim == 1}
        arrays = {name: rows for name, rows in varying.items() if rows.ndim > 1}
        notes = []
        for row, length in enumerate(np.broadcast_to(dt, count).tolist()):
            for name, values in numbers.items():
                given[name] = float(values[row])
            for name, rows in arrays.items():
                given[name] = once(rows[row : row + 1])
            if not row or not varying.keys().isdisjoint(FAULT_PORTS):
                heating = self.heating(given)
            notes.append(self.row(float(t[row]), length, given, heating))
        return self.show({name: np.array([n[name] for n in notes]) for name in notes[0]}, inputs)

    def row(self, t: float, dt: float, given: Given, heating: Heating) -> dict[str, Value]:
        """One step, unchecked. Returns the `note` of its start."""
        design = self.design
        longest, volts, cooling = design.max_step, given.get("set_voltage", 0.0), given["cooling"]
        if volts or cooling != 1 or not design.cooling.is_even:
            longest = design.longest_part(volts, cooling)
        count = 1 if dt <= longest else parts(dt, longest)
        dt /= count
        if design.protocol is None:
            flow = self.solve(given, heating)
            noted = self.note(flow)
            self._move(t, dt, given, flow, heating)
            for part in range(1, count):
                self._move(t + part * dt, dt, given, self.solve(given, heating), heating)
            return noted
        sequencer = Sequencer(design.protocol, self.state)
        solve, move = partial(self.solve, heating=heating), partial(self._move, heating=heating)
        for part in range(count):
            flow = sequencer.begin(given, solve)
            if not part:
                noted = self.note(flow)
                sequencer.show(noted, is_seen=not given.get(HIDDEN))
            sequencer.follow(t + part * dt, dt, given, flow, solve, move)
        return noted

    def heating(self, given: Given) -> Heating:
        design, series = self.design, given["series_resistance"]
        if isinstance(series, np.ndarray):
            series = np.maximum(series, 0.0)
        power, external = given["fault_power"], given["external_power"]
        return Heating(
            design.modes, power, external, given["short_conductance"], series + design.busbar
        )

    def solve(self, given: Given, heating: Heating) -> Flow:
        raise NotImplementedError

    def note(self, flow: Flow) -> dict[str, Value]:
        """What `show` needs of this instant. The state's arrays are only ever replaced."""
        state = self.state
        noted = {
            "temperature": state["modes"],
            "mean_temperature": flow.mean_temperature,
            "voltage": flow.cells.voltage,
            "soc": state["soc"],
            "delivered_current": 0.0 if flow.limit else flow.asked,
            "limit": flow.limit,
            "heat": flow.cells.heat,
            "unmet_power": flow.unmet_power,
        }
        if self.design.reactions:
            noted["runaway"] = state["runaway"]
        return noted

    def show(self, noted: dict[str, Value], given: Given) -> dict[str, Value]:
        """Turns a note into the outputs; or many at once, with a leading axis of rows."""
        design, soc = self.design, noted["soc"]
        noted["temperature"] = nodes = design.modes.to_nodes(noted["temperature"])
        nodes += design.node_references
        if type(soc) is not float or not 0 <= soc <= 1:
            noted["soc"] = np.clip(soc, 0.0, 1.0)
        if design.reactions:
            noted |= design.reactions.show(noted["runaway"], design.cells)
        return noted

    def _terminals(self, heating: Heating, is_fed: Value) -> tuple[Value, Terminals]:
        """Each cell's mean temperature, and what it shows."""
        state, design = self.state, self.design
        mean, soc, rc = state["modes"].dot(design.modes.uniform), state["soc"], state["rc_voltage"]
        mean, circuit = mean + design.reference, design.circuit
        charge = circuit.look_up(soc, rc)
        return mean, circuit.terminals(
            charge, mean, heating.conductance, heating.resistance, is_fed
        )

    def _move(self, t: float, dt: float, given: Given, flow: Flow, heating: Heating) -> None:
        design, state = self.design, self.state
        z = self._conduct(dt, heating, flow.cells, given)
        if design.reactions:
            z = design.reactions.react(
                state, design.modes, design.reference, state["modes"], z, t, dt
            )
        state["modes"], state["limit"] = z, flow.limit  # type: ignore[assignment]
        design.circuit.drain(state, flow.cells.drawn, dt)

    def _conduct(self, dt: float, heating: Heating, at: Operation, given: Given) -> Value:
        """The modes after `dt`."""
        forcing = total(heating.terms(at, given["ambient"] - self.design.reference))
        return self._cooled(*self.design.modes.discretise(dt), forcing, given)

    def _cooled(self, decay: Array, gain: Array, forcing: Array, given: Given) -> Array:
        design, z = self.design, self.state["modes"]
        if (loss := design.cooling.at(given["cooling"])[0]) is None:
            return np.asarray(decay * z + gain * forcing)
        exchange = partial(lost, design.modes, loss, ambient=given["ambient"] - design.reference)
        return two_stage_step(decay, gain, z, forcing, exchange)

"""The whole cell: the circuit and the thermal plant, coupled."""

from dataclasses import replace
from functools import partial

import numpy as np

from hotzone.blocks.cell.circuit import (
    SOC_TOLERANCE,
    Demand,
    Flow,
    Given,
    Operation,
    Value,
    next_limit,
)
from hotzone.blocks.cell.cooling import Cooling
from hotzone.blocks.cell.electrical import ElectricalModel
from hotzone.blocks.cell.heating import LONG_SPAN, SMALL_GRID, Heating, once, one_step, response
from hotzone.blocks.cell.parameters import POUCH_10AH, CellParameters
from hotzone.blocks.cell.plant import FAULT_PORTS, Plant, PlantDesign
from hotzone.blocks.cell.ports import DUTY_INPUTS, INSTANT, plant_ports
from hotzone.blocks.cell.sequencer import Sequencer
from hotzone.blocks.cell.sweeps import first_true, in_short_steps, leading, settle
from hotzone.blocks.cell.thermal import ThermalPlant
from hotzone.blocks.core import (
    ROOM_TEMPERATURE,
    TIME_TOLERANCE,
    Array,
    Signals,
    Steps,
    held,
    is_held,
)
from hotzone.blocks.sources.protocol import Protocol


class Cell(Plant):
    """Temperatures and voltage from the load, the ambient, the cooling and faults.

    Update:  `ElectricalModel` at the mean temperature, then `ThermalPlant` with its heat, then
             any reactions. A short of conductance G adds voltage²·G at its nodes, and a resistance
             R in series adds current²·R at its own
    Output:  those of the two parts
    Initial: uniform at `initial_temperature` (the ambient if not given), at `initial_soc`

    While a `protocol` runs, it takes the place of `current`, `power` and `set_voltage`.
    """

    batchable = True

    def __init__(
        self,
        parameters: CellParameters = POUCH_10AH,
        *,
        ambient: float = ROOM_TEMPERATURE,
        initial_temperature: float | None = None,
        protocol: Protocol | None = None,
    ) -> None:
        self.parameters = parameters
        self.thermal = ThermalPlant(
            parameters, ambient=ambient, initial_temperature=initial_temperature
        )
        self.electrical = ElectricalModel(parameters)
        modes, nodes = self.thermal.modes, parameters.grid.size
        cooling, first = Cooling(modes, sum(parameters.face_loss)), self.thermal.initial_temperature
        self.design = PlantDesign(self.electrical.circuit, modes, cooling, first, protocol=protocol)
        self.design.check(1)
        self._known = np.empty(2 * min(nodes, SMALL_GRID) + 3)  # scratch for `one_step`
        names = f"current ambient fault_power external_power short_conductance {DUTY_INPUTS}"
        self.inputs = plant_ports(names, nodes, ambient=ambient)
        shown = "temperature mean_temperature voltage soc delivered_current limit heat unmet_power"
        now = None if protocol else INSTANT
        self.outputs = plant_ports(shown, nodes, now=now) + self.design.optional_outputs

    @property
    def is_linear(self) -> bool:
        """Whether it is the plain plate, under a heat that does not depend on its temperature."""
        design = self.design
        is_plain = design.cooling.is_even and not (design.protocol or design.reactions)
        return is_plain and not self._feels_temperature

    @property
    def _feels_temperature(self) -> bool:
        cell = self.parameters
        return not cell.resistance_temperature_factor.is_constant or any(cell.entropic.y)

    def solve(self, given: Given, heating: Heating) -> Flow:
        state, design, circuit = self.state, self.design, self.design.circuit
        # Python's floats are several times as quick as NumPy's.
        soc = float(state["soc"])
        state["soc"] = soc  # type: ignore[assignment]
        mean = design.reference + float(state["modes"].dot(design.modes.uniform))
        charge, was = circuit.look_up(soc, float(state["rc_voltage"])), float(state["limit"])
        is_fed = soc > SOC_TOLERANCE
        terminals = circuit.terminals(charge, mean, heating.conductance, heating.resistance, is_fed)
        asked = given["current"] * given["load_factor"]
        if given["power"] or given["set_voltage"]:
            asked = Demand.of(given).amperes(terminals.source, terminals.resistance)
        at = terminals.at(asked)
        loaded, unmet = at.voltage, 0.0
        if limit := next_limit(self.parameters, was, asked, loaded, soc):
            at, unmet = terminals.at(0.0), Demand.of(given).watts
        return Flow(terminals, at, mean, asked, loaded, limit, unmet, given["ambient"])

    def _conduct(self, dt: float, heating: Heating, at: Operation, given: Given) -> Value:
        z, watts, design = self.state["modes"], heating.power, self.design
        if len(z) > SMALL_GRID or given["cooling"] != 1 or not design.cooling.is_even:
            return super()._conduct(dt, heating, at, given)
        if heating.conductance:
            watts = watts + at.short_voltage**2 * heating.shorts
        if heating.resistance:
            watts = watts + at.current**2 * heating.series
        known, size = self._known, len(z)
        known[:size], known[size:-3] = z, watts
        known[-3], known[-2] = heating.external, at.heat
        known[-1] = given["ambient"] - design.reference
        return known.dot(one_step(design.modes, dt))

    def _rows(self, t: Array, dt: Steps, inputs: Signals) -> Signals:
        design = self.design
        if design.reactions:
            return super()._rows(t, dt, inputs)
        volts, cooling = once(inputs["set_voltage"]), once(inputs["cooling"])
        if isinstance(volts, float) and isinstance(cooling, float):
            longest: Value = design.longest_part(volts, cooling)
        else:
            factors, which = np.unique(cooling, return_inverse=True)
            longest = np.array([design.longest_part(0.0, factor) for factor in factors])[which]
            if np.any(volts > 0):
                longest = np.minimum(
                    longest, np.where(volts > 0, design.circuit.holding_step, np.inf)
                )
        return in_short_steps(self._some_rows, dt, inputs, self.parameters.grid.size, longest)

    def _some_rows(self, dt: Steps, inputs: Signals) -> Signals:
        """The leading rows: many at once where that can be done, and else one by one."""
        cooling, protocol = inputs["cooling"], self.design.protocol
        count = len(cooling) if is_held(cooling) else first_true(cooling != cooling[0])
        loss = self.design.cooling.at(float(cooling[0]))[0]
        is_even = np.ndim(dt) == 0 and self.parameters.grid.size <= SMALL_GRID
        is_even &= all(is_held(inputs[name]) or inputs[name].ndim == 1 for name in FAULT_PORTS)
        if loss is None or (is_even and count >= LONG_SPAN):
            sequencer = Sequencer(protocol, self.state) if protocol else None
            if (rows := self._at_once(*leading(dt, inputs, count), loss, sequencer)) is not None:
                return rows
            count = 1
        else:
            count = min(len(cooling), LONG_SPAN)
        return super()._rows(np.zeros(count), *leading(dt, inputs, count))

    def _at_once(
        self, dt: Steps, inputs: Signals, loss: Array | None, sequencer: Sequencer | None
    ) -> Signals | None:
        """None if the protocol's step may end within the first row."""
        design, z, count = self.design, self.state["modes"], len(inputs["current"])
        step, ended = sequencer.step if sequencer else None, None
        if sequencer is not None:
            elapsed = np.concatenate([[0.0], np.broadcast_to(dt, count).cumsum()])
            count = first_true(elapsed[1:] >= sequencer.time_left - TIME_TOLERANCE)
            if not count or sequencer.has_news:
                return None
            dt, inputs = leading(dt, inputs, count)
        if step is not None:
            inputs = inputs | {name: held(value, count) for name, value in step.inputs.items()}
        given = {name: once(rows) for name, rows in inputs.items()}
        if step is not None and step.is_conditional:
            ended = partial(step.gaps, sink=given["ambient"], factor=given["load_factor"])
        heating, ambient = self.heating(given), given["ambient"] - design.reference

        def warm(at: Operation, mean: bool = True) -> tuple[Array, Array]:
            terms = heating.terms(at, ambient)
            if loss is not None:
                terms.append((ambient, design.modes.to_modes(loss)))
            rows, first = len(at.heat), design.reference
            return response(design.modes, z, dt, terms, rows, first, mean=mean, loss=loss)

        demand = replace(Demand.of(given), current=inputs["current"])
        needs_mean = self._feels_temperature or (step and step.until_temperature)
        found = settle(
            design.circuit,
            self.state,
            dt,
            demand,
            (heating.conductance, heating.resistance),
            design.reference + float(z @ design.modes.uniform),
            (lambda at: warm(at)[0]) if needs_mean else None,
            ended,
        )
        if found is None:
            return None
        (at, rows), count = found, len(found[0].heat)
        rows["temperature"], self.state["modes"] = warm(at, mean=False)
        rows["mean_temperature"] = rows["temperature"] @ self.parameters.grid.volume_shares
        if sequencer is not None:
            rows |= sequencer.rows(elapsed[:count])
            sequencer.wait(float(elapsed[count]))
        return rows

"""How far a host's coupling of the cells strays from the pack."""

import math
from copy import copy

import numpy as np

from hotzone.blocks.core import Array, Block, Port, Signals, State, Steps
from hotzone.blocks.pack.coupling.bus import Bus
from hotzone.blocks.pack.coupling.cells import Cells, own_parameters
from hotzone.blocks.pack.coupling.channel import CoolantChannel
from hotzone.blocks.pack.pack import Pack

_STEP_SHARE = 0.1
_WHOLE = "pack."


def longest_steady_step(pack: Pack) -> float:
    """Up to this step the error of the coupling grows in proportion to the step."""
    quickest, coolant = (
        float((pack.stack.links[1:] + pack.stack.links[:-1]).max()),
        pack.stack.coolant,
    )
    if coolant is not None:
        quickest += coolant.conductance / pack.stack.cell.heat_capacity
    sharing = pack.circuit.max_step if pack.parameters.parallel > 1 else math.inf
    return min(_STEP_SHARE / quickest if quickest else math.inf, sharing)


class CouplingError(Block):
    """Runs a pack whole and as separate cells, on the same inputs.

    Update:  the parts step together and then pass their values on, as in a host. So what goes
             through the bus or the coolant is a step late, and the current `lag` steps more.
    Output:  the largest difference between the two at any node
    Initial: that of the pack, with no current in the cells
    """

    sample_time: float

    def __init__(self, pack: Pack, step: float, lag: int) -> None:
        self.pack, self.sample_time, self.lag = copy(pack), step, lag
        parameters, coolant = pack.parameters, pack.stack.coolant
        members = [own_parameters(parameters, index) for index in range(parameters.cells)]
        self.cells = Cells(members, parameters.cold_plate, pack.initial_temperature)
        self.bus = Bus(pack)
        self.channel = None if coolant is None else CoolantChannel(pack, coolant)
        self.inputs = pack.inputs
        self.outputs = (Port("error", "K", "Largest difference at any node", relative=True),)

    def initial_state(self) -> State:
        count = self.pack.parameters.cells
        inlet = next(port.start for port in self.inputs if port.name == "coolant_inlet")
        return {
            **{_WHOLE + name: value for name, value in self.pack.initial_state().items()},
            **self.cells.initial_state(),
            **self.bus.initial_state(),
            "asked": np.zeros(self.lag),
            "current": np.zeros(count),
            "fed": np.zeros(count),
            "shown_fed": np.zeros(count),
            "coolant_temperature": np.full(count, inlet),
            "short_conductance": np.zeros(self.cells.rates.shape),
        }

    def advance(self, t: Array, dt: Steps, **inputs: Array) -> Signals:
        state = self.bus.state = self.state
        self.pack.restore({name: state[_WHOLE + name] for name in self.pack.initial_state()})
        whole = self.pack.advance(t, dt, **inputs)["temperature"]
        state.update({_WHOLE + name: value for name, value in self.pack.state.items()})
        error = np.empty(len(t))
        for row, expected in enumerate(whole):
            found = self._step_parts({name: rows[row] for name, rows in inputs.items()})
            error[row] = np.abs(found.ravel() - expected).max()
        return {"error": error}

    def _step_parts(self, given: Signals) -> Array:
        state, dt, shape = self.state, self.sample_time, self.cells.rates.shape
        # A host reads the outputs after a step, while the inputs are still that step's.
        shown = self.cells.outputs(state, state | {"fed": state["shown_fed"]})
        temperature = shown["temperature"]
        state["short_conductance"] = given["short_conductance"].reshape(shape)
        held = {
            name: state[name]
            for name in ("current", "fed", "coolant_temperature", "short_conductance")
        }
        held |= {
            "ambient": np.full(shape[0], given["ambient"]),
            "fault_power": given["fault_power"].reshape(shape),
            "external_power": given["external_power"],
            # The ends have no contact, so what rolls round to them does not count.
            "front_temperature": np.roll(temperature, 1, axis=0),
            "back_temperature": np.roll(temperature, -1, axis=0),
        }
        self.cells.step(state, dt, held)
        queue = np.append(state["asked"], given["current"])
        sources = (shown[port.name] for port in self.bus.inputs[1:])
        shared = self.bus.step(0.0, dt, float(queue[0]), *sources)
        state.update(asked=queue[1:], shown_fed=state["fed"])
        state.update(current=shared["cell_current"], fed=shared["fed"])
        if self.channel is not None:
            inlet, edges = float(given["coolant_inlet"]), shown["edge_temperature"]
            passed = self.channel.step(0.0, dt, inlet, edges)
            state["coolant_temperature"] = passed["coolant_temperature"]
        return temperature

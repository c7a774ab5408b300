"""How far a host's coupling of the cells strays from the pack."""

import math
from copy import copy

import numpy as np

from hotzone.blocks.cell.cooling import STEP_SHARE
from hotzone.blocks.core import Array, Block, Port, Signals, State, Steps
from hotzone.blocks.pack.coupling.bus import Bus
from hotzone.blocks.pack.coupling.cells import Cells
from hotzone.blocks.pack.pack import Pack

_WHOLE = "pack."
_NODAL = ("fault_power", "short_conductance", "series_resistance")
_DEMAND = ("current", "power", "set_voltage", "load_factor")


def longest_steady_step(pack: Pack) -> float:
    """Up to this step the error of the coupling grows in proportion to the step."""
    sharing = pack.wiring.max_step if pack.parameters.parallel > 1 else math.inf
    return min(STEP_SHARE / pack.stack.quickest if pack.stack.quickest else math.inf, sharing)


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
        self.cells, self.bus = Cells(pack, pack.design.circuit, *pack.faces), Bus(pack)
        self.inputs = pack.inputs
        self.outputs = (Port("error", "K", "Largest difference at any node", relative=True),)

    def initial_state(self) -> State:
        pack, count = self.pack.initial_state(), self.pack.parameters.cells
        return {
            **{_WHOLE + name: value for name, value in pack.items()},
            **self.cells.initial_state(),
            **{name: np.zeros(count) for name in ("current", "fed", "shown_fed")},
            "asked": np.tile([0.0, 0.0, 0.0, 1.0], (self.lag, 1)),
            "bus_limit": np.array(0.0),
            "coolant_temperature": np.full(count, self.inputs[2].start),
            **{name: np.zeros(pack["modes"].shape) for name in _NODAL},
        }

    def advance(self, t: Array, dt: Steps, **inputs: Array) -> Signals:
        state = self.cells.state = self.state
        self.pack.restore({name: state[_WHOLE + name] for name in self.pack.initial_state()})
        whole = self.pack.advance(t, dt, **inputs)["temperature"]
        state.update({_WHOLE + name: value for name, value in self.pack.state.items()})
        error = np.empty(len(t))
        for row, expected in enumerate(whole):
            found = self._step_parts(t[row], {name: rows[row] for name, rows in inputs.items()})
            error[row] = np.abs(found.ravel() - expected).max()
        return {"error": error}

    def _step_parts(self, t: float, given: Signals) -> Array:
        state, cells, dt = self.state, self.cells, self.sample_time
        # A host reads the outputs after a step, while the inputs are still that step's.
        before = given | state | {"fed": state["shown_fed"]}
        shown = cells.show(cells.note(cells.solve(before, cells.heating(before))), before)
        temperature: Array = shown["temperature"]
        state.update({name: given[name].reshape(temperature.shape) for name in _NODAL})
        held = given | state
        # The ends have no contact, so what rolls round to them does not count.
        held["front_temperature"] = np.roll(temperature, 1, axis=0)
        held["back_temperature"] = np.roll(temperature, -1, axis=0)
        cells.row(t, dt, held, cells.heating(held))
        queue = np.vstack([state["asked"], [given[name] for name in _DEMAND]])
        self.bus.state["limit"] = state["bus_limit"]
        sources = {port.name: shown[port.name] for port in self.bus.inputs[1:4]}
        shared = self.bus.step(t, dt, **dict(zip(_DEMAND, queue[0], strict=True)), **sources)
        state.update(asked=queue[1:], shown_fed=state["fed"], bus_limit=shared["limit"])
        state.update(current=shared["cell_current"], fed=shared["fed"])
        if (coolant := self.pack.stack.coolant) is not None:
            passed = coolant.passing(shown["edge_temperature"], float(given["coolant_inlet"]))
            state["coolant_temperature"] = passed[0]
        return temperature

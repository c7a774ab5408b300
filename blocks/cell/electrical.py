"""The electrical model alone: charge, voltage, heat, and the limits that stop the load."""

from collections.abc import Callable
from dataclasses import asdict

import numpy as np

from hotzone.blocks.cell.circuit import MAX_STEP as MAX_STEP
from hotzone.blocks.cell.circuit import Circuit, Demand
from hotzone.blocks.cell.parameters import POUCH_10AH, CellParameters
from hotzone.blocks.cell.ports import plant_ports
from hotzone.blocks.cell.sweeps import in_short_steps, settle
from hotzone.blocks.cell.sweeps import integrate_charge as integrate_charge
from hotzone.blocks.core import ROOM_TEMPERATURE, Array, Block, Port, Signals, State, Steps


class ElectricalModel(Block):
    """An open-circuit voltage behind a resistance and an optional RC pair.

    Update:  soc ← soc − i·dt/capacity, and v_rc relaxes to i·R_rc, where i = load + short
    Output:  voltage = OCV − i·R − v_rc;  heat = i·(OCV − voltage) − i·T·dOCV/dT
    Initial: soc = initial_soc, v_rc = 0

    At a voltage or charge limit the load stops, until the current asked for changes direction.
    """

    def __init__(self, parameters: CellParameters = POUCH_10AH) -> None:
        self.parameters, self.circuit = parameters, Circuit(parameters)
        instant = ("current", "short_conductance", "mean_temperature")
        self.inputs = (
            *plant_ports("current", 1),
            Port("mean_temperature", "K", "Mean temperature of the cell", start=ROOM_TEMPERATURE),
            Port("short_conductance", "S", "Conductance of internal shorts"),
        )
        self.outputs = (
            *plant_ports("voltage soc delivered_current limit heat", 1, now=instant),
            Port("short_voltage", "V", "Voltage across a short: 0 once empty", depends_on=instant),
        )

    def initial_state(self) -> State:
        return self.circuit.initial_state() | {"limit": np.array(0.0)}

    def advance(self, t: Array, dt: Steps, **inputs: Array) -> Signals:
        def some(steps: Steps, rows: Signals) -> Signals:
            return self.settle(steps, **{name: rows[name] for name in inputs}, warming=None)

        return in_short_steps(some, dt, inputs, width=8)

    def settle(
        self,
        dt: Steps,
        current: Array,
        short_conductance: Array,
        mean_temperature: Array,
        warming: Callable[[Signals], Array] | None,
    ) -> Signals:
        """Advance over the leading rows. `warming` maps heat to mean temperatures."""
        given = (Demand(current), (np.maximum(short_conductance, 0.0), 0.0), mean_temperature)
        warm = None if warming is None else lambda at: warming(asdict(at))
        found = settle(self.circuit, self.state, dt, *given, warm)
        assert found is not None
        del found[1]["unmet_power"]
        return found[1] | {"short_voltage": found[0].short_voltage}

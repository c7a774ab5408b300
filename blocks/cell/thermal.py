"""The thermal plant: a plate with one temperature through its thickness."""

from functools import lru_cache

import numpy as np

from hotzone.blocks.cell.circuit import Operation
from hotzone.blocks.cell.heating import Heating, lifted, once, response
from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.cell.parameters import POUCH_10AH, CellParameters
from hotzone.blocks.cell.ports import plant_ports
from hotzone.blocks.checks import require_positive
from hotzone.blocks.core import ROOM_TEMPERATURE, Array, Block, Port, Signals, State, Steps

_shared_modes = lru_cache(maxsize=4)(Modes)
"""So that runs of one cell also share the systems that are built from its modes."""


class ThermalPlant(Block):
    """Temperatures from heat. A step of any length is exact for held inputs.

    Update:  z ← decay·z + gain·(heat, faults and ambient, projected on the modes)
    Output:  temperature = initial temperature + shapes·z
    Initial: z = 0, a uniform cell at `initial_temperature` (the ambient if not given)

    This is the linear plate. A `face_loss_map` and `reactions` act only in a `Cell` or a `Pack`.
    """

    def __init__(
        self,
        parameters: CellParameters = POUCH_10AH,
        *,
        ambient: float = ROOM_TEMPERATURE,
        initial_temperature: float | None = None,
    ) -> None:
        self.parameters = parameters
        self.initial_temperature = ambient if initial_temperature is None else initial_temperature
        require_positive(ambient=ambient, initial_temperature=self.initial_temperature)
        self.modes = _shared_modes(parameters)
        names, nodes = "ambient fault_power external_power", parameters.grid.size
        heat = Port("heat", "W", "The cell's own heat, spread by its heat map")
        self.inputs = (heat, *plant_ports(names, nodes, ambient=ambient))
        self.outputs = plant_ports("temperature mean_temperature", nodes)

    def initial_state(self) -> State:
        return {"modes": np.zeros(self.parameters.grid.size)}

    def advance(
        self,
        t: Array,
        dt: Steps,
        heat: Array,
        ambient: Array,
        fault_power: Array,
        external_power: Array,
    ) -> Signals:
        nodes, self.state["modes"] = self._response(dt, heat, ambient, fault_power, external_power)
        mean = nodes @ self.parameters.grid.volume_shares
        return {"temperature": nodes, "mean_temperature": mean}

    def preview_mean(
        self, dt: Steps, heat: Array, ambient: Array, fault_power: Array, external_power: Array
    ) -> Array:
        """The mean temperature that `advance` would give, with the state left as it is."""
        nodes = self._response(dt, heat, ambient, fault_power, external_power)[0]
        return nodes @ self.parameters.grid.volume_shares

    def _response(self, dt: Steps, heat: Array, *inputs: Array) -> tuple[Array, Array]:
        (ambient, *faults), first = map(once, inputs), self.initial_temperature
        terms = Heating(self.modes, *faults).terms(Operation(0, 0, 0, heat, 0), ambient - first)
        return response(self.modes, self.state["modes"], dt, terms, len(heat), first, mean=False)

    def respond(self, dt: float, kicks: Array, levels: Array, background: Array) -> Array:
        """Advance by one matrix product, and return the temperatures. For small grids.

        Each row of `kicks` is what a step adds to the modes, for one unit of a column of `levels`.
        `background` is what every step adds besides.
        """
        rows = np.vstack([background, kicks]).tobytes()
        system = lifted(self.modes, dt, rows, self.initial_temperature, False)
        temperature, self.state["modes"] = system.run(self.state["modes"], levels)
        return temperature

"""The thermal plant: a plate with one temperature through its thickness."""

import numpy as np

from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.cell.parameters import POUCH_10AH, CellParameters
from hotzone.blocks.checks import require_positive
from hotzone.blocks.core import (
    ROOM_TEMPERATURE,
    Array,
    Block,
    Port,
    Signals,
    State,
    Steps,
    distinct,
    is_held,
)
from hotzone.blocks.recurrence import ModalSystem, decay_scan

_SMALL_GRID, _LONG_SPAN = 64, 256
_STRIDES = (30, 12, 8)
"""The quickest, with none, one and more inputs that vary."""


class ThermalPlant(Block):
    """Temperatures from heat. A step of any length is exact for held inputs.

    Update:  z ← decay·z + gain·(heat, faults and ambient, projected on the modes)
    Output:  temperature = initial temperature + shapes·z
    Initial: z = 0, a uniform cell at `initial_temperature` (the ambient if not given)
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
        self.modes = Modes(parameters)
        nodes = parameters.grid.size
        self.inputs = (
            Port("heat", "W", "The cell's own heat, spread by its heat map"),
            Port("ambient", "K", "Temperature of the surroundings", start=ambient),
            Port("fault_power", "W", "Fault heat at each node", nodes),
            Port("external_power", "W", "Outside heat, spread evenly over a face"),
        )
        self.outputs = (
            Port("temperature", "K", "Temperature of each node", nodes, depends_on=()),
            Port("mean_temperature", "K", "Volume mean of the temperature", depends_on=()),
        )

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
        background = self._background(ambient, fault_power, external_power)
        small = self.parameters.grid.size <= _SMALL_GRID and len(t) >= _LONG_SPAN
        if small and not isinstance(dt, np.ndarray) and is_held(background):
            _, gain = self.modes.discretise(dt)
            kicks, levels, steady = (gain * self.modes.per_watt)[None], heat[:, None], background[0]
            if heat.min() == heat.max():
                kicks, levels, steady = (
                    kicks[:0],
                    levels[:, :0],
                    steady + heat[0] * self.modes.per_watt,
                )
            temperature = self.respond(dt, kicks, levels, gain * steady)
        else:
            amplitudes = self._amplitudes(dt, heat, background)
            self.state["modes"] = amplitudes[-1].copy()
            temperature = self.modes.to_nodes(amplitudes[:-1])
            temperature += self.initial_temperature
        mean = temperature @ self.parameters.grid.volume_shares
        return {"temperature": temperature, "mean_temperature": mean}

    def preview_mean(
        self, dt: Steps, heat: Array, ambient: Array, fault_power: Array, external_power: Array
    ) -> Array:
        """The mean temperature that `advance` would give, with the state left as it is."""
        background = self._background(ambient, fault_power, external_power)
        amplitudes = self._amplitudes(dt, heat, background)
        return self.initial_temperature + amplitudes[:-1] @ self.modes.uniform

    def _background(self, ambient: Array, fault_power: Array, external_power: Array) -> Array:
        """dz/dt from all but the cell's own heat: one row if that is constant."""
        modes, capacity = self.modes, self.parameters.heat_capacity
        return np.asarray(
            modes.to_modes(distinct(fault_power)) / capacity
            + np.outer(distinct(external_power), modes.uniform / capacity)
            + np.outer(distinct(ambient) - self.initial_temperature, modes.rates * modes.uniform)
        )

    def _amplitudes(self, dt: Steps, heat: Array, background: Array) -> Array:
        decay, gain = self.modes.discretise(dt)
        forcing = np.outer(heat, self.modes.per_watt)
        forcing += background
        forcing *= gain
        return decay_scan(decay, forcing, self.state["modes"])

    def respond(self, dt: float, kicks: Array, levels: Array, background: Array) -> Array:
        """Advance by one matrix product, and return the temperatures. For small grids.

        Each row of `kicks` is what a step adds to the modes, for one unit of a column of `levels`.
        `background` is what every step adds besides.
        """
        system = ModalSystem(
            np.diag(np.exp(-self.modes.rates * dt)),
            kicks.T,
            self.modes.shapes,
            np.zeros(kicks.T.shape),
            stride=_STRIDES[min(len(kicks), 2)],
            constant=(background, np.full(len(background), self.initial_temperature)),
        )
        temperature, self.state["modes"] = system.run(self.state["modes"], levels)
        return temperature

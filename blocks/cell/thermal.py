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
from hotzone.blocks.recurrence import LinearSystem, decay_scan

_SMALL_GRID, _LONG_SPAN = 64, 256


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
        self._systems: dict[float, LinearSystem] = {}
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
            temperature = self._advance_lifted(dt, heat, background[0])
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

    def _advance_lifted(self, dt: float, heat: Array, background: Array) -> Array:
        """One matrix product for the span. The background rides along as constant states."""
        nodes = len(background)
        if dt not in self._systems:
            decay, gain = self.modes.discretise(dt)
            a = np.diag(np.concatenate([decay, np.ones(nodes + 1)]))
            a[:nodes, nodes:-1] = np.diag(gain)
            b = np.concatenate([gain * self.modes.per_watt, np.zeros(nodes + 1)])[:, None]
            c = np.hstack([self.modes.shapes, np.zeros((nodes, nodes)), np.ones((nodes, 1))])
            self._systems = {dt: LinearSystem(a, b, c, np.zeros((nodes, 1)), stride=16)}
        start = np.concatenate([self.state["modes"], background, [self.initial_temperature]])
        temperature, end = self._systems[dt].run(start, heat[:, None])
        self.state["modes"] = end[:nodes].copy()
        return temperature

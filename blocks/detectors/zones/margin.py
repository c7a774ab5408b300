"""What a fit's doubt adds to a zone filter's threshold."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hotzone.blocks.cell.circuit import Value
from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.core import Array, State
from hotzone.blocks.detectors.doubt import ModelDoubt
from hotzone.blocks.detectors.heat import heat_loss, smoothed
from hotzone.blocks.detectors.zones.gains import FilterDesign
from hotzone.blocks.detectors.zones.systems import steady_corrector
from hotzone.blocks.recurrence import ModalSystem

SIGMAS = 3.0
"""The standard deviations of the heat in doubt that a threshold allows for."""
COLD_WEIGHT = 0.5
"""A reading that is too cold shows no heat, and a cell that starts warm often causes one."""
_LONGEST_COOLING, _MOST_SAMPLES = 1e6, 100_000


@dataclass(frozen=True)
class Margin:
    """The innovation that the heat in doubt would cause, with the filter taken as a plain lag.

    The doubt of the mounting is a part of the heat that is made or lost, whichever is more. That
    loss is a one-node model's and not the readings', so that a fault can't raise its own threshold.
    The node cools as slowly as the best insulated sister cell.
    """

    per_watt: float
    """Kelvin for each lasting watt of doubt."""
    decay: float
    loss: float
    """Of the cell, in W/K."""
    cooling_decay: float
    mounting: float
    least_watts: float
    """What the doubt of the ambient is worth."""

    def initial_state(self) -> State:
        return {"in_doubt": np.array(self.least_watts), "one_node": np.array(0.0)}

    def kelvin(self, state: State, heat: Value, doubt: Value, mean: float, ambient: Value) -> Value:
        """For a float, or for each row. `mean` is that of the first row's readings."""
        if not state["one_node"]:
            state["one_node"] = np.array(mean)
        own = smoothed(state, "one_node", self.cooling_decay, ambient + heat / self.loss)
        flow = np.maximum(abs(heat), self.loss * abs(own - ambient))
        watts = (doubt**2 + (self.mounting * flow) ** 2 + self.least_watts**2) ** 0.5
        return self.per_watt * smoothed(state, "in_doubt", self.decay, watts)

    @staticmethod
    def weighed(innovation: Value) -> Value:
        return innovation * (COLD_WEIGHT + (1 - COLD_WEIGHT) * (innovation > 0))


@lru_cache(maxsize=256)
def margin_for(design: FilterDesign, doubt: ModelDoubt) -> Margin:
    cell, dt = design.cell, design.sample_time
    loss = max(heat_loss(cell), cell.heat_capacity / _LONGEST_COOLING)
    cooling = cell.heat_capacity / loss
    response = _worst_response(design, loss, min(math.ceil(3 * cooling / dt) + 1, _MOST_SAMPLES))
    samples = max(int(np.argmax(response >= -math.expm1(-1) * response.max())) - 1, 1e-9)
    return Margin(
        per_watt=SIGMAS * float(response.max()),
        decay=math.exp(-1 / samples),
        loss=loss,
        cooling_decay=math.exp(-dt / cooling / (1 + SIGMAS * doubt.mounting)),
        mounting=doubt.mounting,
        least_watts=doubt.ambient * loss,
    )


def _worst_response(design: FilterDesign, loss: float, samples: int) -> Array:
    """The size of the innovation after a lasting watt too many is made, or one too few is lost.

    The error may be in the filter's own zone alone, where the other sensors can't take it up.
    """
    cell, modes = design.cell, Modes(design.cell)
    lost = (
        modes.to_nodes(modes.rates * modes.uniform) * cell.grid.volume_shares * cell.heat_capacity
    )
    watts = np.array([cell.heat_shares, lost / loss])
    watts = np.vstack([watts, watts * design.layout.mask[:, design.zone - 1]])
    decay, gain = modes.discretise(design.sample_time)
    kicks, seen = (
        modes.to_modes(watts) * gain / cell.heat_capacity,
        modes.to_modes(design.layout.weights),
    )
    plate = ModalSystem(np.diag(decay), kicks.T, seen, np.zeros((len(seen), len(watts))))
    start = np.zeros(watts.shape)
    missed, _ = plate.run(start, np.repeat(np.eye(len(watts))[:, None], samples, axis=1))
    return np.asarray(np.abs(steady_corrector(design).run(start, missed)[0][:, :, 0]).max(axis=0))

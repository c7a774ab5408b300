"""What a fit's doubt adds to a zone filter's threshold."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hotzone.blocks.cell.circuit import Value
from hotzone.blocks.core import State
from hotzone.blocks.detectors.doubt import ModelDoubt
from hotzone.blocks.detectors.heat import heat_loss, smoothed
from hotzone.blocks.detectors.zones.gains import FilterDesign
from hotzone.blocks.detectors.zones.systems import open_loop_model, steady_corrector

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
    watt = np.tile([1.0, 0.0], (min(math.ceil(3 * cooling / dt) + 1, _MOST_SAMPLES), 1))
    start = np.zeros(cell.grid.size)
    missed, _ = open_loop_model(cell, design.layout, dt).run(start, watt)
    response = np.abs(steady_corrector(design).run(start, missed)[0][:, 0])
    samples = max(int(np.argmax(response >= -math.expm1(-1) * response.max())) - 1, 1e-9)
    return Margin(
        per_watt=SIGMAS * float(response.max()),
        decay=math.exp(-1 / samples),
        loss=loss,
        cooling_decay=math.exp(-dt / cooling),
        mounting=doubt.mounting,
        least_watts=doubt.ambient * loss,
    )

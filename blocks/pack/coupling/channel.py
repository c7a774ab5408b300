"""The coolant under a pack's cells."""

import numpy as np

from hotzone.blocks.core import Array, Block, Port, Signals
from hotzone.blocks.pack.pack import Pack
from hotzone.blocks.pack.stack import Coolant


class CoolantChannel(Block):
    """The cold plate's coolant, which warms as it passes the cells in turn.

    Output: under each cell, the coolant closes a fixed part of its gap to the cooled edge.
    There is no state.
    """

    def __init__(self, pack: Pack, coolant: Coolant) -> None:
        self.coolant = coolant
        cells, first = pack.parameters.cells, pack.initial_temperature
        self.inputs = (
            next(port for port in pack.inputs if port.name == "coolant_inlet"),
            Port("edge_temperature", "K", "Mean of each cell's cooled edge", cells, first),
        )
        self.outputs = (
            Port("coolant_temperature", "K", "Mean of the coolant under each cell", cells),
            Port("coolant_outlet", "K", "Coolant leaving the plate"),
        )

    def step(self, t: float, dt: float, coolant_inlet: float, edge_temperature: Array) -> Signals:
        means, outlet = self.coolant.passing(np.asarray(edge_temperature), coolant_inlet)
        return {"coolant_temperature": means, "coolant_outlet": np.array(outlet)}

"""What a stack makes of its common cell's responses."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.core import Array
from hotzone.blocks.detectability.stack import in_stack, loss_of_cell, share_left
from hotzone.blocks.pack.parameters import EDGES, PackParameters
from hotzone.blocks.pack.stack import Coolant


@dataclass(frozen=True)
class Stacking:
    """The cells that are given to it have the cold plate as the loss of their cooled edge."""

    pack: PackParameters
    """As the setup has it."""
    cells: tuple[int, ...]
    """Those whose readings are fitted, from 0."""
    inlet: float | None
    """The coolant's temperature. None: the first ambient of each run."""

    def of(self, cell: CellParameters, contact_factor: float) -> PackParameters:
        pack = replace(self.pack, cell=cell, contact=contact_factor * self.pack.contact)
        if pack.cold_plate is None:
            return pack
        edge, losses = EDGES.index(pack.cold_plate.edge), np.array(cell.edge_loss)
        conductance = losses[edge] * (cell.conductivity_x, cell.conductivity_y)[edge // 2]
        losses[edge] = self.pack.cell.edge_loss[edge]
        in_air: Any = tuple(losses.tolist())
        plate = replace(pack.cold_plate, conductance=float(conductance))
        return replace(pack, cell=replace(cell, edge_loss=in_air), cold_plate=plate)

    def rises(self, pack: PackParameters, lone: Array, times: Array) -> Array:
        """Of every sensor, from a step in every cell, given those of a cell with shut faces."""
        return in_stack(lone, share_left(pack, self.cells, times)).reshape(len(times), -1)

    def rises_from_ambient(self, pack: PackParameters, lone: Array, times: Array) -> Array:
        left = share_left(pack, self.cells, times)[:, :, None] * (1 - lone[:, None])
        return np.asarray(1 - left.reshape(len(times), -1))

    def coolant_warming(self, coolant: Coolant, modes: Modes, seen: Array) -> Array:
        """Under each sensor's cell, as a share of the readings' excess over the inlet."""
        steady = modes.uniform / modes.rates
        edge = coolant.edge @ steady / np.mean(seen @ steady)
        under = coolant.passing(np.full(self.pack.cells, edge), 0.0)[0]
        return np.repeat(under[list(self.cells)], len(seen))

    def values(self, cell: CellParameters, contact_factor: float) -> dict[str, float]:
        """In the units of a setup."""
        pack = self.of(cell, contact_factor)
        values = {"heat_loss_W_K": loss_of_cell(pack), "contact_W_m2K": pack.contact}
        if pack.cold_plate is not None:
            values["conductance_W_m2K"] = pack.cold_plate.conductance
        return values

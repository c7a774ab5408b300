"""Heat in a stack of equal cells, in time and memory that grow with the number of cells.

A node's face area is in proportion to its volume, so contact joins each mode of a cell to the same
mode of its neighbours and to no other. The state z is shaped (cells, modes), above a reference:

    dz/dt = −rates·z + forcing + exchange(z)

A step is exact for the first two terms. It takes the exchange as the mean of its values at the
start and at a first guess of the end, which is of second order and conserves energy.
"""

import math

import numpy as np
from scipy.linalg.blas import dtbsv

from hotzone.blocks.cell.circuit import MAX_STEP, MIN_STEP, Value
from hotzone.blocks.cell.circuit import parts as parts
from hotzone.blocks.cell.cooling import STEP_SHARE, lost, two_stage_step
from hotzone.blocks.cell.cooling import edge_shares as edge_shares
from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, read_only
from hotzone.blocks.pack.parameters import EDGES, ColdPlate, PackParameters


class Coolant:
    """Under each cell the coolant closes `effectiveness` of its gap to the edge's temperature."""

    def __init__(self, plate: ColdPlate, modes: Modes, cells: int) -> None:
        cell, index = modes.cell, EDGES.index(plate.edge)
        self.edge: Array = modes.to_modes(edge_shares(cell.grid, plate.edge))
        """Its product with z is the mean temperature of the cooled edge."""
        length = cell.height if index < 2 else cell.width
        self.conductance = plate.conductance * length * cell.thickness
        """Of one cell, in W/K."""
        self.forcing: Array = self.edge * (self.conductance / cell.heat_capacity)
        """dz/dt for each kelvin by which the coolant is warmer than the ambient."""
        units = self.conductance / plate.capacity_rate
        self.effectiveness = -math.expm1(-units)
        self.mean_gap = self.effectiveness / units
        """The gap along a cell, on average, as a share of the gap where the coolant reaches it."""
        self._band = np.full((2, cells + 1), self.effectiveness - 1, order="F")

    def temperatures(self, z: Array, inlet: float) -> tuple[Array, float]:
        return self.passing(z @ self.edge, inlet)

    def outlet(self, z: Array, inlet: Value) -> Value:
        """The second of `temperatures`, for any leading axes."""
        kept = (1 - self.effectiveness) ** np.arange(z.shape[-2], -1, -1)
        return kept[0] * inlet + self.effectiveness * (z @ self.edge) @ kept[1:]

    def passing(self, edge: Array, inlet: float) -> tuple[Array, float]:
        """The coolant's mean under each cell, and at the outlet."""
        gained = np.concatenate([[inlet], self.effectiveness * edge])
        passing = dtbsv(1, self._band, gained, lower=1, diag=1)
        return edge + self.mean_gap * (passing[:-1] - edge), float(passing[-1])


class Stack:
    """The numbers of the thermal model. Temperatures count from any one reference."""

    def __init__(self, pack: PackParameters) -> None:
        self.cell = cell = pack.stacked_cell
        self.modes = Modes(cell)
        front, back = pack.cell.face_loss if pack.cells > 1 else (0.0, 0.0)
        per_area = cell.heat_capacity / (cell.width * cell.height)
        self.links: Array = np.array([front, *[pack.contact] * (pack.cells - 1), back]) / per_area
        """In 1/s, through each face in turn: the first and the last lead to the ambient."""
        plate = pack.cold_plate
        self.coolant = None if plate is None else Coolant(plate, self.modes, pack.cells)
        quickest = float((self.links[1:] + self.links[:-1]).max())
        if self.coolant is not None:
            quickest += self.coolant.conductance / cell.heat_capacity
        self.max_step = STEP_SHARE / max(quickest, STEP_SHARE / MAX_STEP)
        require(
            self.max_step >= MIN_STEP,
            f"heat crosses a cell's faces or cooled edge in {1 / max(quickest, 1):.2g} s, which is "
            "too quick to simulate: check the conductances and the cell's thickness",
        )
        # NumPy is slow to broadcast along rows this short, so the factors come in full.
        self._spread_links = read_only(np.outer(self.links, np.ones(cell.grid.size)))
        self._last_step = (-1.0, self.links, self.links)
        self.quickest, self.from_ambient = quickest, self.modes.from_ambient

    def exchange(self, z: Array, ambient: float, inlet: float, cooling: float = 1.0) -> Array:
        """dz/dt from the neighbours, the end faces, and the coolant's excess over the ambient."""
        flow = np.empty((len(z) + 1, z.shape[1]))
        outside = ambient * self.modes.uniform
        np.subtract(z[1:], z[:-1], out=flow[1:-1])
        flow[0], flow[-1] = z[0] - outside, outside - z[-1]
        flow *= self._spread_links
        change = flow[1:] - flow[:-1]
        if self.coolant is not None:
            excess = self.coolant.temperatures(z, inlet)[0] - ambient
            change += excess[:, None].dot(cooling * self.coolant.forcing[None])
        return change

    def step(
        self,
        z: Array,
        dt: float,
        forcing: Array,
        ambient: float,
        inlet: float,
        cooling: float = 1.0,
        loss: Array | None = None,
    ) -> Array:
        """z after `dt`, which is at most `max_step`. `forcing` is dz/dt from heat and ambient.

        `cooling` scales the cold plate's conductance and its flow alike. `loss` is `Cooling`'s.
        """

        def exchange(z: Array) -> Array:
            change = self.exchange(z, ambient, inlet, cooling)
            return change if loss is None else change + lost(self.modes, loss, z, ambient)

        length, decay, gain = self._last_step
        if dt != length:
            decay, gain = (read_only(np.tile(v, (len(z), 1))) for v in self.modes.discretise(dt))
            self._last_step = (dt, decay, gain)
        return two_stage_step(decay, gain, z, forcing, exchange)

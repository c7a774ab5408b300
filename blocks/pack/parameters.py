"""A pack's frozen parameters, in SI units."""

from dataclasses import dataclass, replace
from functools import cached_property

from hotzone.blocks.cell.parameters import EDGES as EDGES
from hotzone.blocks.cell.parameters import POUCH_10AH, CellParameters, Edge
from hotzone.blocks.checks import require, require_non_negative, require_positive

MAX_CELLS = 5_000
MAX_PACK_NODES = 600_000


@dataclass(frozen=True, kw_only=True)
class ColdPlate:
    """Cools one edge of every cell. The coolant enters at cell 1, and stores no heat."""

    edge: Edge = "bottom"
    conductance: float = 500.0
    """From the edge to the coolant, in W/(m²·K) of the edge's area."""
    capacity_rate: float = 70.0
    """The coolant's mass flow times its specific heat, in W/K."""

    def __post_init__(self) -> None:
        require(self.edge in EDGES, f"edge is {self.edge!r}: expected one of {EDGES}")
        require_positive(conductance=self.conductance, capacity_rate=self.capacity_rate)


@dataclass(frozen=True, kw_only=True)
class PackParameters:
    """`series` groups of `parallel` cells. Cells count along the stack, group after group."""

    cell: CellParameters = POUCH_10AH
    series: int = 1
    parallel: int = 1
    contact: float = 50.0
    """From the middle of one cell to the middle of the next, in W/(m²·K)."""
    cold_plate: ColdPlate | None = None
    capacity_factors: tuple[float, ...] | None = None
    """Each cell's capacity over that of `cell`. None: all are 1."""
    resistance_factors: tuple[float, ...] | None = None
    """The same for both resistances."""
    initial_socs: tuple[float, ...] | None = None
    """Each cell's own state of charge at the start. None: that of `cell`."""
    busbar_resistance: float = 0.0
    """In series with each cell, inside its group's voltage. It heats the cell at `busbar_edge`."""
    busbar_edge: Edge = "top"

    def __post_init__(self) -> None:
        require(min(self.series, self.parallel) >= 1, "series and parallel must be 1 or more")
        require(self.cells <= MAX_CELLS, f"{self.cells:,} cells: the limit is {MAX_CELLS:,}")
        nodes = self.cells * self.cell.grid.size
        require(
            nodes <= MAX_PACK_NODES,
            f"the cells have {nodes:,} nodes in all, over the limit of {MAX_PACK_NODES:,}: "
            "use a coarser grid",
        )
        require_non_negative(contact=self.contact, busbar_resistance=self.busbar_resistance)
        require(
            self.busbar_edge in EDGES,
            f"busbar_edge is {self.busbar_edge!r}: expected one of {EDGES}",
        )
        for name in ("capacity_factors", "resistance_factors", "initial_socs"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, tuple(map(float, given)))
                count = len(given)
                require(count == self.cells, f"{name} has {count} entries, for {self.cells} cells")
                for value in given:
                    if name == "initial_socs":
                        require(0 <= value <= 1, f"initial_socs holds {value}: expected 0 to 1")
                    else:
                        require_positive(**{name: value})

    @property
    def cells(self) -> int:
        return self.series * self.parallel

    @cached_property
    def cooled_cell(self) -> CellParameters:
        """`cell`, with the cold plate in place of the air at one edge."""
        cell, plate = self.cell, self.cold_plate
        if plate is None:
            return cell
        index = EDGES.index(plate.edge)
        losses = list(cell.edge_loss)
        losses[index] = plate.conductance / (cell.conductivity_x, cell.conductivity_y)[index // 2]
        return replace(cell, edge_loss=(losses[0], losses[1], losses[2], losses[3]))

    @cached_property
    def stacked_cell(self) -> CellParameters:
        """`cooled_cell` without its face losses, which belong to the ends of the stack."""
        return replace(self.cooled_cell, face_loss=(0, 0)) if self.cells > 1 else self.cooled_cell

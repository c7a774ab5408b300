"""The `[pack]` table."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hotzone.blocks.cell.parameters import Edge
from hotzone.blocks.noise import MAX_SEED
from hotzone.blocks.pack.parameters import MAX_CELLS
from hotzone.scenarios.formats.section import Celsius, Fraction, Ordinal, Section

Count = Annotated[Ordinal, Field(le=MAX_CELLS)]
Conductance = Annotated[float, Field(ge=0, le=1e6)]
Spread = Annotated[float, Field(ge=0, le=0.25)]
Factors = list[Annotated[float, Field(ge=0.01, le=100)]]


class ColdPlateTable(Section):
    """Cools one edge of every cell. The coolant enters at cell 1."""

    edge: Edge = "bottom"
    """The edge that it cools."""
    conductance_W_m2K: Annotated[float, Field(ge=1e-3, le=1e6)] = 500.0
    """From the edge to the coolant, for the edge's area."""
    inlet_C: Celsius | None = None
    """The ambient, if left out."""
    flow_kg_s: Annotated[float, Field(ge=1e-6, le=1e3)] = 0.02
    """Of the coolant."""
    specific_heat_J_kgK: Annotated[float, Field(ge=10, le=1e5)] = 3500.0
    """Of the coolant."""


class PackTable(Section):
    """A stack of `series` groups of `parallel` cells."""

    series: Count = 1
    """How many groups are in series."""
    parallel: Count = 1
    """The cells of a group. Cells count along the stack, group after group."""
    contact_W_m2K: Conductance = 50.0
    """From the middle of one cell to the middle of the next."""
    plant_contact_W_m2K: Conductance | None = None
    """The simulated pack's, where it differs from what the detector believes."""
    capacity_spread: Spread = 0.0
    """The standard deviation of the cells' capacities, as a fraction."""
    resistance_spread: Spread = 0.0
    """The standard deviation of their resistances, as a fraction."""
    capacity_factors: Factors | None = None
    """One for each cell, in place of the draws."""
    resistance_factors: Factors | None = None
    """One for each cell, in place of the draws."""
    initial_socs: list[Fraction] | None = None
    """Each cell's own starting charge, in place of initial_soc."""
    busbar_resistance_ohm: Annotated[float, Field(ge=0, le=1e3)] = 0.0
    """In series with each cell. It heats the cell's tab_edge."""
    sensor_offset_spread_K: Annotated[float, Field(ge=0, le=100)] = 0.0
    """The standard deviation of a drawn offset for each sensor."""
    seed: Annotated[int, Field(ge=0, le=MAX_SEED)] | None = None
    """Of the draws for the spreads. The scenario's, if left out."""
    monitored_cells: Count | None = None
    """How many cells carry the sensors, spread evenly, unless `sensors.cells` names them."""
    cold_plate: ColdPlateTable | None = None
    """Cools one edge of every cell."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cells > MAX_CELLS:
            raise ValueError(f"{self.cells:,} cells: the limit is {MAX_CELLS:,}")
        for key in self.given("capacity_factors", "resistance_factors", "initial_socs"):
            if (count := len(getattr(self, key))) != self.cells:
                raise ValueError(f"{key} has {count} entries, for {self.cells} cells")
        return self

    @property
    def cells(self) -> int:
        return self.series * self.parallel

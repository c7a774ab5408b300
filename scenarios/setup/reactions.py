"""A reaction of `self_heating`."""

import math
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from hotzone.blocks.cell.reactions import MAX_FREQUENCY_FACTOR, MAX_ORDER, Reaction
from hotzone.scenarios.formats.section import NonNegative, Section

Order = Annotated[float, Field(ge=0, le=MAX_ORDER)]


class ReactionTable(Section):
    """Its amount c falls at A·exp(−E/(R·T))·c^order·(1 − c)^autocatalytic_order·exp(−z/z₀)."""

    name: str = "reaction"
    """A label."""
    frequency_factor_per_s: Annotated[float, Field(gt=0, le=MAX_FREQUENCY_FACTOR)]
    """A, the factor before the exponential."""
    # The lower limit catches kJ/mol, with which a cell would burn at once.
    activation_energy_J_mol: Annotated[float, Field(ge=5_000, le=1e7)]
    """E, in joules and not kilojoules."""
    heat_J_g: Annotated[float, Field(le=1e5)]
    """Given off by each gram of the reactant."""
    content_kg_m3: Annotated[float, Field(gt=0, le=25_000)]
    """The reactant in each cubic metre of cell."""
    initial_amount: Annotated[float, Field(gt=0, le=1)] = 1.0
    """c at the start."""
    order: Order = 1.0
    """The power of c in the rate."""
    autocatalytic_order: Order = 0.0
    """The power of 1 − c in the rate."""
    layer_scale: Annotated[float, Field(ge=1e-6, le=1e6)] | None = None
    """z₀, where a layer z grows as c falls, and slows the reaction."""
    initial_layer: NonNegative | None = None
    """z at the start; 0 if left out."""

    @field_validator("heat_J_g")
    @classmethod
    def _gives_heat(cls, heat: float) -> float:
        if heat <= 0:
            raise ValueError("the reaction gives no heat: expected a number above 0")
        return heat

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if self.initial_layer is not None and self.layer_scale is None:
            raise ValueError("initial_layer needs layer_scale")
        self.reaction()
        return self

    def reaction(self) -> Reaction:
        return Reaction(
            name=self.name,
            frequency_factor=self.frequency_factor_per_s,
            activation_energy=self.activation_energy_J_mol,
            heat=self.heat_J_g * 1e3,
            content=self.content_kg_m3,
            initial_amount=self.initial_amount,
            order=self.order,
            autocatalytic_order=self.autocatalytic_order,
            initial_layer=self.initial_layer or 0.0,
            layer_scale=self.layer_scale or math.inf,
        )

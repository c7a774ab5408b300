"""The `[detector.doubt]` table, which `fit` writes."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from hotzone.blocks.cell.parameters import ZERO, Curve
from hotzone.blocks.core import ZERO_CELSIUS
from hotzone.blocks.detectors.doubt import ModelDoubt
from hotzone.scenarios.formats.section import Celsius, Number, Pair, Section

Size = Annotated[float, Field(ge=0, le=10)]


class DoubtTable(Section):
    """How far a healthy cell may be from the fitted one: standard deviations."""

    heat: Size = 0.0
    """Of the cell's heat, as a fraction."""
    voltage_V: Annotated[list[Pair[Size]], Field(min_length=1, max_length=1000)] | None = None
    """Of the heat for each ampere: rows of [state of charge, volts]."""
    voltage_mismatch: Size = 0.0
    """The same, as a part of the gap between the measured voltage and the modelled one."""
    without_voltage: Size = 0.0
    """Of the heat, as a fraction, while no voltage is measured."""
    mounting: Size = 0.0
    """Of a sister cell's losses, and of how much its sensors see, as a fraction."""
    ambient_K: Size = 0.0
    """Between the true ambient and the one given."""
    soc_spread: Annotated[float, Field(ge=0, le=0.25)] = 0.0
    """Of the state of charge between a pack's groups, which moves voltages and makes no heat."""
    soc_range: Pair[Number] | None = None
    """The lowest and highest state of charge that were fitted."""
    current_range_A: Pair[Number] | None = None
    """The lowest and highest current that were fitted. The doubt grows outside them."""
    temperature_range_C: Pair[Celsius] | None = None
    """The lowest and highest temperature that were fitted. The doubt grows outside them."""

    @field_validator("voltage_V")
    @classmethod
    def _rising(cls, rows: list[list[float]] | None) -> list[list[float]] | None:
        if rows and len({soc for soc, _ in rows}) < len(rows):
            raise ValueError("two rows start with the same number")
        return rows and sorted(rows)

    @field_validator("soc_range", "current_range_A", "temperature_range_C")
    @classmethod
    def _lowest_first(cls, ends: list[float] | None) -> list[float] | None:
        if ends and ends[0] > ends[1]:
            raise ValueError("expected the lowest first")
        return ends

    def parameters(self) -> ModelDoubt:
        ranges: dict[str, Any] = {}
        if self.current_range_A:
            ranges["currents"] = self.current_range_A
        if self.temperature_range_C:
            ranges["temperatures"] = [end + ZERO_CELSIUS for end in self.temperature_range_C]
        return ModelDoubt(
            heat=self.heat,
            voltage=Curve(*zip(*self.voltage_V, strict=True)) if self.voltage_V else ZERO,
            voltage_mismatch=self.voltage_mismatch,
            without_voltage=self.without_voltage,
            mounting=self.mounting,
            ambient=self.ambient_K,
            **ranges,
        )

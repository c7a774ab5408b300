"""How far a healthy cell's heat may be from a fitted model's, as charge, warmth and load change."""

from dataclasses import dataclass
from functools import cached_property

from hotzone.blocks.cell.circuit import Value
from hotzone.blocks.cell.parameters import ZERO, Curve
from hotzone.blocks.checks import require, require_non_negative, require_positive

# Outside the fitted range the doubt grows by these parts of the heat. All are assumed.
PER_LOAD = 0.1
"""For a current that is beyond the range by as much as the largest fitted one."""
PER_KELVIN = 0.01
UNMEASURED = 4.0
"""Without a voltage nothing shows how the resistance has changed, so it grows this much faster."""
_UNBOUNDED = (-1e9, 1e9)


@dataclass(frozen=True, kw_only=True)
class ModelDoubt:
    """Standard deviations. With the defaults, the model is taken to be right."""

    heat: float = 0.0
    """Of the cell's heat, as a fraction."""
    voltage: Curve = ZERO
    """Of the heat for each ampere, in volts, against the state of charge."""
    voltage_mismatch: float = 0.0
    """The same, as a part of the gap between the measured voltage and the modelled one."""
    without_voltage: float = 0.0
    """Of the heat, as a fraction, while no voltage is measured."""
    currents: tuple[float, float] = _UNBOUNDED
    temperatures: tuple[float, float] = _UNBOUNDED
    """The lowest and the highest that were fitted."""
    memory: float = 300.0
    """Seconds over which all the errors above change."""
    mounting: float = 0.0
    """Of a sister cell's losses, and of how much its sensors see, as a lasting fraction."""
    ambient: float = 0.0
    """Kelvin between the true ambient and the one given."""

    def __post_init__(self) -> None:
        require_non_negative(
            heat=self.heat,
            voltage=min(self.voltage.y),
            voltage_mismatch=self.voltage_mismatch,
            without_voltage=self.without_voltage,
            mounting=self.mounting,
            ambient=self.ambient,
        )
        require_positive(memory=self.memory)
        for name in ("currents", "temperatures"):
            low, high = getattr(self, name)
            require(low <= high, f"{name} is {low} to {high}: expected the lowest first")
            object.__setattr__(self, name, (low, high))

    @cached_property
    def is_none(self) -> bool:
        return self == NO_DOUBT

    @cached_property
    def per_ampere(self) -> float:
        return PER_LOAD / max(-self.currents[0], self.currents[1], 1e-9)

    def volts(
        self,
        *,
        soc: Value,
        current: Value,
        heating: Value,
        mismatch: Value,
        is_measured: Value,
        temperature: Value,
        ambient: Value,
    ) -> Value:
        """The doubt of the heat for each ampere. `heating` is the size of that heat's parts.

        Only the ambient counts as too warm, so that a fault's own heat can't raise the doubt.
        """
        (least, most), (coldest, warmest) = self.currents, self.temperatures
        amperes = _excess(least - current) + _excess(current - most)
        kelvin = _excess(coldest - temperature) + _excess(ambient - warmest)
        growth = UNMEASURED + (1 - UNMEASURED) * is_measured
        beyond = 1 - _excess(1 - growth * (self.per_ampere * amperes + PER_KELVIN * kelvin))
        share = self.heat**2 + beyond**2 + (1 - is_measured) * self.without_voltage**2
        gap = self.voltage_mismatch * mismatch
        return (share * heating**2 + gap**2 + self.voltage.at(soc) ** 2) ** 0.5


def _excess(value: Value) -> Value:
    return value * (value > 0)


NO_DOUBT = ModelDoubt()

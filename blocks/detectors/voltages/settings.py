"""What the voltage detector knows of the groups, and how far it trusts that."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hotzone.blocks.cell.parameters import Curve
from hotzone.blocks.checks import require, require_non_negative, require_positive
from hotzone.blocks.core import Array

MIN_GROUPS = 4
"""With fewer, no majority tells which group is the odd one."""
Balancing = Literal["never", "idle", "always"]

_STEPS, _NEARBY = 200, 10
_LEAST_SLOPE = 1e-3


@dataclass(frozen=True, kw_only=True)
class VoltageSettings:
    """The doubts are standard deviations. Their defaults suit a pack that was not fitted."""

    threshold: float = 6.0
    """In standard deviations."""
    noise: float = 1e-3
    """Of one reading, in volts, its rounding included."""
    wander: float = 0.5e-3
    """Volts by which a group strays from the others over some minutes, for no fault."""
    jump: float = 1.5e-3
    """Volts by which a healthy reading may shift, however quiet it is otherwise."""
    shape_doubt: float = 2e-3
    """Volts by which one group's OCV curve differs from the others'."""
    slope_doubt: float = 0.4
    """The relative error of the OCV's slope."""
    resistance_doubt: float = 0.5
    """The relative change, over a discharge, of a group's difference in resistance."""
    self_discharge: float = 2e-4 / 86400
    """How much healthy groups differ in the part of their charge that they lose each second."""
    balancing: Balancing = "idle"
    """When the BMS may bleed its highest groups. `idle` is at rest, on charge and in gaps."""

    def __post_init__(self) -> None:
        require_positive(
            threshold=self.threshold, noise=self.noise, self_discharge=self.self_discharge
        )
        require_non_negative(
            wander=self.wander,
            jump=self.jump,
            shape_doubt=self.shape_doubt,
            slope_doubt=self.slope_doubt,
            resistance_doubt=self.resistance_doubt,
        )
        modes = get_args(Balancing)
        require(self.balancing in modes, f"balancing is {self.balancing!r}: expected {modes}")


@dataclass(frozen=True, kw_only=True)
class Groups:
    """`series` groups that carry one current. The values are those of a typical group."""

    series: int
    capacity: float
    """In coulombs."""
    ocv: Curve
    resistance: float
    """A first guess: the detector learns it from steps in the current."""
    known_soc: tuple[float, float] = (0.0, 1.0)
    """Where `ocv` was measured. Beyond, its slope is trusted less and less."""

    def __post_init__(self) -> None:
        require(
            self.series >= MIN_GROUPS,
            f"there are {self.series} groups in series: it takes {MIN_GROUPS} to tell by their "
            "voltages which one is at fault",
        )
        require_positive(capacity=self.capacity, resistance=self.resistance)
        require(self.ocv(0.0) <= self.ocv(1.0), "the OCV falls as the charge rises")
        low, high = self.known_soc
        require(low <= high, f"the OCV's known range runs from {low:g} down to {high:g}")

    @cached_property
    def tables(self) -> tuple[Array, Array, Array]:
        """Even states of charge from −1 to 2, a smoothed OCV that always rises, and its slope."""
        inside = np.maximum.accumulate(self.ocv(np.linspace(0, 1, _STEPS + 1)))
        rises = np.pad(np.diff(inside), _STEPS + 3, mode="edge") + _LEAST_SLOPE / _STEPS
        rises = np.convolve(rises, np.array([1, 2, 3, 4, 3, 2, 1]) / 16, "valid")
        soc, volts = np.linspace(-1, 2, 3 * _STEPS + 1), np.append(0.0, np.cumsum(rises))
        volts += inside[_STEPS // 2] - volts[3 * _STEPS // 2]
        return soc, volts, np.gradient(volts, soc)

    @cached_property
    def steepest(self) -> Array:
        """The steepest slope near each state of charge, since a knee may come early."""
        padded = np.pad(self.tables[2], _NEARBY, mode="edge")
        return np.asarray(sliding_window_view(padded, 2 * _NEARBY + 1).max(axis=1))

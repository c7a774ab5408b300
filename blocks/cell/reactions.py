"""Reactions that heat a cell and use themselves up, as frozen parameters in SI units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hotzone.blocks.checks import require, require_non_negative, require_positive
from hotzone.blocks.core import Array

GAS_CONSTANT = 8.314
TRACE = 1e-30
"""An amount that counts as none, and still has a logarithm."""
MAX_FREQUENCY_FACTOR = 1e100
MAX_ORDER = 10


@dataclass(frozen=True, kw_only=True)
class Reaction:
    """The amount c falls, and each cubic metre gives heat·content·(−dc/dt) watts:

    −dc/dt = A·exp(−E/(R·T)) · c^order · (1 − c)^autocatalytic_order · exp(−z/layer_scale)

    z is a layer that slows the reaction. It starts at `initial_layer`, and grows as c falls.
    """

    name: str = "reaction"
    frequency_factor: float
    """A, in 1/s."""
    activation_energy: float
    """E, in J/mol."""
    heat: float
    """In J/kg of the reactant."""
    content: float
    """Of the reactant, in kg/m³ of cell."""
    initial_amount: float = 1.0
    order: float = 1.0
    autocatalytic_order: float = 0.0
    initial_layer: float = 0.0
    layer_scale: float = math.inf

    def __post_init__(self) -> None:
        require_positive(
            activation_energy=self.activation_energy, heat=self.heat, content=self.content
        )
        require_non_negative(initial_layer=self.initial_layer)
        for name, most in (("frequency_factor", MAX_FREQUENCY_FACTOR), ("initial_amount", 1)):
            value = getattr(self, name)
            require(0 < value <= most, f"{name} is {value}: expected above 0, up to {most:g}")
        for name in ("order", "autocatalytic_order"):
            value = getattr(self, name)
            require(0 <= value <= MAX_ORDER, f"{name} is {value}: expected 0 to {MAX_ORDER}")
        require(self.layer_scale >= 1e-6, f"layer_scale is {self.layer_scale}: expected above 1e-6")
        require(
            self.initial_amount < 1 or not self.autocatalytic_order,
            "an autocatalytic reaction never starts from an initial_amount of 1: expected less",
        )


# For a cobalt-oxide cell, not the preset's. Credited to Kim, Pesaran and Spotnitz (J. Power Sources
# 170, 2007), and taken from open implementations that agree on the values.
COBALT_OXIDE = (
    Reaction(
        name="interphase",
        frequency_factor=1.667e15,
        activation_energy=1.3508e5,
        heat=257e3,
        content=610.4,
        initial_amount=0.15,
    ),
    Reaction(
        name="anode",
        frequency_factor=2.5e13,
        activation_energy=1.3508e5,
        heat=1714e3,
        content=610.4,
        initial_amount=0.75,
        initial_layer=0.033,
        layer_scale=0.033,
    ),
    Reaction(
        name="cathode",
        frequency_factor=6.667e13,
        activation_energy=1.396e5,
        heat=314e3,
        content=1221.0,
        initial_amount=0.96,
        autocatalytic_order=1.0,
    ),
    Reaction(
        name="electrolyte",
        frequency_factor=5.14e25,
        activation_energy=2.74e5,
        heat=155e3,
        content=406.9,
    ),
)


class Kinetics:
    """The rate laws as arrays. Amounts are shaped (cells, reactions, nodes)."""

    def __init__(self, reactions: Sequence[Reaction]) -> None:
        self.table = np.array(
            [
                (
                    math.log(r.frequency_factor) - r.initial_layer / r.layer_scale,
                    r.activation_energy / GAS_CONSTANT,
                    r.order,
                    r.autocatalytic_order,
                    1 / r.layer_scale,
                    r.initial_amount,
                    r.heat * r.content,
                )
                for r in reactions
            ]
        ).reshape(-1, 7)
        self._log_factor, self._activation, self._order = self.table.T[:3, :, None]
        # Few reactions have these terms, so only their rows are worked on.
        self._feedbacks, self._slowings = (
            [(row, value) for row, value in enumerate(column) if value]
            for column in self.table.T[3:5].tolist()
        )
        self.initial: Array = self.table[:, 5:6]
        self.heats: Array = self.table[:, 6]
        """In J/m³ for a whole amount."""

    def at(self, amounts: Array) -> tuple[Array, Array]:
        """The amounts' part of the rate's logarithm, and its slope as the amount is used."""
        left = np.maximum(amounts, TRACE)
        level, slope = self._log_factor + self._order * np.log(left), -self._order / left
        for row, power in self._feedbacks:
            used = np.maximum(1 - amounts[:, row], TRACE)
            level[:, row] += power * np.log(used)
            slope[:, row] += power / used
        for row, slowing in self._slowings:
            level[:, row] -= slowing * (self.initial[row] - amounts[:, row])
            slope[:, row] -= slowing
        level[amounts <= TRACE] = -np.inf
        return level, slope

    def rates(self, level: Array, temperature: Array) -> Array:
        """−dc/dt, at temperatures shaped (cells, nodes)."""
        return np.asarray(np.exp(level - self._activation / np.maximum(temperature, 1.0)[:, None]))

    def temperature_of(self, heating: float) -> float:
        """Below this, the reactions give under `heating` W/m³, whatever is left of them."""
        level = self.at(self.initial[None] * np.linspace(0, 1, 101))[0].max(axis=2, keepdims=True)
        tried = np.arange(1.0, 2000.0)
        too_hot = self.heats @ self.rates(level, tried[None])[0] > heating
        return float(tried[too_hot.argmax()] - 1 if too_hot.any() else tried[-1])


def used_up(amounts: Array, at_first_rate: Array, slope: Array) -> Array:
    """What a step uses, given what it would if the rate stayed as it starts.

    The correction is of second order, and never overshoots a reaction that is dying away.
    """
    x = at_first_rate * slope / 2
    is_slow = abs(x).max() < 1e-4  # then the series is exact to rounding, and far quicker
    factor = 1 + x * (1 + x / 2) if is_slow else np.exp(np.arcsinh(x))
    return np.asarray(np.minimum(at_first_rate * factor, amounts))

"""A cell's frozen parameters, in SI units, and the presets."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.cell.grid import Grid, hat
from hotzone.blocks.cell.reactions import Reaction
from hotzone.blocks.checks import require, require_non_negative, require_positive
from hotzone.blocks.core import Array, read_only

HeatMap: TypeAlias = tuple[tuple[float, ...], ...]
"""Relative heat on a lattice of any size over the cell: rows from y = 0 up, x within a row."""
Edge: TypeAlias = Literal["left", "right", "bottom", "top"]
EDGES: tuple[Edge, ...] = ("left", "right", "bottom", "top")


@dataclass(frozen=True)
class Curve:
    """A table, linear between its points and constant beyond its ends."""

    x: tuple[float, ...]
    y: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "x", tuple(map(float, self.x)))
        object.__setattr__(self, "y", tuple(map(float, self.y)))
        require(len(self.x) == len(self.y) > 0, "a curve needs one value for each point")
        require(all(map(math.isfinite, self.x + self.y)), "a curve's numbers must be finite")
        require(all(a < b for a, b in pairwise(self.x)), "a curve's points must be in rising order")

    @classmethod
    def constant(cls, value: float) -> "Curve":
        return cls((0.0,), (value,))

    @cached_property
    def is_constant(self) -> bool:
        return min(self.y) == max(self.y)

    def __call__(self, x: ArrayLike) -> Array:
        values = self.at(np.asarray(x, dtype=float))
        return np.full(np.shape(x), values) if self.is_constant else np.asarray(values)

    def at(self, x: Any) -> Any:
        """A float for a float, and from a constant curve; else an array."""
        if self.is_constant:
            return self.y[0]
        if not isinstance(x, float):
            return np.interp(x, *self._arrays)
        xs, ys, i = self.x, self.y, bisect_right(self.x, x) - 1
        if not 0 <= i < len(xs) - 1:
            return ys[max(i, 0)]
        return (ys[i + 1] - ys[i]) / (xs[i + 1] - xs[i]) * (x - xs[i]) + ys[i]

    @cached_property
    def _arrays(self) -> Array:
        return read_only(np.array([self.x, self.y]))


ONE, ZERO = Curve.constant(1.0), Curve.constant(0.0)
_shared_grid = lru_cache(maxsize=16)(Grid)


@dataclass(frozen=True, kw_only=True)
class CellParameters:
    """Start from a preset and change it with `dataclasses.replace`."""

    width: float
    height: float
    thickness: float
    nodes: tuple[int, int]
    """Nodes along x and along y."""
    density: float
    specific_heat: float
    conductivity_x: float
    conductivity_y: float
    edge_loss: tuple[float, float, float, float]
    """γ in 1/m at x = 0, x = width, y = 0 and y = height."""
    face_loss: tuple[float, float]
    """h in W/(m²·K) on the front and the back."""
    heat_map: HeatMap | None = None
    """None spreads the cell's heat evenly."""
    capacity: float
    """In coulombs."""
    ocv: Curve
    """Open-circuit volts against state of charge."""
    resistance: float
    resistance_soc_factor: Curve = ONE
    resistance_temperature_factor: Curve = ONE
    """Against the cell's mean temperature in kelvin."""
    rc_resistance: float = 0.0
    """0 leaves the RC pair out."""
    rc_time_constant: float = 30.0
    entropic: Curve = ZERO
    """dOCV/dT in V/K against state of charge."""
    min_voltage: float
    max_voltage: float
    initial_soc: float = 1.0
    face_loss_map: HeatMap | None = None
    """Shares `face_loss` out over the faces, and keeps its mean. Detectors take it as even."""
    reactions: tuple[Reaction, ...] = ()
    """Self-heating at every node. Detectors know nothing of it."""

    def __post_init__(self) -> None:
        # Lists become tuples, so that parameters can key the caches of design work.
        for name in ("nodes", "edge_loss", "face_loss", "reactions"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        require(len(self.edge_loss) == 4, "edge_loss needs four values")
        require(len(self.face_loss) == 2, "face_loss needs two values")
        for name in (
            *("thickness", "density", "specific_heat", "conductivity_x", "conductivity_y"),
            *("capacity", "rc_time_constant"),
        ):
            require_positive(**{name: getattr(self, name)})
        for loss in self.edge_loss + self.face_loss:
            require_non_negative(loss=loss)
        factors = self.resistance_soc_factor.y + self.resistance_temperature_factor.y
        require_non_negative(
            resistance=self.resistance,
            rc_resistance=self.rc_resistance,
            resistance_factor=min(factors),
        )
        require(0 <= self.initial_soc <= 1, f"initial_soc is {self.initial_soc}: expected 0 to 1")
        require(self.min_voltage < self.max_voltage, "the lower voltage limit must be the smaller")
        for name, words in (("heat_map", "the heat map"), ("face_loss_map", "the face loss map")):
            if getattr(self, name) is not None:
                rows = tuple(tuple(map(float, row)) for row in getattr(self, name))
                require(
                    len({len(row) for row in rows}) == 1, f"{words}'s rows must be equally long"
                )
                object.__setattr__(self, name, rows)
                table = np.array(rows)
                require(np.all(np.isfinite(table) & (table >= 0)), f"{words} must not be negative")
                require(table.any(), f"{words} is zero everywhere")
        _ = self.grid

    @cached_property
    def grid(self) -> Grid:
        return _shared_grid(self.width, self.height, *self.nodes)

    @property
    def heat_capacity(self) -> float:
        """Of the whole cell, in J/K."""
        return self.density * self.specific_heat * self.width * self.height * self.thickness

    @cached_property
    def heat_shares(self) -> Array:
        """Each node's part of the cell's own heat. They sum to 1."""
        return self._shares(self.heat_map)

    @cached_property
    def face_shares(self) -> Array:
        """Each node's part of the loss through the faces. They sum to 1."""
        return self._shares(self.face_loss_map)

    def _shares(self, given: HeatMap | None) -> Array:
        grid = self.grid
        if given is None:
            return grid.volume_shares
        table = np.array(given)
        relative = _resampler(len(table), grid.ny) @ table @ _resampler(table.shape[1], grid.nx).T
        shares: Array = relative.ravel() * grid.volume_shares
        return read_only(shares / float(shares.sum()))

    def resistance_at(self, soc: ArrayLike, temperature: ArrayLike) -> Array:
        factor = self.resistance_soc_factor(soc) * self.resistance_temperature_factor(temperature)
        factor *= self.resistance
        return factor


def _resampler(given: int, wanted: int) -> Array:
    """Interpolates onto a finer side. Averages onto a coarser one, so that no peak is lost."""
    if given <= wanted:
        return np.array([hat(fraction, given) for fraction in np.linspace(0, 1, wanted)])
    overlap = np.array([hat(fraction, wanted) for fraction in np.linspace(0, 1, given)]).T
    overlap[:, [0, -1]] /= 2
    return np.asarray(overlap / overlap.sum(axis=1, keepdims=True))


def tab_heat_map(ratio: float = 2.0, edge: Edge = "top") -> HeatMap:
    """Heat that rises with the square of the distance from the far edge, to `ratio` times it.

    The square is the shape of Joule heat in a foil whose current grows linearly towards the tabs.
    """
    require_positive(ratio=ratio)
    profile = 1 + (ratio - 1) * np.linspace(0, 1, 21) ** 2
    values = tuple(map(float, profile if edge in ("top", "right") else profile[::-1]))
    return (values,) if edge in ("left", "right") else tuple((value,) for value in values)


_SOC = np.linspace(0, 1, 51)

POUCH_10AH = CellParameters(
    # Published: Sattarzadeh, Roy and Dey, "Thermal Fault Detection and Localization Framework
    # for Large Format Batteries".
    width=0.060,
    height=0.162,
    nodes=(4, 6),
    specific_heat=1019.99,
    conductivity_x=5.99,
    conductivity_y=5.99,
    edge_loss=(7.9746, 7.9746, 7.9746, 2.3339),
    capacity=10 * 3600.0,
    min_voltage=2.75,
    max_voltage=4.2,
    # Fitted, so that the published placement comes out.
    face_loss=(1.5, 1.5),
    # Assumed.
    thickness=0.0095,
    density=2200.0,
    resistance=0.0048,
    ocv=Curve(
        tuple(_SOC.round(2)),
        tuple((3.5 + 0.3 * _SOC + 0.4 * _SOC**3 - 0.75 * np.exp(-22 * _SOC)).round(4)),
    ),
)

PRESETS = {"pouch-10ah": POUCH_10AH}

"""What the fit may change, how far it is expected to move, and the cell that results.

Every unknown is a departure from the setup's own value, so 0 is the prior.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from hotzone.blocks.cell.grid import hat
from hotzone.blocks.cell.parameters import CellParameters, Curve, HeatMap
from hotzone.blocks.core import ROOM_TEMPERATURE, ZERO_CELSIUS, Array, read_only

# Standard deviations of the priors. Those of the plate are of logarithms.
PLATE = {
    "specific_heat": 0.25,
    "conductivity": 1.0,
    "conductivity_ratio": 0.2,
    "face_loss": 1.5,
    "edge_loss_sides": 1.0,
    "edge_loss_bottom": 1.0,
    "edge_loss_top": 1.0,
    "heat_top_to_bottom": 0.7,
    "heat_middle_to_ends": 0.3,
    "heat_right_to_left": 0.2,
}
CIRCUIT = {
    "resistance": 1.5,
    "rc_resistance": 1.0,
    "rc_time_constant": 1.5,
    "resistance_fall": 0.025,  # of its logarithm, for each kelvin at room temperature
}
LOSSES = ("face_loss", "edge_loss_sides", "edge_loss_bottom", "edge_loss_top")
SINGLES = PLATE | CIRCUIT | {"sensor_lag": 20.0, "contact": 0.7}
_OFFSET_K, _START_K, _SETTLED_K, _AMBIENT_K, _START_SOC = 0.5, 2.0, 0.1, 1.0, 0.1

HOLDABLE = {
    "specific_heat_J_kgK": ("specific_heat",),
    "conductivity_W_mK": ("conductivity", "conductivity_ratio"),
    "face_loss_W_m2K": ("face_loss",),
    "edge_loss_per_m": ("edge_loss_sides", "edge_loss_bottom", "edge_loss_top"),
    "heat_map": ("heat_top_to_bottom", "heat_middle_to_ends", "heat_right_to_left"),
    "resistance_ohm": ("resistance",),
    "resistance_soc_factor": ("resistance_factor",),
    "resistance_temperature_factor": ("resistance_fall",),
    "rc_resistance_ohm": ("rc_resistance",),
    "rc_time_constant_s": ("rc_time_constant",),
    "ocv_V": ("ocv",),
    "entropic_V_K": ("entropic",),
    "sensor_offsets_K": ("offset",),
    "sensor_lag_s": ("sensor_lag",),
    "contact_W_m2K": ("contact",),
}
"""The unknowns behind each key of a setup."""

KNOTS = {
    "ocv": read_only(np.linspace(0, 1, 51)),
    "resistance_factor": read_only(np.linspace(0, 1, 26)),
    "entropic": read_only(np.linspace(0, 1, 21)),
}
# The spread of each curve (V, a logarithm, V/K), and the states of charge over which it changes.
_CURVE_PRIORS = {"ocv": (0.15, 0.4), "resistance_factor": (0.4, 0.4), "entropic": (3e-4, 0.2)}
_NEAR_EMPTY = {"resistance_factor": 1.5, "entropic": 8e-4}
"""Both change sharply as a cell empties: by this much more, fading over a tenth of its charge."""
_LIGHTER = 0.4
"""A fixture or a loose sensor adds to the heat capacity, and nothing takes from it: the prior is
this much narrower below than above."""
_OCV_LINE_V = 0.4
_TEMPERATURES = read_only(ZERO_CELSIUS + np.arange(-30.0, 61.0, 5.0))


class Unknowns:
    def __init__(
        self,
        prior: CellParameters,
        lag: float,
        sensors: int,
        settled: Sequence[bool],
        stated: Sequence[bool],
        rests: Sequence[bool],
    ) -> None:
        """Of each run: whether it seems to start at its ambient, whether that ambient is only a
        setting, and whether the run has a rest that shows it."""
        self.prior, self.prior_lag, runs = prior, lag, len(settled)
        blocks = {name: np.array([[spread**2]]) for name, spread in SINGLES.items()}
        for name, (spread, reach) in _CURVE_PRIORS.items():
            distance = np.abs(np.subtract.outer(KNOTS[name], KNOTS[name])) * np.sqrt(3) / reach
            blocks[name] = spread**2 * (1 + distance) * np.exp(-distance)
        # An open-circuit curve also has sharp bends, most of all near empty.
        blocks["ocv"] += np.diag((0.002 + 0.2 * np.exp(-KNOTS["ocv"] / 0.06)) ** 2)
        # Another chemistry has another level and slope altogether.
        blocks["ocv"] += _OCV_LINE_V**2 * (1 + 4 * np.outer(KNOTS["ocv"] - 0.5, KNOTS["ocv"] - 0.5))
        # The resistance sets the level, and its curve only the shape.
        shape, level = blocks["resistance_factor"], blocks["resistance_factor"].mean(axis=1)
        shape -= (1 - 1e-4) * np.outer(level, level) / level.mean()
        for name, spread in _NEAR_EMPTY.items():
            size = spread * np.exp(-KNOTS[name] / 0.1)
            alike = np.exp(-np.abs(np.subtract.outer(KNOTS[name], KNOTS[name])) / 0.1)
            blocks[name] += np.outer(size, size) * alike
        blocks["offset"] = _OFFSET_K**2 * np.eye(sensors)
        blocks["start"] = np.diag(np.where(settled, _SETTLED_K, _START_K) ** 2)
        # What all runs miss a chamber's setting by is left to the sensors' offsets.
        shared = (1 - 1e-6) * np.outer(stated, stated) / max(sum(stated), 1)
        spreads = np.where(np.logical_or(stated, rests), _AMBIENT_K, _SETTLED_K)
        blocks["ambient"] = np.diag(spreads**2) - _AMBIENT_K**2 * shared
        blocks["soc"] = _START_SOC**2 * np.eye(runs)
        ends = np.cumsum([len(block) for block in blocks.values()])
        self.at = {
            name: slice(int(end) - len(block), int(end))
            for (name, block), end in zip(blocks.items(), ends, strict=True)
        }
        self.covariance: Array = linalg.block_diag(*blocks.values())
        self.size = len(self.covariance)

    @cached_property
    def precision(self) -> Array:
        return np.asarray(linalg.inv(self.covariance, assume_a="pos"))

    def factor(self, x: Array, name: str) -> float:
        return float(np.exp(np.clip(x[self.at[name].start], -12, 12)))

    def plate(self, x: Array) -> CellParameters:
        """The cell with its thermal values changed."""
        cell, factor = self.prior, {name: self.factor(x, name) for name in PLATE}
        edges = (factor[f"edge_loss_{edge}"] for edge in ("sides", "sides", "bottom", "top"))
        left, right, bottom, top = (
            loss * change for loss, change in zip(cell.edge_loss, edges, strict=True)
        )
        heavier = factor["specific_heat"]
        front, back = (loss * factor["face_loss"] for loss in cell.face_loss)
        return replace(
            cell,
            specific_heat=cell.specific_heat * max(heavier, heavier**_LIGHTER),
            conductivity_x=cell.conductivity_x
            * (factor["conductivity"] * factor["conductivity_ratio"]),
            conductivity_y=cell.conductivity_y * factor["conductivity"],
            face_loss=(front, back),
            edge_loss=(left, right, bottom, top),
            heat_map=self._heat_map(factor),
        )

    def cell(self, x: Array) -> CellParameters:
        prior, at = self.prior, self.at
        resistance = prior.resistance * self.factor(x, "resistance")
        shape = _changed(
            prior.resistance_soc_factor, "resistance_factor", x[at["resistance_factor"]]
        )
        return replace(
            self.plate(x),
            resistance=resistance,
            resistance_soc_factor=shape,
            resistance_temperature_factor=self._temperature_factor(x),
            rc_resistance=self.rc_resistance(x),
            rc_time_constant=prior.rc_time_constant * self.factor(x, "rc_time_constant"),
            ocv=_changed(prior.ocv, "ocv", x[at["ocv"]]),
            entropic=_changed(prior.entropic, "entropic", x[at["entropic"]]),
        )

    def rc_resistance(self, x: Array) -> float:
        """It moves in steps of the series resistance, since its prior is often 0."""
        scale = self.prior.resistance * self.factor(x, "resistance")
        return max(self.prior.rc_resistance + scale * float(x[self.at["rc_resistance"].start]), 0.0)

    def lag(self, x: Array) -> float:
        return max(self.prior_lag + float(x[self.at["sensor_lag"].start]), 0.0)

    def _temperature_factor(self, x: Array) -> Curve:
        """Arrhenius' law on top of the prior. A flat one stays flat or falls as the cell warms."""
        prior, fall = self.prior.resistance_temperature_factor, x[self.at["resistance_fall"].start]
        if fall == 0 or (fall < 0 and prior.is_constant):
            return prior
        kelvin = np.union1d(_TEMPERATURES.round(6), np.round(prior.x * (not prior.is_constant), 6))
        change = np.exp(
            np.clip(fall, -0.1, 0.1) * ROOM_TEMPERATURE * (ROOM_TEMPERATURE / kelvin - 1)
        )
        return Curve(tuple(kelvin), tuple(prior(kelvin) * change))

    def _heat_map(self, factor: dict[str, float]) -> HeatMap | None:
        tilt, bulge, lean = (
            factor[f"heat_{name}"] for name in ("top_to_bottom", "middle_to_ends", "right_to_left")
        )
        if tilt == bulge == lean == 1:
            return self.prior.heat_map
        table = np.array(self.prior.heat_map or [[1.0]])
        rows, columns = max(len(table), 21), max(table.shape[1], 5)
        y, x = np.linspace(0, 1, rows), np.linspace(0, 1, columns)
        along_y = np.array([hat(place, len(table)) for place in y])
        along_x = np.array([hat(place, table.shape[1]) for place in x])
        table = along_y @ table @ along_x.T
        table *= np.outer(tilt ** (y - 0.5) * bulge ** (4 * y * (1 - y)), lean ** (x - 0.5))
        return tuple(map(tuple, (table / table.mean()).tolist()))


def knot_weights(name: str, soc: Array) -> Array:
    """How much each knot of a curve counts at these states of charge."""
    last = len(KNOTS[name]) - 1
    distances = np.abs(np.clip(soc, 0, 1)[:, None] * last - np.arange(last + 1))
    return np.asarray(np.maximum(1 - distances, 0.0))


def _changed(prior: Curve, name: str, change: Array) -> Curve:
    if not change.any():
        return prior
    soc = np.unique(np.round(np.concatenate([KNOTS[name], prior.x]), 9))
    moved = np.interp(soc, KNOTS[name], change)
    values = prior(soc) * np.exp(moved) if name == "resistance_factor" else prior(soc) + moved
    return Curve(tuple(soc), tuple(values))

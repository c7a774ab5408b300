"""The fitted values in the units of a setup, each with its uncertainty."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.core import ROOM_TEMPERATURE, ZERO_CELSIUS, Array
from hotzone.blocks.detectors.heat import heat_loss
from hotzone.scenarios.measured.fitting.estimate import Estimate
from hotzone.scenarios.measured.fitting.stacking import Stacking
from hotzone.scenarios.measured.fitting.unknowns import KNOTS, Unknowns

_Reader = Callable[[CellParameters], float]


def _cold_ratio(cell: CellParameters) -> float:
    cold, room = cell.resistance_temperature_factor([ZERO_CELSIUS, ROOM_TEMPERATURE])
    return float(cold / max(room, 1e-12))


def _heat_ratio(axis: int, over: list[int], under: list[int]) -> _Reader:
    def read(cell: CellParameters) -> float:
        profile = np.mean(cell.heat_map or [[1.0]], axis=axis)
        levels = np.interp([0, 0.5, 1], np.linspace(0, 1, len(profile)), profile) + 1e-9
        return float(levels[over].mean() / levels[under].mean())

    return read


_LOSSES = ("face_loss", "edge_loss_sides", "edge_loss_bottom", "edge_loss_top")
# For each value: how to read it from a cell, and the unknowns that it is held with.
_VALUES: dict[str, tuple[_Reader, tuple[str, ...]]] = {
    "specific_heat_J_kgK": (lambda cell: cell.specific_heat, ("specific_heat",)),
    "heat_capacity_J_K": (lambda cell: cell.heat_capacity, ("specific_heat",)),
    "conductivity_x_W_mK": (
        lambda cell: cell.conductivity_x,
        ("conductivity", "conductivity_ratio"),
    ),
    "conductivity_y_W_mK": (lambda cell: cell.conductivity_y, ("conductivity",)),
    "heat_loss_W_K": (heat_loss, (*_LOSSES, "conductivity")),
    "face_loss_W_m2K": (lambda cell: sum(cell.face_loss) / 2, ("face_loss",)),
    "edge_loss_left_per_m": (lambda cell: cell.edge_loss[0], ("edge_loss_sides",)),
    "edge_loss_right_per_m": (lambda cell: cell.edge_loss[1], ("edge_loss_sides",)),
    "edge_loss_bottom_per_m": (lambda cell: cell.edge_loss[2], ("edge_loss_bottom",)),
    "edge_loss_top_per_m": (lambda cell: cell.edge_loss[3], ("edge_loss_top",)),
    "heat_top_to_bottom": (_heat_ratio(1, [2], [0]), ("heat_top_to_bottom",)),
    "heat_middle_to_ends": (_heat_ratio(1, [1], [0, 2]), ("heat_middle_to_ends",)),
    "heat_right_to_left": (_heat_ratio(0, [2], [0]), ("heat_right_to_left",)),
    "resistance_ohm": (lambda cell: cell.resistance, ("resistance",)),
    "resistance_0C_to_25C": (_cold_ratio, ("resistance_fall",)),
    "rc_resistance_ohm": (lambda cell: cell.rc_resistance, ("rc_resistance",)),
    "rc_time_constant_s": (lambda cell: cell.rc_time_constant, ("rc_time_constant",)),
}
_CURVES = {"ocv_V": "ocv", "resistance_soc_factor": "resistance_factor", "entropic_V_K": "entropic"}


def entry(value: float, std: float, prior: float, held: bool) -> dict[str, Any]:
    numbers = {"value": value, "std": std, "prior": prior}
    return {key: float(f"{number:.6g}") for key, number in numbers.items()} | {"held": bool(held)}


def cell_values(unknowns: Unknowns, found: Estimate) -> dict[str, dict[str, Any]]:
    def read(x: Array) -> Array:
        cell = unknowns.cell(x)
        return np.array([reader(cell) for reader, _ in _VALUES.values()])

    values, priors = read(found.x), read(0 * found.x)
    spreads = found.spread(read, slice(unknowns.at["ocv"].start))  # the single numbers come first
    return {
        key: entry(value, spread, prior, all(found.held[unknowns.at[n].start] for n in names))
        for (key, (_, names)), value, spread, prior in zip(
            _VALUES.items(), values, spreads, priors, strict=True
        )
    }


def stack_values(stack: Stacking, unknowns: Unknowns, found: Estimate) -> dict[str, dict[str, Any]]:
    """What a pack adds to its cell's values, or has in their place."""

    def named(x: Array) -> dict[str, float]:
        return stack.values(unknowns.plate(x), unknowns.factor(x, "contact"))

    spreads = found.spread(
        lambda x: np.array([*named(x).values()]), slice(unknowns.at["ocv"].start)
    )
    values, priors = named(found.x), named(0 * found.x)
    is_held = found.held[unknowns.at["contact"].start]
    return {
        key: entry(
            values[key],
            spread,
            priors[key],
            is_held if "contact" in key else values[key] == priors[key],
        )
        for key, spread in zip(values, spreads, strict=True)
    }


def curve_values(unknowns: Unknowns, found: Estimate) -> dict[str, dict[str, Any]]:
    cell, spreads, curves = unknowns.cell(found.x), found.spread(np.copy, slice(None)), {}
    fitted = (cell.ocv, cell.resistance_soc_factor, cell.entropic)
    for (key, name), curve in zip(_CURVES.items(), fitted, strict=True):
        soc, at = KNOTS[name], unknowns.at[name]
        spread = spreads[at] * (curve(soc) if name == "resistance_factor" else 1.0)
        columns = {"soc": soc, "value": curve(soc), "std": spread}
        curves[key] = {
            **{label: [float(f"{n:.6g}") for n in column] for label, column in columns.items()},
            "held": bool(found.held[at].all()),
        }
    return curves

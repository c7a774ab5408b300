"""What a fit leaves in doubt, as the keys of `[detector.doubt]`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hotzone.blocks.core import ZERO_CELSIUS, Array
from hotzone.blocks.detectors.heat import heat_loss
from hotzone.blocks.detectors.zones.margin import SIGMAS
from hotzone.scenarios.measured.fitting.estimate import Estimate
from hotzone.scenarios.measured.fitting.prediction import RunModel
from hotzone.scenarios.measured.fitting.unknowns import CIRCUIT, KNOTS, PLATE, knot_weights
from hotzone.scenarios.setup.doubt import DoubtTable

_ASSUMED = {"voltage_mismatch": 0.33, "without_voltage": 0.2, "mounting": 0.3, "ambient_K": 0.15}
"""What the logs of one cell on one bench can't show. A setup may state its own."""
_LEAST_HEAT, _MOST_HEAT, _MOST_MOUNTING = 0.02, 0.5, 1.5
VAGUE_LOSS = 0.35
"""A heat loss whose standard deviation is more than this part of it is hardly known."""


def doubt_keys(given: DoubtTable, models: Sequence[RunModel], found: Estimate) -> dict[str, Any]:
    runs = [model.run for model in models]
    soc = np.concatenate([model.soc(found.x) for model in models])
    current = np.concatenate([run.current for run in runs])
    peak = np.concatenate([np.copysign(run.square_current**0.5, run.current) for run in runs])
    kelvin = np.concatenate([run.temperature for run in runs])
    usual = float(np.sum(current**2) / max(np.sum(np.abs(current)), 1e-12))
    volts = _volts(models[0], found, usual, float(kelvin.mean()))
    return {
        "heat": round(_unexplained_share(models, found.x), 3),
        "voltage_V": np.column_stack([KNOTS["entropic"], volts.clip(max=10)]).round(4).tolist(),
        **_ASSUMED,
        "mounting": round(_mounting(models[0], found), 3),
        **given.model_dump(include=set(_ASSUMED), exclude_unset=True),
        "soc_range": _ends(soc, 3),
        "current_range_A": _ends(np.append(peak, 0.0), 3),
        "temperature_range_C": _ends(kelvin - ZERO_CELSIUS, 1),
    }


def _ends(values: Array, decimals: int) -> list[float]:
    return [round(float(end), decimals) + 0.0 for end in (values.min(), values.max())]


def _unexplained_share(models: Sequence[RunModel], x: Array) -> float:
    """The model's error over the cell's rise. Noise changes from row to row, and is taken out."""
    error = rise = 0.0
    for model in models:
        errors = np.nan_to_num(model.errors(x)[0]).mean(axis=1)
        error += float(errors[1:] @ errors[:-1]) * model.run.step
        rise += float(np.sum((model.run.temperature - model.ambient(x)) ** 2)) * model.run.step
    return float(np.clip(np.sqrt(max(error, 0.0) / max(rise, 1e-12)), _LEAST_HEAT, _MOST_HEAT))


def _mounting(model: RunModel, found: Estimate) -> float:
    """A sister cell's difference, widened by how little the runs say of the heat loss.

    A vague loss may be too high by a factor, and the real cell then warms by that factor more. So
    a lone cell is allowed to lose as little as the runs permit, down to what the setup gave.
    """

    def read(x: Array) -> Array:
        return np.log([heat_loss(model.unknowns.plate(x))])

    sister, spread = _ASSUMED["mounting"], found.spread(read, slice(len(PLATE))).item()
    usual = math.hypot(sister, min(spread, VAGUE_LOSS))
    if spread <= VAGUE_LOSS or model.stack is not None:
        return usual
    too_high = min(SIGMAS * spread, (read(found.x) - read(0 * found.x)).item())
    return min(max(usual, sister + math.expm1(too_high) / SIGMAS), _MOST_MOUNTING)


def _volts(model: RunModel, found: Estimate, current: float, kelvin: float) -> Array:
    """The standard deviation of the heat for each ampere, at the knots of the entropic curve.

    It is that of the fitted curves, given the plate: an error that the plate makes up for does no
    harm. The heat follows from the open-circuit voltage or from the resistance, and the detectors
    see how far those two differ, so the better known one counts.
    """
    unknowns, at, soc = model.unknowns, model.unknowns.at, KNOTS["entropic"]
    known = np.ones(unknowns.size, dtype=bool)
    for name in (*CIRCUIT, *KNOTS):
        known[at[name]] = False
    covariance = found.covariance_given(known)
    by_voltage, by_resistance = slopes = np.zeros((2, len(soc), unknowns.size))
    slopes[:, :, at["entropic"]] = -kelvin * np.eye(len(soc))
    by_voltage[:, at["ocv"]] = knot_weights("ocv", soc)
    drop = current * unknowns.cell(found.x).resistance_at(soc, kelvin)[:, None]
    by_resistance[:, at["resistance"]] = drop
    by_resistance[:, at["rc_resistance"]] = drop.mean()
    by_resistance[:, at["resistance_factor"]] = drop * knot_weights("resistance_factor", soc)
    variances = np.einsum("wsi,ij,wsj->ws", slopes, covariance, slopes, optimize=True)
    return np.asarray(np.sqrt(variances.min(axis=0).clip(min=0.0)))

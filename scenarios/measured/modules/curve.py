"""The typical group's OCV curve and resistance, from logs whose state of charge is unknown.

Between gaps the charge is counted, so each stretch of log has one unknown start. The starts, the
curve and the resistances are found together, by Gauss-Newton steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import spsolve

from hotzone.blocks.cell.parameters import Curve
from hotzone.blocks.core import Array
from hotzone.blocks.detectors.voltages import windows
from hotzone.blocks.detectors.voltages.settings import Groups
from hotzone.blocks.detectors.voltages.typical import POLARISATION
from hotzone.scenarios.logs.module import ModuleRows

LEAST_TRAVEL = 0.1
"""A curve needs one stretch that moves the state of charge this far."""
_LONGEST_COUNT = 86400.0
"""Seconds after which the count starts anew, since a current's offset adds up."""
_MOST_ROWS, _ITERATIONS = 12_000, 12
_KNOT_STEP, _MOST_KNOTS = 0.03, 80
_BENDING, _START_PULL = 0.3, 1e-2
_OUTLIER_VOLTS, _BLENDING = 0.005, 0.15
_LEAST_LIKENESS = 0.35
"""A curve that rises by less than this part of what the prior does is of another chemistry."""


@dataclass(frozen=True)
class TypicalGroup:
    ocv: Curve | None
    """None if the charge moved too little."""
    known_soc: tuple[float, float]
    resistances: Array | None
    """Ohms for the current and for its two lags; None if the current never stepped."""
    travel: float
    """The widest range of counted charge in one stretch, in capacities."""
    rise: float
    """The volts by which the OCV changes over that stretch."""
    rmse: float
    is_placed: bool = True
    """Whether the prior curve told where on the state of charge the logs lie."""


def fit_typical(prior: Groups, runs: Sequence[ModuleRows]) -> TypicalGroup:
    stretch, drawn, currents, voltage = _samples(prior, runs)
    count = stretch.max() + 1
    spans = np.zeros((2, count))
    np.maximum.at(spans[0], stretch, drawn)
    np.minimum.at(spans[1], stretch, drawn)
    travel = float((spans[0] - spans[1]).max())
    guess = prior.resistance * np.array([1, POLARISATION, POLARISATION])
    socs, volts, _ = prior.tables
    seen = np.interp(voltage + currents @ guess, volts, socs).clip(0, 1) + drawn
    first = starts = np.bincount(stretch, seen) / np.bincount(stretch)
    weights, rows = np.ones(len(voltage)), np.arange(len(voltage))
    for iteration in range(_ITERATIONS):
        soc = starts[stretch] - drawn
        knots = _knots(soc)
        basis = BSpline.design_matrix(soc, knots, 3)
        size = basis.shape[1]
        bending = np.diff(np.eye(size), 2, axis=0) * _BENDING * np.sqrt(len(soc) / size)
        # A light pull towards the guess settles resistances that the current does not show.
        pull = 1e-3 / prior.resistance
        penalty = sparse.block_diag([bending.T @ bending, pull**2 * sparse.eye_array(3)])
        design = sparse.hstack([basis, sparse.csr_array(-currents)], format="csr")
        target = np.concatenate([np.zeros(size), pull**2 * guess])
        solved = _solve(design, voltage, weights, penalty, target)
        spline, error = BSpline(knots, solved[:size], 3), voltage - design @ solved
        if iteration == _ITERATIONS - 1:
            break
        weights = 1 / np.hypot(1, error / _OUTLIER_VOLTS)
        slope: Array = spline(soc, 1)
        shifts = sparse.csr_array((slope, (rows, stretch)), (len(soc), count))
        penalty = sparse.block_diag([penalty, _START_PULL * sparse.eye(count)])
        target = np.concatenate([target, _START_PULL * (first - starts)])
        design = sparse.hstack([design, shifts], format="csr")
        starts = starts + np.clip(
            _solve(design, voltage, weights, penalty, target)[-count:], -0.1, 0.1
        )

    stepped = np.ptp(currents[:, 0]) > 0.05 * prior.capacity / 3600 and solved[size] > 0
    resistances = np.maximum(solved[size:], 0.0) if stepped else None
    rmse = float(np.sqrt(np.mean(error**2)))
    rise = float(np.ptp(spline(soc[stretch == (spans[0] - spans[1]).argmax()])))
    if travel < LEAST_TRAVEL:
        return TypicalGroup(None, (0.0, 1.0), resistances, travel, rise, rmse)
    low, high = float(soc.min()), float(soc.max())
    # If the prior is of another chemistry, it can't place the stretch: leave room on both sides.
    shift = min(max(-low, 0.0), 1 - high)
    expected = prior.ocv(high + shift) - prior.ocv(low + shift)
    is_placed = bool(spline(high) - spline(low) > _LEAST_LIKENESS * expected)
    if not is_placed:
        shift = min(0.5 - (low + high) / 2, 1 - high)
    known = max(low + shift, 0.0), high + shift
    curve = _extended(spline, shift, known, prior)
    return TypicalGroup(curve, known, resistances, travel, rise, rmse, is_placed)


def _samples(
    prior: Groups, runs: Sequence[ModuleRows]
) -> tuple[NDArray[np.intp], Array, Array, Array]:
    """For some of the rows: the stretch, the charge drawn in it, the currents and the voltage."""
    stride = -(-sum(len(run.time) for run in runs) // _MOST_ROWS)
    parts, stretches = [], 0
    for run in runs:
        rows = windows.usable_rows(run.current, run.group_voltages)
        if not len(rows):
            continue
        state = windows.initial_state(prior.series)
        common, gap = windows.histories(state, run.time[rows], run.current[rows])
        days = (run.time[rows] - run.time[rows[0]]) // _LONGEST_COUNT
        gap[1:] |= np.diff(days) > 0
        stretch = np.cumsum(gap) - 1
        drawn = (common[:, 5] - common[gap, 5][stretch]) / prior.capacity
        kept = slice(None, None, stride)
        voltage = np.nanmedian(run.group_voltages[rows[kept]], axis=1)
        parts.append((stretch[kept] + stretches, drawn[kept], common[kept, 2:5], voltage))
        stretches += stretch[-1] + 1
    stretch, drawn, currents, voltage = map(np.concatenate, zip(*parts, strict=True))
    return np.unique(stretch, return_inverse=True)[1], drawn, currents, voltage


def _knots(soc: Array) -> Array:
    low, high = soc.min() - 1e-3, soc.max() + 1e-3
    count = int(np.clip((high - low) / _KNOT_STEP, 1, _MOST_KNOTS))
    return np.asarray(low + (high - low) / count * np.arange(-3, count + 4))


def _solve(
    design: sparse.csr_array,
    voltage: Array,
    weights: Array,
    penalty: sparse.coo_array | sparse.coo_matrix,
    target: Array,
) -> Array:
    weighed = design.T.multiply(weights)
    normal = weighed @ design + penalty + 1e-9 * sparse.eye(design.shape[1])
    return np.asarray(spsolve(sparse.csc_array(normal), weighed @ voltage + target))


def _extended(spline: BSpline, shift: float, known: tuple[float, float], prior: Groups) -> Curve:
    """Beyond what was measured, the slope passes gradually to that of the prior curve."""
    soc = np.linspace(0, 1, 101)
    middles = (soc[1:] + soc[:-1]) / 2
    inside = np.clip(middles, *known)
    trust = np.exp(-np.abs(middles - inside) / _BLENDING)
    slope = trust * spline(inside - shift, 1) + (1 - trust) * np.interp(middles, *prior.tables[::2])
    volts = np.concatenate([[0.0], np.cumsum(np.maximum(slope, 0.0) * np.diff(soc))])
    centre = sum(known) / 2
    volts += spline(centre - shift) - np.interp(centre, soc, volts)
    return Curve(tuple(soc.round(2)), tuple(volts.round(5)))

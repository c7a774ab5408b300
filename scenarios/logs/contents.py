"""What a column's numbers look like, whatever its heading says."""

import numpy as np

from hotzone.blocks.core import Array

_LAGS_S = (100.0, 300.0, 1000.0, 3000.0)
_POINTS = 500


def _known(values: Array) -> Array:
    return values[np.isfinite(values)]


def is_counter(values: Array) -> bool:
    known = _known(values)
    return len(known) > 2 and known[0] in (0, 1) and bool(np.all(np.diff(known) == 1))


def rises(values: Array) -> bool:
    steps = np.diff(_known(values))
    return len(steps) > 1 and bool(np.all(steps >= 0) and np.mean(steps > 0) > 0.8)


def rises_evenly(values: Array) -> bool:
    steps = np.diff(_known(values))
    return rises(values) and bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.2) > 0.6)


def cell_volts(values: Array) -> Array | None:
    """The numbers in volts, if they can be a cell's voltage in volts or millivolts."""
    known = _known(values[values != 0])
    for scale in (1.0, 1e-3) if len(known) else ():
        if np.mean((known * scale > 1.5) & (known * scale < 5)) > 0.8:
            return values * scale
    return None


def looks_like_celsius(values: Array) -> bool:
    """About room temperature, with fractions, and changing slowly: but not a clock."""
    known = _known(values)
    if len(known) < 5 or not (known.min() > 10 and known.max() < 70) or np.all(known % 1 == 0):
        return False
    even = np.ptp(np.diff(known)) < 1e-6
    return bool(not even and np.median(np.abs(np.diff(known))) < 0.5 and np.ptp(known) < 30)


def is_mean_of(values: Array, others: Array) -> bool:
    """Whether it sums up the columns of `others`, and is not one more of their kind."""
    rows = np.isfinite(values) & np.isfinite(others).all(axis=1)
    values, others = values[rows], others[rows]
    if not len(values) or not (spread := float(np.mean(np.std(others, axis=1)))):
        return False
    return float(np.mean(np.abs(values - others.mean(axis=1)))) < 0.05 * spread


def load_responses(time: Array, current: Array, columns: list[Array]) -> list[tuple[float, float]]:
    """For each temperature: how well the load's heat explains it, 0 to 1, and by how many K."""
    rows = np.unique(np.linspace(0, len(time) - 1, _POINTS).astype(int))
    heat = np.add.reduceat(np.nan_to_num(current) ** 2, rows)[:-1] / np.diff(rows)
    kept = np.exp(-np.diff(time[rows])[:, None] / np.array(_LAGS_S))
    warmth = np.zeros((len(rows), len(_LAGS_S)))
    for row, watts in enumerate(heat):
        warmth[row + 1] = watts + (warmth[row] - watts) * kept[row]
    responses = []
    for column in columns:
        known = np.isfinite(column[rows])
        degrees, causes = column[rows][known], warmth[known]
        if len(degrees) < 50 or not np.ptp(degrees) or not np.ptp(causes, axis=0).all():
            responses.append((0.0, 0.0))
            continue
        fits = np.corrcoef(degrees, causes.T)[0, 1:]
        fit, cause = max(float(fits.max()), 0.0), causes[:, fits.argmax()]
        responses.append((fit, fit * float(np.ptp(cause) * degrees.std() / cause.std())))
    return responses

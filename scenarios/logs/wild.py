"""Readings that are no measurement: a sensor's or a logger's glitches.

Each row is judged by the rows before it and by the `LOOK_AHEAD` rows after it, and by no others.
What goes away and stays away is kept, as a runaway or a short looks like that.
"""

from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import Array

Flags: TypeAlias = NDArray[np.bool_]

LOOK_AHEAD = 3
LOWEST_C, HIGHEST_C = -80.0, 1250.0
"""Loggers show an open thermocouple as a value past these, or as a leap."""
HIGHEST_CELL_V = 5.5
_LEAP_K = 15.0
_AMBIENT_SPIKE_K = 3.0
_LARGEST_A, _LARGEST_V = 1e5, 2e3
_LEAST_DROP = 2e-5
"""No cell's voltage moves by less than this part of itself for each ampere."""
_FULL_SCALE = (32767, 32768, 65535, 99999)


def wild_temperatures(celsius: Array, gap_after: Flags, chamber: bool = False) -> Flags:
    """Values out of range, and leaps that come back, stick or plunge.

    A `chamber` may be set to another level at a stroke, and it is not the place of a fault.
    """
    wild = (celsius < LOWEST_C) | (celsius > HIGHEST_C)
    usable = np.isfinite(celsius) & ~wild
    rows = slice(None) if usable.all() else np.flatnonzero(usable)
    values = celsius[rows]
    if len(values) >= 3:
        stretches = np.append(0, np.cumsum(gap_after))[rows] if gap_after.any() else None
        wild[rows] |= _leaps(values, stretches, chamber)
    if chamber:
        wild |= _excursions(np.where(wild, np.nan, celsius), _AMBIENT_SPIKE_K, 1)
    return wild


def _leaps(values: Array, stretches: NDArray[np.intp] | None, chamber: bool) -> Flags:
    """`stretches` numbers the rows between gaps. Across a gap, any change may be real."""
    edges = [0, *(np.flatnonzero(np.abs(np.diff(values)) > _LEAP_K) + 1).tolist(), len(values)]
    flagged = np.zeros(len(values), dtype=bool)
    last_good = np.nan
    for start, stop in pairwise(edges):
        level, ahead = values[start], values[start + 1 : start + 1 + LOOK_AHEAD]
        flat = len(ahead) >= 2 and bool(np.all(ahead[:2] == level))
        brief = stop < len(values) and stop - start <= LOOK_AHEAD
        if np.isnan(last_good):
            # With nothing before it, a level is wild if a cell would be burning or frozen there.
            passes = brief and (level > 200 or abs(values[stop] - 25) < _LEAP_K)
            sticks = flat and (level > 200 or level == 0)
        else:
            away = abs(level - last_good)
            after_wild = flagged[start - 1]
            calm = start < 2 or after_wild or abs(values[start - 2] - last_good) < 1
            unbroken = stretches is None or stretches[start] == stretches[start - 1]
            suspect = away > _LEAP_K and calm and (unbroken or level > 200)
            plunge = level < min(last_good, 1.0)
            returns = away > _LEAP_K and (np.abs(ahead - last_good) < 0.2 * away).any()
            passes = (returns and (calm or plunge)) or (suspect and plunge and not chamber)
            # A slow logger repeats each reading of a runaway, so only the first can stick.
            fresh = not after_wild or level > 200 or level == 0
            sticks = suspect and flat and fresh and (not chamber or level > 200 or level == 0)
        if passes:
            flagged[start:stop] = True
        elif sticks:
            flagged[start:stop] = np.logical_and.accumulate(values[start:stop] == level)
        if not flagged[stop - 1]:
            last_good = values[stop - 1]
    return flagged


def _excursions(values: Array, least: float, longest: int) -> Flags:
    """Up to `longest` rows that lie over `least` from the row before, to which the next returns."""
    found = np.zeros(len(values), dtype=bool)
    before = np.flatnonzero(np.abs(np.diff(values)) > least)
    for length in range(1, longest + 1):
        before = before[before + length + 1 < len(values)]
        away = np.abs(values[before + length] - values[before])
        returns = np.abs(values[before + length + 1] - values[before]) < 0.25 * away
        for row in range(1, length + 1):
            found[before[(away > least) & returns] + row] = True
        before = before[(away > least) & ~returns]
    return _without_returns(found, values)


def _without_returns(found: Flags, values: Array) -> Flags:
    """A sound row between two glitches is an excursion from them, and must not count as one."""
    rows = np.flatnonzero(found)
    level = np.nan
    for row in rows[found[rows - 1] | found[rows + 1]]:
        if not found[row - 1]:
            level = values[row - 1]
        elif abs(values[row] - level) < 0.25 * abs(values[row - 1] - level):
            found[row] = False
    return found


def wild_voltages(volts: Array, current: Array | None, group: bool = False) -> Flags:
    """Values beyond reach, dropouts that come back, and a spike with no change of current.

    A series `group` of a pack can't be at 0 V, where a cell by itself can after a short.
    """
    first = volts[np.flatnonzero(volts[:1000] > 0)[: LOOK_AHEAD + 1]]
    level = float(np.median(first)) if len(first) else _LARGEST_V
    highest = HIGHEST_CELL_V if group else 6.0 if level < 5 else min(2 * level, _LARGEST_V)
    wild = (volts > highest) | (volts <= (0 if group else -highest))
    if wild.any():
        volts = np.where(wild, np.nan, volts)
    wild |= _excursions(volts, 0.4 * min(level, highest), LOOK_AHEAD)
    if not group:
        rows = np.flatnonzero(_excursions(volts, 0.04 * min(level, highest), 1))
        if current is not None:
            near = current[np.clip(rows[:, None] + np.arange(-2, 3), 0, len(volts) - 1)]
            rows = rows[np.ptp(near, axis=1) <= 0.1 * np.abs(near).max(axis=1) + 0.02]
        wild[rows] = True
    return wild


def wild_currents(amperes: Array, volts: Array | None, gap_after: Flags) -> Flags:
    """One row that leaps and returns, if the voltage takes no notice or nothing comes near it."""
    wild = np.abs(amperes) > _LARGEST_A
    if len(amperes) < 3:
        return wild
    rows = np.flatnonzero(_excursions(np.where(wild, np.nan, amperes), 0.5, 1))
    if not len(rows):
        return wild
    size = np.abs(amperes)
    # The largest current that has lasted for two rows.
    usual = np.fmax.accumulate(np.minimum(size[1:], size[:-1]))[np.maximum(rows - 2, 0)]
    leap = np.abs(amperes[rows] - amperes[rows - 1])
    digits = size[rows] * 10.0 ** (4 - np.floor(np.log10(np.maximum(size[rows], 1e-9))))
    odd = np.isin(np.round(digits), _FULL_SCALE) & (size[rows] > 2 * usual)
    odd |= (leap > 20 * usual) & (leap > 300) & (usual > 0.5)
    if volts is not None:
        near = np.clip(rows[:, None] + np.arange(-2, 3), 0, len(amperes) - 1)
        bends = np.abs(np.diff(volts[near], 2, axis=1)).max(axis=1)
        moved = bends / 2 / np.maximum(np.abs(volts[rows]), 1e-9)
        steady = np.ptp(amperes[near[:, [0, 1, 3, 4]]], axis=1) < 0.05 * leap
        large = leap > 3 * usual
        unnoticed = (moved < _LEAST_DROP * leap) | (large & (moved < 1e-3) & (usual > 0.5))
        odd &= ~(moved > _LEAST_DROP * leap)
        unbroken = ~(gap_after[rows - 1] | gap_after[rows])
        odd |= unnoticed & unbroken & (large | steady) & (leap > 0.9 * usual)
    wild[rows[odd]] = True
    return wild

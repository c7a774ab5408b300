"""A zone filter's two linear systems: the open-loop model, and the correction of its misfit."""

from bisect import bisect_right
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, read_only
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.zones.gains import FilterDesign, design_gains
from hotzone.blocks.recurrence import LinearSystem, ModalSystem

Mask = NDArray[np.bool_]


@lru_cache(maxsize=32)
def open_loop_model(cell: CellParameters, layout: SensorLayout, dt: float) -> LinearSystem:
    """From (heat, ambient) to the sensors, in modes. Temperatures are above any one reference."""
    modes = Modes(cell)
    decay, gain = modes.discretise(dt)
    b = gain[:, None] * np.column_stack([modes.per_watt, modes.rates * modes.uniform])
    c = modes.to_modes(layout.weights)
    return ModalSystem(np.diag(decay), b, c, np.zeros((len(c), 2)))


@lru_cache(maxsize=64)
def correction_system(design: FilterDesign, entry: int, present: tuple[bool, ...]) -> LinearSystem:
    """From the misfits to the zone's innovation, for one gain and one set of working sensors."""
    cell, layout, zone, _, dt = design
    schedule = design_gains(design)
    gain, c = schedule.gains[entry] * present, layout.weights
    nodes, sensors = gain.shape
    generator = np.zeros((nodes + sensors, nodes + sensors))
    generator[:nodes] = np.hstack([Modes(cell).system_matrix() - gain @ c, gain])
    if not all(present) and entry == len(schedule.gains) - 1:
        growth = np.linalg.eigvals(generator[:nodes, :nodes]).real.max()
        require(growth < 1e-9, f"the filter of zone {zone} is unstable with a sensor missing")
    flow = linalg.expm(generator * dt)[:nodes]
    own = [zone - 1]
    return LinearSystem(flow[:, :nodes], flow[:, nodes:], -c[own], np.eye(sensors)[own])


def steady_corrector(design: FilterDesign) -> LinearSystem:
    """With the final gain, and every sensor working."""
    last = len(design_gains(design).gains) - 1
    return correction_system(design, last, (True,) * len(design.layout.places))


@lru_cache(maxsize=64)
def one_step(design: FilterDesign) -> Array:
    """[model, correction, innovation] after a steady step, by [model, correction, inputs].

    The inputs are the heat, then the ambient and the readings above the reference.
    """
    model = open_loop_model(design.cell, design.layout, design.sample_time)
    fix = steady_corrector(design)
    keep, take = np.vstack([fix.a, fix.c]), np.vstack([fix.b, fix.d])
    upper = np.hstack([model.a, 0 * model.a, model.b, 0 * fix.b])
    lower = np.hstack([-take @ model.c, keep, np.zeros((len(keep), 2)), take])
    return read_only(np.vstack([upper, lower]))


@lru_cache(maxsize=64)
def whole_filter(design: FilterDesign, reference: float, ambient: float) -> LinearSystem:
    """`one_step` at one ambient: from heat and readings to the innovation."""
    by_state, by_input = np.hsplit(one_step(design), [2 * design.cell.grid.size])
    fixed = by_input @ [0.0, ambient - reference, *[-reference] * len(design.layout.places)]
    b, d = np.vsplit(np.delete(by_input, 1, axis=1), [-1])
    constant = fixed[:-1], fixed[-1:]
    return LinearSystem(by_state[:-1], b, by_state[-1:], d, stride=48, constant=constant)


def correct(
    design: FilterDesign, first: int, correction: Array, seen: Mask, misfit: Array
) -> Array:
    """The innovations from sample `first` on, NaN where missing. `correction` and `seen` move on.

    `misfit` is shaped (runs, rows, sensors), and all its runs miss the same readings.
    """
    count, firsts = misfit.shape[1], design_gains(design).first_samples
    present = ~np.isnan(misfit[0])
    cuts = {0, count, *(sample - first for sample in firsts if 0 < sample - first < count)}
    if not present.all():
        cuts.update((np.flatnonzero((present[1:] != present[:-1]).any(axis=1)) + 1).tolist())
        misfit = np.where(present, misfit, 0.0)
    innovation = np.empty((len(misfit), count, 1))
    for low, high in pairwise(sorted(cuts)):
        adopt_first_readings(design.layout, correction, seen, misfit[:, low], present[low])
        entry = bisect_right(firsts, first + low) - 1
        corrector = correction_system(design, entry, tuple(present[low].tolist()))
        innovation[:, low:high], correction[...] = corrector.run(correction, misfit[:, low:high])
    return np.where(present[:, design.zone - 1], innovation[:, :, 0], np.nan)


def adopt_first_readings(
    layout: SensorLayout, correction: Array, seen: Mask, misfit: Array, present: Mask | bool
) -> None:
    """Move a whole cell to the mean of its very first readings, then each zone to its own."""
    if (new := present & ~seen).any():
        mean = (misfit * new).sum(axis=-1) / np.maximum(new.sum(axis=-1), 1)
        correction += (mean * ~seen.any(axis=-1))[..., None]
        correction += (misfit - correction @ layout.weights.T) * new @ layout.mask.T
        seen |= new

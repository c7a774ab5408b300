"""A fault in a pack, as the detector of a monitored cell sees it.

That detector is a lone cell's, told of the heat that its neighbourhood brings. So it sees its own
sensors' rise, less what that heat explains, and the maps of a lone cell serve from there on.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.cell.modes import exact_step
from hotzone.blocks.core import Array
from hotzone.blocks.detectability.response import FaultResponse
from hotzone.blocks.detectability.stack import in_stack, share_from
from hotzone.blocks.detectors.pack.neighbourhood import Neighbourhood, common_part
from hotzone.blocks.detectors.pack.zone_filters import PackZoneFilters
from hotzone.blocks.detectors.zones.zone_filter import ZoneFilter
from hotzone.blocks.pack.parameters import PackParameters

Response = Callable[[Array], Array]
"""From times after the onset to kelvin for a watt, shaped (times, sensors, places)."""
_AGES, _NEAR_SITES, _NEAR_CELLS = 48, 5, 60
_ALIKE_SITES, _ALIKE_CELLS = 2, 4
"""Cells are alike if this many monitored ones on each side, and ends this near, lie alike."""


class CellMaps(NamedTuple):
    watts: Array
    """Shaped (…, kinds of cell, places)."""
    cells: list[int]
    """The cell that stands for each kind, from 0."""
    kinds: NDArray[np.intp]
    """Of each cell."""


@dataclass(frozen=True)
class StackFaults:
    """Lasting faults in the `plant`, up to `horizon` seconds old, at the nodes of `places`."""

    around: Neighbourhood
    plant: PackParameters
    lag: Array
    places: Grid
    horizon: float
    leak_doubt: float = 0.0
    """The multiple of its leak by which a fault raises the threshold that it must pass."""
    loses_common: bool = False
    """Whether what the monitored cells share is taken off."""
    only: Sequence[int] = ()
    """The cells to map, from 0. By default there is one of each kind."""
    difficulty: Array | None = None
    """Of each monitored cell. Of cells that lie alike, one near the most difficult is mapped."""

    @cached_property
    def kinds(self) -> NDArray[np.intp]:
        return _kinds(self.around)

    @cached_property
    def cells(self) -> list[int]:
        order = np.arange(len(self.kinds))
        if self.difficulty is not None:
            order = np.argsort(-self.difficulty[self.around.nearest], kind="stable")
        return [*self.only] or order[np.unique(self.kinds[order], return_index=True)[1]].tolist()

    @cached_property
    def sites(self) -> dict[int, list[int]]:
        """The monitored cells that watch those, by index, with the ones that each watches."""
        groups = enumerate(self.around.groups)
        return {
            site: own
            for site, group in groups
            if (own := [c for c in self.cells if c + 1 in group])
        }

    def weakest(self, at_site: Callable[[int, Response], Array]) -> CellMaps:
        """`at_site` gives the watts for a response, with its places as the last axis."""
        around = self.around
        ages = np.append(0.0, np.geomspace(min(0.5, self.horizon / 10), self.horizon, _AGES))
        lone = FaultResponse(
            self.plant.stacked_cell, around.layout.positions, self.lag, self.places
        )(ages)
        watts: dict[int, Array] = {}
        for site, own in self.sites.items():
            rises = np.dstack([self._seen(cell, site, ages, lone) for cell in own])
            found = at_site(site, _between(ages, rises))
            for cell, each in zip(own, np.split(found, len(own), axis=-1), strict=True):
                watts[cell] = np.minimum(watts.get(cell, np.inf), each)
        return CellMaps(np.stack([watts[cell] for cell in self.cells], -2), self.cells, self.kinds)

    def _seen(self, cell: int, site: int, ages: Array, lone: Array) -> Array:
        near, cells, own = _part_near(self.around, site)
        rises = np.moveaxis(in_stack(lone, share_from(self.plant, cell, cells, ages)), 3, 1)
        excess = rises.reshape(-1, *near.shape)
        inflow, leak = near.flows(excess - (common := common_part(excess)), common)
        heat = np.dstack([inflow, self.leak_doubt * leak]).reshape(*rises.shape[:3], -1)
        used = slice(None) if self.loses_common else slice(own, own + 1)
        left = rises[:, :, used] - _warmed(near, ages, heat[:, :, used])
        if self.loses_common:
            left = left[:, :, [own]] - common_part(left.swapaxes(1, 2)).swapaxes(1, 2)
        return np.asarray(left[:, :, 0].swapaxes(1, 2))


def seen_by_filters(
    block: PackZoneFilters, plant: PackParameters, lag: Array, places: Grid, horizon: float
) -> tuple[StackFaults, list[ZoneFilter]]:
    """With the lone cell's filters that each monitored cell runs."""
    around, is_shared = block.neighbourhood, block.common_limit.any() or block.own_share < 1
    faults = StackFaults(around, plant, lag, places, horizon, block.leak_doubt, bool(is_shared))
    cell, dt = around.stack.cell, block.sample_time
    return faults, [
        ZoneFilter(cell, block.layout, zone, sample_time=dt, rule=rule, tuning=block.tuning)
        for zone, rule in enumerate(block.rules, 1)
    ]


def _kinds(around: Neighbourhood) -> NDArray[np.intp]:
    known: dict[tuple[int, ...], int] = {}
    kinds, last = [], around.pack.cells - 1
    for cell, site in enumerate(around.nearest.tolist()):
        sites = around.sites[max(site - _ALIKE_SITES, 0) : site + _ALIKE_SITES + 1] - cell
        key = (min(cell, _ALIKE_CELLS), min(last - cell, _ALIKE_CELLS), *sites.tolist())
        kinds.append(known.setdefault(key, len(known)))
    return np.array(kinds)


def _part_near(around: Neighbourhood, site: int) -> tuple[Neighbourhood, Array, int]:
    """A short pack that acts alike at this site; its sites in the whole; and this one's index."""
    sites, own = around.sites, int(around.sites[site])
    before, after = site - _NEAR_SITES, site + _NEAR_SITES
    first = max(int(sites[before]) if before > 0 else 0, own - _NEAR_CELLS)
    last = min(
        int(sites[after]) if after < len(sites) - 1 else around.pack.cells - 1, own + _NEAR_CELLS
    )
    kept = sites[(first <= sites) & (sites <= last)]
    near = Neighbourhood(
        replace(around.pack, series=last - first + 1, parallel=1),
        around.layout,
        (kept - first + 1).tolist(),
        sample_time=around.sample_time,
        spread=around.spread,
        ambient=around.reference,
        coolant_inlet=None,
    )
    return near, kept, int(np.searchsorted(kept, own))


def _warmed(around: Neighbourhood, ages: Array, heat: Array) -> Array:
    """A lone cell's readings under heat that changes evenly between the ages (the first axis).

    The last axis holds the neighbourhood's patterns, then an even one.
    """
    cell, modes = around.stack.cell, around.stack.modes
    kicks = (
        modes.to_modes(np.vstack([around.patterns, cell.grid.volume_shares])) / cell.heat_capacity
    )
    rates, shares = np.maximum(modes.rates, 1e-7), np.zeros((len(ages), len(ages), len(kicks.T)))
    for row, length in enumerate(np.diff(ages).tolist(), 1):
        decay, gain = exact_step(rates, length)
        late = (length - gain) / (rates * length)
        shares[row] = decay * shares[row - 1]
        shares[row, row - 1 : row + 1] += gain - late, late
    kernel = np.einsum("tum,hm,km->tkuh", shares, kicks, around.modal_weights, optimize=True)
    return np.moveaxis(np.tensordot(kernel, heat, ([2, 3], [0, 3])), 1, -1)


def _between(ages: Array, rises: Array) -> Response:
    from scipy.interpolate import make_interp_spline

    spline = make_interp_spline(ages, rises, 3)
    return lambda times: np.asarray(spline(times))

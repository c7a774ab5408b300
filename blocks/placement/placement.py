"""Sensors and zones that make faults most visible in the steady state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hotzone.blocks.cell.grid import Place
from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Array
from hotzone.blocks.detectors.layout import SensorLayout, home_nodes
from hotzone.blocks.placement.search import PROOF_WORK, SensorSearch
from hotzone.blocks.placement.zones import Budget, ZoneProblem, Zoning

MAX_PLACEMENT_NODES = 1_000
MAX_SENSORS = 64

_IMPOSSIBLE = "no layout meets the constraints and tells the zones apart"


@dataclass(frozen=True)
class Placement:
    layout: SensorLayout
    objective: float
    """Σ G_ii², in s² when the fault modes are heating rates."""
    exact: bool
    """True for a proved optimum; False for the best that a search found."""
    ties: tuple[tuple[Place, ...], ...]
    """Every choice of sensors found with this objective, the chosen one first."""
    mode_zones: tuple[int, ...]
    """The zone of each column of the fault distribution; 0 for a column of zeros."""
    warnings: tuple[str, ...]


class _Faults:
    """A fault distribution M, less its empty columns, and its gains (−A)⁻¹·M."""

    def __init__(self, cell: CellParameters, distribution: ArrayLike | None) -> None:
        self.cell, nodes = cell, cell.grid.size
        limit = MAX_PLACEMENT_NODES
        require(nodes <= limit, f"placement takes at most {limit} nodes, and the grid has {nodes}")
        matrix = np.ones(nodes) if distribution is None else np.asarray(distribution, dtype=float)
        require(
            matrix.ndim in (1, 2) and len(matrix) == nodes and matrix.size <= nodes * limit,
            f"the fault distribution needs a value for each of the {nodes} nodes, "
            f"in at most {limit} modes",
        )
        require(
            np.isfinite(matrix).all() and matrix.min() >= 0 < matrix.max(),
            "the fault distribution must not be negative, nor all zero",
        )
        matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
        self.used = np.asarray(matrix.any(axis=0))
        self.matrix = matrix[:, self.used]
        watts = self.matrix.T * (cell.heat_capacity * cell.grid.volume_shares)
        self.gains = np.ascontiguousarray(np.maximum(Modes(cell).steady_rise(watts).T, 1e-300))

    def sizes(self, count: int, smallest: int, largest: int | None) -> tuple[int, int]:
        modes = self.matrix.shape[1]
        require(1 <= count <= MAX_SENSORS, f"{count} sensors: expected 1 to {MAX_SENSORS}")
        largest = modes if largest is None else largest
        require(
            1 <= smallest <= modes / count <= largest,
            f"{modes} fault modes can't be split into {count} zones of {smallest} to {largest}",
        )
        return smallest, largest

    def placement(self, ties: list[tuple[Place, ...]], zoning: Zoning, exact: bool) -> Placement:
        cell, places = self.cell, ties[0]
        members = zoning.owners[:, None] == np.arange(len(places))
        heated = self.matrix @ members
        around = SensorLayout.around(cell, places)
        # The filters need a zone for every node, also for those that no fault mode heats.
        owners = np.where(heated.any(axis=1), heated.argmax(axis=1), around.mask.argmax(axis=1))
        away = ~(around.weights * (owners == np.arange(len(places))[:, None])).any(axis=1)
        if away.any():
            owners[home_nodes(around.weights)] = np.arange(len(places))
        mode_zones = np.zeros(len(self.used), dtype=int)
        mode_zones[self.used] = zoning.owners + 1
        return Placement(
            SensorLayout.from_owners(cell.grid, places, owners),
            zoning.objective,
            exact,
            tuple(ties),
            tuple(mode_zones.tolist()),
            _lopsided(members.sum(axis=0)),
        )


def place_sensors(
    cell: CellParameters,
    count: int,
    *,
    distribution: ArrayLike | None = None,
    forbidden: Sequence[int] = (),
    min_zone: int = 1,
    max_zone: int | None = None,
    progress: Callable[[float], None] = lambda done: None,
) -> Placement:
    """Choose `count` nodes and their zones. Of tied layouts, the highest node numbers win.

    `distribution` is M: a row for each node and a column for each fault mode, or just its
    diagonal. The default is the identity. Zone sizes count fault modes.
    """
    faults = _Faults(cell, distribution)
    sizes = faults.sizes(count, min_zone, max_zone)
    touches = faults.matrix > 0
    usable = np.asarray(touches.any(axis=1))
    for node in forbidden:
        cell.grid.position(node)
        usable[node - 1] = False
    require(usable.sum() >= count, f"{count} sensors don't fit on {usable.sum()} allowed nodes")
    search = SensorSearch(cell.grid, faults.gains, touches, np.flatnonzero(usable), sizes, progress)
    exact = search.run(count)
    require(search.leaders, _IMPOSSIBLE)
    ties = sorted(search.leaders, reverse=True)
    nodes: list[tuple[Place, ...]] = [tuple(index + 1 for index in tie) for tie in ties]
    return faults.placement(nodes, search.leaders[ties[0]], exact)


def choose_zones(
    cell: CellParameters,
    places: Sequence[Place],
    *,
    distribution: ArrayLike | None = None,
    min_zone: int = 1,
    max_zone: int | None = None,
) -> Placement:
    """The best zones, by the objective of `place_sensors`, for sensors already mounted."""
    faults = _Faults(cell, distribution)
    sizes = faults.sizes(len(places), min_zone, max_zone)
    weights = np.array([cell.grid.weights(place) for place in places])
    budget = Budget(PROOF_WORK / 3)
    problem = ZoneProblem(weights @ faults.gains, weights @ faults.matrix > 0, sizes, budget)
    directions = [np.ones(len(places)), *(np.eye(len(places)) + 0.1)]
    found = [zoning for zoning in map(problem.climb, directions) if zoning is not None]
    best = max(filter(problem.isolable, found), key=lambda zoning: zoning.objective, default=None)
    best = problem.prove(best.objective * (1 + 1e-10) if best else 0.0) or best
    if best is None:
        raise InputError(_IMPOSSIBLE)
    return faults.placement([tuple(places)], best, not budget.spent)


def layout_objective(
    cell: CellParameters, layout: SensorLayout, distribution: ArrayLike | None = None
) -> float:
    """Σ G_ii² of any layout. Each fault mode goes to the zone that it heats most."""
    faults = _Faults(cell, distribution)
    owners = (layout.mask.T @ faults.matrix).argmax(axis=0)
    members = owners == np.arange(len(layout.places))[:, None]
    diagonal: Array = (layout.weights @ faults.gains * members).sum(axis=1)
    return float(diagonal @ diagonal)


def _lopsided(sizes: NDArray[np.intp]) -> tuple[str, ...]:
    even = sizes.mean()
    if sizes.min() >= even / 4 and (sizes.min() > 1 or even < 3):
        return ()
    return (
        f"The zones are degenerate, with sizes {', '.join(map(str, sizes))}: the objective rewards "
        "one large zone, which locates faults poorly. Bound the zone sizes.",
    )

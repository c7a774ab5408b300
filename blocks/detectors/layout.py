"""Where the sensors are, and the zone of the cell that each one watches."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.cell.grid import Grid, Place
from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, read_only

_RESPONSE_TIME = 300.0


@dataclass(frozen=True)
class SensorLayout:
    """Sensor i watches zone i. Sensors, zones and nodes count from 1."""

    grid: Grid
    places: tuple[Place, ...]
    zones: tuple[tuple[int, ...], ...]
    """The nodes of each zone. Every node is in exactly one."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "places", _frozen(self.places))
        object.__setattr__(self, "zones", tuple(tuple(map(int, zone)) for zone in self.zones))
        require(len(self.zones) == len(self.places) > 0, "there must be one zone for each sensor")
        nodes = sorted(node for zone in self.zones for node in zone)
        require(
            nodes == list(range(1, self.grid.size + 1)),
            f"the zones must hold each node from 1 to {self.grid.size} exactly once",
        )
        for number, overlap in enumerate(np.diag(self.weights @ self.mask), 1):
            require(overlap > 0, f"sensor {number} is not in zone {number}")

    @classmethod
    def around(cls, cell: CellParameters, places: Sequence[Place]) -> "SensorLayout":
        """Give each node to the sensor that feels its heat most within about five minutes."""
        require(len(places), "there must be at least one sensor")
        return _around(cell, _frozen(places))

    @classmethod
    def from_owners(
        cls, grid: Grid, places: Sequence[Place], owners: NDArray[np.intp]
    ) -> "SensorLayout":
        """From each node's zone index, counted from 0."""
        zones = tuple(tuple((np.flatnonzero(owners == i) + 1).tolist()) for i in range(len(places)))
        return cls(grid, tuple(places), zones)

    @cached_property
    def weights(self) -> Array:
        """The output matrix C, shaped (sensors, nodes)."""
        return read_only(np.array([self.grid.weights(place) for place in self.places]))

    @cached_property
    def positions(self) -> Array:
        """(x, y) of each sensor."""
        return read_only(self.weights @ self.grid.positions)

    @cached_property
    def mask(self) -> Array:
        """1 where a node is in a zone, shaped (nodes, zones)."""
        mask = np.zeros((self.grid.size, len(self.zones)))
        for index, zone in enumerate(self.zones):
            mask[np.array(zone, dtype=int) - 1, index] = 1.0
        return read_only(mask)

    def zone_of(self, place: Place) -> int:
        """The zone that takes most of the heat of a source at this place."""
        return int((self.grid.weights(place) @ self.mask).argmax()) + 1


def _frozen(places: Sequence[Place]) -> tuple[Place, ...]:
    """Positions as tuples, so that a layout can key the caches of design work."""
    given: Sequence[Any] = places
    return tuple(tuple(at) if isinstance(at, list | np.ndarray) else at for at in given)


@lru_cache(maxsize=64)
def _around(cell: CellParameters, places: tuple[Place, ...]) -> SensorLayout:
    weights = np.array([cell.grid.weights(place) for place in places])
    modes = Modes(cell)
    felt = modes.to_nodes(modes.to_modes(weights) / (modes.rates + 1 / _RESPONSE_TIME))
    owners = (felt >= felt.max(axis=0) - 1e-9 * felt.max()).argmax(axis=0)
    owners[home_nodes(weights)] = np.arange(len(places))
    return SensorLayout.from_owners(cell.grid, places, owners)


def home_nodes(weights: Array) -> NDArray[np.intp]:
    """A different node under each sensor, as near to it as can be."""
    nearest: NDArray[np.intp] = weights.argmax(axis=1)
    if len(set(nearest)) < len(weights):
        from scipy.optimize import linear_sum_assignment

        sensors, nearest = linear_sum_assignment(np.where(weights > 0, -weights, len(weights)))
        require(
            len(sensors) == len(weights) and weights[sensors, nearest].all(),
            "two sensors share one node, so they can't have a zone each: "
            "move one, or use a finer grid",
        )
    return nearest

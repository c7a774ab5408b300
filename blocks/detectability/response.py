"""What the sensors show of one lasting watt, for every place of a map at once."""

import numpy as np

from hotzone.blocks.cell.grid import Grid, hat
from hotzone.blocks.cell.modes import Modes, exact_step
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.core import Array

_VALUES_AT_ONCE = 1_000_000


def map_grid(grid: Grid, places: int = 600) -> Grid:
    """A lattice of about this many evenly spread places that holds every node of `grid`."""
    spacing = np.sqrt(grid.width * grid.height / places)
    nx, ny = (
        (count - 1) * max(round(min(length / spacing, places / 4) / (count - 1)), 1) + 1
        for length, count in ((grid.width, grid.nx), (grid.height, grid.ny))
    )
    return Grid(grid.width, grid.height, nx, ny)


class FaultResponse:
    """Of sensors at `positions`, each trailing the plant by its `lag` in seconds."""

    def __init__(self, plant: CellParameters, positions: Array, lag: Array, places: Grid) -> None:
        grid, modes = plant.grid, Modes(plant)
        weights = np.array([grid.weights((x, y)) for x, y in positions])
        self._seen = modes.to_modes(weights) / plant.heat_capacity
        self._rates, self._lag, self._places = modes.rates, lag, places
        self._along_x = _on_side(places.width / grid.width, places.nx, modes.x.shapes)
        self._along_y = _on_side(places.height / grid.height, places.ny, modes.y.shapes)

    def __call__(self, times: Array) -> Array:
        """Kelvin at these times after the onset, shaped (times, sensors, places)."""
        rises = np.empty((len(times), len(self._seen), self._places.size))
        step = max(_VALUES_AT_ONCE // len(self._rates), 1)
        shape = (-1, self._along_y.shape[1], self._along_x.shape[1])
        for first in range(0, len(times), step):
            part = times[first : first + step]
            _, grown = exact_step(self._rates, part)
            for sensor, (seen, lag) in enumerate(zip(self._seen, self._lag, strict=True)):
                amplitudes = seen * (grown - self._trail(part, lag) if lag else grown)
                at_places = self._along_y @ amplitudes.reshape(shape) @ self._along_x.T
                rises[first : first + step, sensor] = at_places.reshape(len(part), -1)
        return rises

    def _trail(self, times: Array, lag: float) -> Array:
        """(e^(−rate·t) − e^(−t/lag)) / (1/lag − rate), in a form that holds where they meet."""
        slower, _ = exact_step(np.minimum(self._rates, 1 / lag), times)
        return slower * exact_step(np.abs(self._rates - 1 / lag), times)[1]


def _on_side(extent: float, count: int, shapes: Array) -> Array:
    """The shapes at evenly spaced points, up to `extent` of the plant's side."""
    return np.array([hat(at, len(shapes)) for at in np.linspace(0, extent, count)]) @ shapes

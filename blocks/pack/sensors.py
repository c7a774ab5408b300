"""The same sensors on some or all of a pack's cells."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.cell.grid import Grid, Place
from hotzone.blocks.core import ROOM_TEMPERATURE, Array, Port, Signals, Steps
from hotzone.blocks.pack.coverage import monitored_cells
from hotzone.blocks.sensors import SensorArray, SensorFault, per_sensor


class PackSensors(SensorArray):
    """A `SensorArray` with K `places` on each of the `monitored` cells (all, if None).

    Sensors count through the monitored cells in turn, in the readings and in `faults`.
    `noise_std`, `offset` and `lag` are one number, K for every cell alike, or one for each sensor.
    """

    def __init__(
        self,
        grid: Grid,
        cells: int,
        places: Sequence[Place],
        monitored: Sequence[int] | None = None,
        *,
        sample_time: float = 0.1,
        noise_std: ArrayLike = 0.0,
        offset: ArrayLike = 0.0,
        lag: ArrayLike = 0.0,
        resolution: float = 0.0,
        seed: int = 0,
        faults: Sequence[SensorFault] = (),
        ambient: float = ROOM_TEMPERATURE,
    ) -> None:
        self.cells, self.monitored = cells, monitored_cells(cells, monitored)
        shape = (len(self.monitored), len(places))
        super().__init__(
            grid,
            tuple(places) * len(self.monitored),
            sample_time=sample_time,
            noise_std=per_pack_sensor("noise_std", noise_std, shape).ravel(),
            offset=per_pack_sensor("offset", offset, shape).ravel(),
            lag=per_pack_sensor("lag", lag, shape).ravel(),
            resolution=resolution,
            seed=seed,
            faults=faults,
            ambient=ambient,
        )
        self.cell_weights = self.weights[: len(places)]
        nodes = cells * grid.size
        self.inputs = (Port("temperature", "K", "Temperature of each node", nodes, ambient),)

    def advance(self, t: Array, dt: Steps, temperature: Array) -> Signals:
        true = temperature.reshape(-1, self.grid.size) @ self.cell_weights.T
        true = true.reshape(len(t), self.cells, -1)[:, np.subtract(self.monitored, 1)]
        return {"reading": self.read(t, true.reshape(len(t), -1))}


def per_pack_sensor(name: str, value: ArrayLike, shape: tuple[int, int]) -> Array:
    """Shaped (monitored cells, K), from one number, from K, or from one for each sensor."""
    if np.size(value) == shape[0] * shape[1]:
        return per_sensor(name, np.ravel(value), shape[0] * shape[1]).reshape(shape)
    return np.broadcast_to(per_sensor(name, value, shape[1]), shape)

"""A log as a block, in the place of the plant and the sensors."""

import numpy as np

from hotzone.blocks.core import Array, Block, Port, Signals, Steps
from hotzone.scenarios.logs.measurements import Measurements


class LogSource(Block):
    """Plays measurements back from time 0.

    Output: the sample at t, with a voltage of 0 where none was measured
    """

    def __init__(self, run: Measurements) -> None:
        self.run, self.sample_time = run, run.sample_time
        sensors = run.readings.shape[1]
        self.outputs = (
            Port("reading", "K", "Each sensor's reading", sensors, may_be_missing=True),
            Port("current", "A", "Measured current, positive on discharge"),
            Port("voltage", "V", "Measured terminal voltage; 0 if it is not measured"),
            Port("ambient", "K", "Measured temperature of the surroundings"),
        )

    def advance(self, t: Array, dt: Steps) -> Signals:
        run = self.run
        first = round(float(t[0]) / run.sample_time)
        rows = slice(first, first + len(t))
        return {
            "reading": run.readings[rows],
            "current": run.current[rows],
            "voltage": np.nan_to_num(run.voltage[rows]),
            "ambient": run.ambient[rows],
        }

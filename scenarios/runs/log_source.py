"""A log as a block, in the place of the plant and the sensors."""

from typing import TYPE_CHECKING

import numpy as np

from hotzone.blocks.core import Array, Block, Port, Signals, Steps
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.runs.detectors import Measured
from hotzone.scenarios.runs.rig import Watched
from hotzone.scenarios.setup.scenario import Scenario

if TYPE_CHECKING:
    from hotzone.scenarios.logs.measurements import Measurements


def logged(setup: Scenario, run: "Measurements") -> Watched:
    source, warnings = LogSource(run), []
    ports = {port.name: f"log.{port.name}" for port in source.outputs}
    if not setup.sensors.given("nodes", "positions_mm"):
        warnings.append(
            "The setup doesn't say where the sensors are, so they are taken to be where "
            "`hotzone place` puts them: set sensors.positions_mm."
        )
    return Watched(
        diagram=Diagram(log=source),
        measured=Measured(run.sample_time, **ports),
        columns={"sensor_{}_C": "log.reading"},
        warnings=[*warnings, *run.warnings],
    )


class LogSource(Block):
    """Plays measurements back from time 0.

    Output: the sample at t, with a voltage of 0 where none was measured
    """

    def __init__(self, run: "Measurements") -> None:
        self.run, self.sample_time = run, run.sample_time
        sensors, groups = run.readings.shape[1], run.group_voltages.shape[1]
        self.outputs = (
            Port("reading", "K", "Each sensor's reading", sensors, may_be_missing=True),
            Port("current", "A", "Measured current, positive on discharge"),
            Port("voltage", "V", "Measured terminal voltage; 0 if it is not measured"),
            Port("group_voltage", "V", "The same, of each group in series", groups),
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
            "group_voltage": np.nan_to_num(run.group_voltages[rows]),
            "ambient": run.ambient[rows],
        }

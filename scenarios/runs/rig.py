"""A wired diagram, and where in it the results are found."""

from dataclasses import dataclass, field

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.engine.simulation import Progress, Simulation
from hotzone.scenarios.engine.trace import Trace
from hotzone.scenarios.runs.detectors import Detector, Measured
from hotzone.scenarios.runs.scoring import Truth
from hotzone.scenarios.setup.scenario import Scenario


@dataclass(kw_only=True)
class Watched:
    """What the detector watches: a simulated cell or pack with its sensors, or a log."""

    diagram: Diagram
    measured: Measured
    columns: dict[str, str | float]
    """For each column of signals.csv before the detector's, its output or its constant value.

    An output in kelvin is converted if the name ends in _C. `{}` in a name numbers an array.
    """
    extra_columns: dict[str, str | float] = field(default_factory=dict)
    """The same, for the columns after the detector's."""
    truths: list[Truth] | None = None
    """None where the faults are not known, as in a log."""
    plant: str | None = None
    """The block that the load drives."""
    field_port: str | None = None
    field_grid: Grid | None = None
    limit_port: str | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class Rig(Watched):
    scenario: Scenario
    layout: SensorLayout
    detector: Detector

    def simulate(
        self, duration: float, sample_time: float, progress: Progress | None = None
    ) -> Trace:
        wanted = [*self.columns.values(), *self.extra_columns.values(), *self.detector.record]
        with self.scenario.blaming():
            simulation = Simulation(self.diagram, sample_time)
            for truth in self.truths or ():
                for time in (truth.start_s, truth.stop_s):
                    if time < duration:
                        simulation.env.timeout(time)
            return simulation.run(
                duration,
                record=[port for port in [*wanted, self.limit_port] if isinstance(port, str)],
                thin=[self.field_port] if self.field_port else [],
                stepwise=self.detector.stepwise,
                progress=progress,
                overrun=True,
            )

"""A wired diagram, and where in it the results are found."""

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.engine.simulation import Moment, Progress, Simulation
from hotzone.scenarios.engine.trace import Trace
from hotzone.scenarios.runs.detectors import Detector, Findings, Measured
from hotzone.scenarios.runs.scoring import MOST_TWINS, Truth
from hotzone.scenarios.runs.voltages.wiring import VoltageWatch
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
    reported: dict[str, str] = field(default_factory=dict)
    """The plant's outputs that the summary is made from, by their names."""
    warnings: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class Rig(Watched):
    scenario: Scenario
    layout: SensorLayout
    detector: Detector
    voltages: VoltageWatch | None = None
    moments: dict[float, Moment] = field(default_factory=dict)
    """Of the last simulation, as each of its first faults started."""

    def simulate(
        self,
        duration: float,
        sample_time: float,
        progress: Progress | None = None,
        resume: Moment | None = None,
    ) -> Trace:
        wanted = [*self.columns.values(), *self.extra_columns.values(), *self.detector.record]
        with self.scenario.blaming():
            simulation = Simulation(self.diagram, sample_time)
            for truth in self.truths or ():
                for time in (truth.start_s, truth.stop_s):
                    if time < duration:
                        simulation.env.timeout(time)
            # Users' blocks and FMUs may hold more than a moment does.
            if resume is None and not (self.scenario.blocks or self.scenario.fmu):
                for start in {truth.start_s for truth in (self.truths or [])[:MOST_TWINS]}:
                    simulation.env.process(self._keep_moment(simulation, start))
            return simulation.run(
                duration,
                record=[
                    port for port in [*wanted, *self.reported.values()] if isinstance(port, str)
                ],
                thin=[self.field_port] if self.field_port else [],
                stepwise=self.detector.stepwise,
                progress=progress,
                overrun=True,
                resume=resume,
            )

    def findings(self, trace: Trace) -> Findings:
        found = self.detector.findings(trace)
        return found if self.voltages is None else self.voltages.joined(found, trace)

    def _keep_moment(self, simulation: Simulation, time: float) -> Generator[Any, None, None]:
        yield simulation.env.timeout(time)
        if all(block.can_restore for block in self.diagram.blocks.values()):
            self.moments[time] = simulation.moment()

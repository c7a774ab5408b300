"""A scenario as blocks and wires, whether it watches a cell, a pack or a log."""

from typing import TYPE_CHECKING

from hotzone.blocks.core import Array
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.runs import detectors
from hotzone.scenarios.runs.detectors import Detector, Measured
from hotzone.scenarios.runs.detectors.thresholds import with_thresholds
from hotzone.scenarios.runs.drives import connect_load
from hotzone.scenarios.runs.log_source import logged
from hotzone.scenarios.runs.own_blocks import add_own_blocks
from hotzone.scenarios.runs.plant import simulated
from hotzone.scenarios.runs.rig import Rig
from hotzone.scenarios.runs.voltages.wiring import VoltageWatch
from hotzone.scenarios.setup.layouts import sensor_layout
from hotzone.scenarios.setup.pack_layout import coverage_warnings, pack_layout
from hotzone.scenarios.setup.pack_parameters import cells_with_sensors
from hotzone.scenarios.setup.scenario import Scenario
from hotzone.scenarios.setup.voltage_parameters import too_few_groups

if TYPE_CHECKING:
    from hotzone.scenarios.logs.measurements import Measurements


def assemble(scenario: Scenario, log: "Measurements | None" = None) -> Rig:
    """The simulated plant or the `log`, then the detector, any protection, and users' parts."""
    with scenario.blaming():
        if scenario.pack is None:
            layout, warnings = sensor_layout(scenario, scenario.cell_parameters())
        else:
            layout, warnings = pack_layout(scenario)
            warnings += coverage_warnings(scenario.pack.cells, cells_with_sensors(scenario))
        watched = simulated(scenario, layout) if log is None else logged(scenario, log)
        detector = _add_detector(watched.diagram, scenario, layout, watched.measured)
        rig = Rig(**vars(watched), scenario=scenario, layout=layout, detector=detector)
        rig.warnings[:0] = warnings
        if rig.plant is not None and scenario.voltages and scenario.voltages.enabled:
            rig.warnings += (too_few := too_few_groups(scenario))
            rig.voltages = None if too_few else VoltageWatch(rig.diagram, scenario, detector)
        if rig.plant is not None:
            rig.extra_columns |= connect_load(rig.diagram, scenario, detector, rig.plant)
        if rig.field_port and scenario.output.field:
            rig.extra_columns["node_{}_C"] = rig.field_port
        add_own_blocks(rig)
        if rig.plant is not None and scenario.fmu:
            from hotzone.scenarios.runs.imported.plant import use_imported_fmus  # brings FMPy

            use_imported_fmus(rig)
    return rig


def calibrated(scenario: Scenario, sample_time: float, is_log: bool = False) -> Scenario:
    """With the thresholds that its rate of false alarms or its sensors call for."""
    return with_thresholds(scenario, sample_time, _detector_signals, is_log)


def _add_detector(
    diagram: Diagram, scenario: Scenario, layout: SensorLayout, measured: Measured
) -> Detector:
    with scenario.blaming("detector"):
        detector: Detector
        if any(table.replaces == "detector" for table in scenario.fmu):
            from hotzone.scenarios.runs.imported.detector import attach  # brings FMPy

            detector = attach(diagram, scenario, layout, measured)
        else:
            own = scenario.detector.method.part_in(detectors.__name__)
            detector = own.attach(
                diagram,
                calibrated(scenario, measured.sample_time, "log" in diagram.blocks),
                layout,
                measured,
            )
        for name in detector.blocks:
            measured.connect(diagram, name)
    return detector


def _detector_signals(scenario: Scenario) -> dict[str, Array]:
    rig = assemble(scenario)
    trace = rig.simulate(scenario.duration_s or 0.0, scenario.sample_time_s)
    return {"time_s": trace.time} | rig.detector.findings(trace).signals

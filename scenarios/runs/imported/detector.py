"""Imported FMUs in the place of the detector."""

from pathlib import Path

import numpy as np

from hotzone.blocks.checks import require
from hotzone.blocks.core import Port
from hotzone.blocks.detectors.decision import Decision
from hotzone.blocks.detectors.heat import detector_inputs
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.fmu.importing.file import FmuFile
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.engine.trace import Trace
from hotzone.scenarios.runs.detectors import Detector, Findings, Measured, episode_alarm, numbered
from hotzone.scenarios.runs.imported.tables import imported, offered, require_known_ports
from hotzone.scenarios.setup.fmu import FmuTable
from hotzone.scenarios.setup.scenario import Scenario


class ImportedDetector(Detector):
    """The FMUs' alarms in turn: one for each zone, or one that names no zone."""

    def __init__(self, blocks: list[str], with_innovation: bool, zones: int) -> None:
        self.blocks, self.zones = blocks, zones
        self.alarm_ports = [f"{name}.alarm" for name in blocks]
        self.innovation_ports = [f"{name}.innovation" for name in blocks if with_innovation]
        self.record = self.innovation_ports + self.alarm_ports

    def findings(self, trace: Trace) -> Findings:
        flags = np.hstack([trace[port] for port in self.alarm_ports])
        innovations = [rows for port in self.innovation_ports for rows in trace[port].T]
        signals = {f"innovation_{zone}_K": rows for zone, rows in enumerate(innovations, 1)}
        signals |= numbered("alarm_{}", flags)
        alarms = [
            episode_alarm(
                trace.time,
                episode,
                kind="hot-spot",
                zone=episode.zone if flags.shape[1] == self.zones else None,
            )
            for episode in Decision.episodes(flags)
        ]
        return Findings(alarms, signals, {"detector": "fmu"})


def attach(
    diagram: Diagram, scenario: Scenario, layout: SensorLayout, measured: Measured
) -> ImportedDetector:
    require(scenario.pack is None, "an FMU can replace a single cell's detector, but not a pack's")
    zones, alarms, with_innovation = len(layout.zones), 0, True
    names: list[str] = []
    reading, *others = detector_inputs(zones, scenario.ambient)
    for number, table in enumerate(scenario.fmu, 1):
        if table.replaces != "detector":
            continue
        with scenario.blaming(f"fmu.{number}"):
            file = FmuFile(Path(table.file))
            known = [port.name for port in (reading, *others)]
            require_known_ports(table, [*known, "alarm", "innovation"])
            size = _alarm_count(table, file)
            innovation = Port("innovation", "K", "Reading minus estimate", size, relative=True)
            inputs = [reading, *offered(table, file, others, "input")]
            outputs = [Port("alarm", "1", "1 while in alarm", size, flag=True)]
            outputs += offered(table, file, [innovation], "output")
            block = imported(table, file, inputs, outputs, measured.sample_time, is_sampled=True)
        names.append(f"detector_{len(names) + 1}")
        diagram.add(names[-1], block)
        alarms += size
        with_innovation &= innovation in outputs
    require(
        alarms in (1, zones),
        f"the detector's FMUs give {alarms} alarms: expected 1, or one for each of {zones} zones",
    )
    return ImportedDetector(names, with_innovation, zones)


def _alarm_count(table: FmuTable, file: FmuFile) -> int:
    names = table.variables.get("alarm", "alarm")
    listed = [names] if isinstance(names, str) else names
    return sum(len(file.find(name.removeprefix("-"), "output", "local")) for name in listed)

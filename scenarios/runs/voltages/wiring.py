"""The meters and the voltage detector in a simulated pack."""

from dataclasses import replace

import numpy as np

from hotzone.blocks.detectors.voltages.detector import VoltageDetector
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.engine.trace import Trace
from hotzone.scenarios.runs.detectors import Detector, Findings
from hotzone.scenarios.runs.scoring import Truth
from hotzone.scenarios.runs.voltages.account import account, in_time_order
from hotzone.scenarios.runs.voltages.history import History
from hotzone.scenarios.setup.pack_parameters import pack_table
from hotzone.scenarios.setup.scenario import Scenario
from hotzone.scenarios.setup.voltage_parameters import (
    believed_groups,
    simulated_meters,
    voltage_settings,
)

METERS, NAME = "meters", "voltages"
VOLTAGE_READING, CURRENT_READING = f"{METERS}.voltage_reading", f"{METERS}.current_reading"


def add_meters(diagram: Diagram, scenario: Scenario) -> None:
    diagram.add(METERS, simulated_meters(scenario))
    diagram.connect("pack.group_voltage", f"{METERS}.group_voltage")
    diagram.connect("pack.delivered_current", f"{METERS}.current")


def with_electrical_kinds(scenario: Scenario, truths: list[Truth]) -> list[Truth]:
    """The first truths are the scenario's faults. Those that are resistances show in a voltage."""
    for index, table in enumerate(scenario.faults):
        if table.given("resistance_ohm", "table_ohm"):
            truths[index] = replace(truths[index], electrical="short")
        elif table.series_resistance_ohm is not None:
            truths[index] = replace(truths[index], electrical="connection")
    return truths


class VoltageWatch:
    """The detector on a diagram's meters. Its blocks and alarms join those of `thermal`."""

    def __init__(self, diagram: Diagram, scenario: Scenario, thermal: Detector) -> None:
        self.block = VoltageDetector(
            believed_groups(scenario),
            voltage_settings(scenario, is_log=False),
            sample_time=diagram.blocks[METERS].sample_time,
        )
        self.parallel = pack_table(scenario).parallel
        diagram.add(NAME, self.block)
        diagram.connect(VOLTAGE_READING, f"{NAME}.group_voltage")
        diagram.connect(CURRENT_READING, f"{NAME}.current")
        self.record = [f"{NAME}.{port.name}" for port in self.block.outputs]
        arrays = [f"{NAME}.{port.name}" for port in self.block.outputs if port.size]
        alarms = [f"{NAME}.short_alarm", f"{NAME}.connection_alarm"]
        thermal.blocks = [*thermal.blocks, NAME]
        thermal.alarm_ports = [*thermal.alarm_ports, *alarms]
        thermal.record = [*thermal.record, *self.record]
        thermal.stepwise = [*thermal.stepwise, *arrays]

    def joined(self, thermal: Findings, trace: Trace) -> Findings:
        """The thermal detector's findings, with these among them."""
        history = History()
        for row in np.flatnonzero(np.diff(trace[f"{NAME}.windows"], prepend=0)).tolist():
            found = {
                port.partition(".")[2]: trace.changes[port].at(row)
                if port in trace.changes
                else trace[port][row]
                for port in self.record
            }
            history.add(float(trace.time[row]), found)
        own = account(history, self.block, self.parallel)
        alarms = [*thermal.alarms, *own.alarms]
        order, details = in_time_order([alarm.time_s for alarm in alarms], thermal.details)
        return replace(
            thermal,
            alarms=[alarms[index] for index in order],
            summary=thermal.summary | own.summary,
            details=details | own.details,
            warnings=thermal.warnings + own.warnings,
        )

"""Where each sensor is, and the most that it read."""

import numpy as np

from hotzone.scenarios.report.parts import Cell, Section, Table
from hotzone.scenarios.runs.record import Record
from hotzone.scenarios.runs.report.findings import numbered, sensor_name

ORDER = 70


def sections(result: Record) -> list[Section]:
    return [] if "cells" in result.summary else [Section("Sensors", [_sensors(result)])]


def _sensors(result: Record) -> Table:
    readings, layout = numbered(result, "sensor_{}_C"), result.layout
    alarmed = [alarm["zone"] for alarm in result.summary["alarms"]]
    rows: list[list[Cell]] = [
        [
            zone,
            sensor_name(result, zone),
            f"{x:.4g}, {y:.4g}",
            round(float(np.fmax.reduce(readings[zone])), 1) if zone in readings else None,
            alarmed.count(zone),
        ]
        for zone, (x, y) in enumerate(layout.positions * 1e3, 1)
    ]
    header = ["Zone", "Sensor", "x, y (mm)", "Peak (°C)", "Alarms"]
    return Table(header, rows, "Each sensor watches the zone of its number.")

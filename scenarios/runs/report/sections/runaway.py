"""When and where cells ran away, and the warning that the detector gave."""

from hotzone.scenarios.report.parts import Cell, Section, Table, Text
from hotzone.scenarios.runs.record import Record

ORDER = 15


def sections(result: Record) -> list[Section]:
    if not result.summary.get("runaway"):
        return []
    rows: list[list[Cell]] = [
        [
            str(entry["cell"]),
            entry["onset_s"],
            entry["time_s"],
            "{:.0f}, {:.0f}".format(*entry["position_mm"]),
            entry["warning_s"] if (entry["warning_s"] or 0) > 0 else Text("none", "bad"),
        ]
        for entry in result.summary["runaway"]
    ]
    header = ["Cell", "Heats itself from (s)", "Runs away at (s)", "x, y (mm)", "Warning (s)"]
    caption = (
        "A cell has run away when its reactions would warm all of it by 1 K/s. "
        "The warning counts from the first alarm for a fault that acted on the first of these "
        "cells as it began to heat itself, or else from the first alarm after that."
    )
    return [Section("Runaway", [Table(header, rows, caption)])]

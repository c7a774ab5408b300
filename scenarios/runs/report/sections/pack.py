"""A pack at a glance, its signals, and any one of its cells."""

import numpy as np

from hotzone.blocks.core import Array
from hotzone.scenarios.report.parts import Cell, Part, Plot, Section, Table, Text, Tiles
from hotzone.scenarios.report.style import INK, QUIET, colour
from hotzone.scenarios.report.timelines import Band, Line, Panel, time_plot
from hotzone.scenarios.runs.record import Field, Record
from hotzone.scenarios.runs.report.findings import cooling_panels, numbered, spans
from hotzone.scenarios.runs.report.pack_figures import cell_field, cell_signals, history, side_view

ORDER = 20
REPLACES = ("map", "signals")
_MOST_LINES, _MOST_ROWS = 4, 10


def sections(result: Record) -> list[Section]:
    field, summary = result.field, result.summary
    if "cells" not in summary or field is None:
        return []
    peaks = field.temperature_C.reshape(len(field.time_s), summary["cells"], -1).max(axis=(0, 2))
    named = [item["cell"] for item in (*summary["alarms"], *summary["faults"])]
    ranked = list(dict.fromkeys([*named, *(np.argsort(-peaks, kind="stable") + 1).tolist()]))
    return [
        Section("The pack at a glance", _glance(result, field, peaks)),
        Section("Open a cell", _any_cell(result, field, peaks, ranked)),
        Section("Signals of the pack", [_signals(result)]),
    ]


def _glance(result: Record, field: Field, peaks: Array) -> list[Part]:
    summary, table = result.summary, result.scenario.pack
    assert table is not None
    alarmed = {alarm["cell"] for alarm in summary["alarms"]}
    tiles = [
        ("Cells", f"{table.cells} ({table.series}s{table.parallel}p)"),
        ("With sensors", str(len(summary["sensor_cells"]))),
        ("That alarmed", str(len(alarmed))),
        ("Hottest", f"cell {peaks.argmax() + 1}"),
    ]
    return [
        Tiles(tiles),
        Plot(
            "pack",
            history(result, field),
            "The hottest point of each simulated cell, over time. Click a cell to open it below.",
        ),
        Plot(
            "pack-side",
            side_view(result, field),
            "The stack from the side, with the hottest point across each cell's width.",
        ),
    ]


def _any_cell(result: Record, field: Field, peaks: Array, ranked: list[int]) -> list[Part]:
    summary, first = result.summary, ranked[0]
    rows: list[list[Cell]] = [
        [
            str(cell),
            round(float(peaks[cell - 1]), 1),
            round(100 * float(result.signals[f"cell_{cell}_soc"][-1]), 1),
            cell in summary["sensor_cells"],
            sum(cell in alarm["cells"] for alarm in summary["alarms"]),
        ]
        for cell in ranked[:_MOST_ROWS]
    ]
    header = ["Cell", "Peak (°C)", "Final charge (%)", "Sensors", "Alarms that name it"]
    return [
        Text("Choose the cell with a slider, or with the arrow keys on it.", "quiet"),
        Plot("map", cell_field(result, field, first), "Each cell at its own hottest moment."),
        Table(header, rows, "The cells with an alarm or a fault, then the hottest.", half=True),
        Plot(
            "cell",
            cell_signals(result, field, first),
            "A cell without sensors has no readings and no innovations. A threshold rises while a "
            "neighbour is abnormal, and while the cell's own heat is in doubt.",
        ),
    ]


def _signals(result: Record) -> Plot:
    signals, shaded = result.signals, spans(result)
    current = Line("Current", signals["current_A"], INK, held=True)
    temperatures = _of_sensors(result, "sensor_{}_C")
    temperatures.append(Line("Ambient", signals["ambient_C"], "#9aa3b0"))
    if "coolant_outlet_C" in signals:
        temperatures.append(Line("Coolant outlet", signals["coolant_outlet_C"], QUIET, dashed=True))
    groups = Band("All groups", list(numbered(result, "group_{}_V").values()))
    panels = [
        Panel("Current (A), positive on discharge", [current], shaded),
        Panel("Voltage of a group (V)", [groups], shaded),
        *cooling_panels(result),
        Panel("Temperature (°C)", temperatures, shaded),
        Panel("Innovation (K)", _of_sensors(result, "innovation_{}_K"), shaded),
    ]
    caption = "The sensors that alarmed first are lines, and the range of the others is a band."
    return Plot("signals", time_plot(signals["time_s"], panels), caption)


def _of_sensors(result: Record, pattern: str) -> list[Line | Band]:
    summary, count, rest = result.summary, len(result.layout.places), numbered(result, pattern)
    alarmed = dict.fromkeys((a["cell"], a["zone"]) for a in summary["alarms"] if a["zone"])
    lines: list[Line | Band] = []
    for order, (cell, zone) in enumerate(list(alarmed)[:_MOST_LINES], 1):
        values = rest.pop(summary["sensor_cells"].index(cell) * count + zone)
        lines.append(Line(f"Cell {cell}, sensor {zone}", values, colour(order)))
    name = "Other sensors" if lines else "All sensors"
    return [Band(name, list(rest.values())), *lines] if rest else lines

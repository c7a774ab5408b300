"""`hotzone place` for a pack: the sensors of a cell, and the cells that carry them."""

from dataclasses import replace

from hotzone.blocks.pack.coverage import watched_groups
from hotzone.blocks.pack.parameters import EDGES
from hotzone.scenarios.design.gain_placing import place_for_gain
from hotzone.scenarios.design.placed import Placed
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.report.parts import Section, Table, Text
from hotzone.scenarios.setup.layouts import mounted_places
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.pack_layout import coverage_warnings, describe_coverage, pack_layout
from hotzone.scenarios.setup.pack_parameters import believed_pack, cells_with_sensors
from hotzone.scenarios.setup.scenario import Scenario


def place_pack(scenario: Scenario, count: int | None, progress: Progress | None) -> Placed:
    """`count` sensors go on each monitored cell, in the places and zones that a run would use."""
    pack, monitored = believed_pack(scenario), cells_with_sensors(scenario)
    if count is not None:
        per_sensor = ("names", "noise_std_K", "offset_K", "lag_s")
        cleared = {f"sensors.{key}": None for key in per_sensor}
        scenario = load(scenario, cleared | {"sensors.count": count})
    layout, warnings = pack_layout(scenario)
    was_mounted = mounted_places(scenario) is not None
    losses = zip(EDGES, pack.cooled_cell.edge_loss, strict=True)
    lone = load(scenario, {f"cell.edge_loss_{edge}_per_m": loss for edge, loss in losses})
    placed = place_for_gain(lone, None, progress)
    if placed.layout != layout:
        chosen: dict[str, object] = {} if was_mounted else {"sensors.nodes": layout.places}
        chosen["sensors.zones"] = layout.zones
        placed = place_for_gain(load(lone, chosen), None, progress)
        if not was_mounted:
            note = f"Objective {placed.summary['objective']:.6g} s², with zones for the stack."
            placed.lines[0], placed.summary["method"] = note, "pack"
    groups = watched_groups(pack.cells, monitored)
    summary = placed.summary | {
        "cells": pack.cells,
        "sensor_cells": list(monitored),
        "cell_groups": [list(group) for group in groups],
        "warnings": warnings + coverage_warnings(pack.cells, monitored),
    }
    coverage = describe_coverage(pack.cells, monitored)

    def sections() -> list[Section]:
        rows = [[str(c), f"{g[0]} to {g[-1]}"] for c, g in zip(monitored, groups, strict=True)]
        table = [Table(["Cell with sensors", "Cells that its alarm names"], rows)]
        sparse = len(monitored) < pack.cells
        return [*placed.sections(), Section("Cells", [Text(coverage), *table * sparse])]

    lines = [coverage, *placed.lines]
    return replace(placed, summary=summary, scenario=scenario, lines=lines, sections=sections)

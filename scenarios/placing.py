"""The job behind `hotzone place`."""

from typing import Any

import numpy as np

from hotzone.blocks.detection.layout import SensorLayout
from hotzone.blocks.placement.placement import layout_objective
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.layouts import (
    mounted_places,
    optimises_zones,
    place,
    place_zones,
    sensor_layout,
)
from hotzone.scenarios.result import SUMMARY_FORMAT
from hotzone.scenarios.schema.scenario import Scenario


def place_scenario(
    scenario: Scenario, count: int | None, progress: Progress | None = None
) -> tuple[SensorLayout, dict[str, Any]]:
    """Place `count` sensors. With None, keep those that the scenario has mounted."""
    cell, rules = scenario.cell_parameters(), scenario.placement
    mounted = mounted_places(scenario) if count is None else None
    with scenario.blaming("placement"):
        if mounted is None:
            found = place(cell, count or scenario.sensors.how_many, rules, progress)
        elif scenario.sensors.zones is None and optimises_zones(rules):
            found = place_zones(cell, mounted, rules)
        else:
            layout, _ = sensor_layout(scenario, cell)
            objective = layout_objective(cell, layout, rules.distribution)
            return layout, describe_layout(layout, objective, "mounted")
    summary = describe_layout(found.layout, found.objective, "exact" if found.exact else "search")
    if mounted is None:
        summary["ties"] = [list(tie) for tie in found.ties]
    if rules.fault_modes is not None:
        summary["mode_zones"] = list(found.mode_zones)
    return found.layout, summary | {"warnings": list(found.warnings)}


def describe_layout(layout: SensorLayout, objective: float, method: str) -> dict[str, Any]:
    nodes = (layout.weights.argmax(axis=1) + 1).tolist()
    return {
        "format": SUMMARY_FORMAT,
        "sensors": nodes,
        "positions_mm": np.round(layout.positions * 1e3, 6).tolist(),
        "zones": [list(zone) for zone in layout.zones],
        "objective": objective,
        "ties": [nodes],
        "method": method,
        "exact": method == "exact",
        "warnings": [],
    }

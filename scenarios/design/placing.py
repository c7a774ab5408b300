"""The job behind `hotzone place`."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from hotzone.blocks.checks import require
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.placement.placement import layout_objective
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.formats.versions import SUMMARY_FORMAT
from hotzone.scenarios.report.parts import Section
from hotzone.scenarios.report.reported import Reported
from hotzone.scenarios.report.text import zone_lines
from hotzone.scenarios.setup import layouts
from hotzone.scenarios.setup.scenario import Scenario

if TYPE_CHECKING:
    from hotzone.scenarios.report.page import Page

OBJECTIVES = ("gain", "sensitivity")
METHODS = {
    "exact": "the exact optimum",
    "search": "the best that a search found, not proved optimal",
    "mounted": "for the sensors as mounted, not optimised",
}


@dataclass(frozen=True, repr=False)
class Placed(Reported):
    summary: dict[str, Any]
    scenario: Scenario
    layout: SensorLayout
    lines: list[str]
    """For the terminal."""
    sections: Callable[[], list[Section]]
    """For the report."""

    def _lines(self) -> list[str]:
        return self.lines

    def _page(self) -> "Page":
        from hotzone.scenarios.report.page import Page

        scenario = self.scenario
        title, subtitle = scenario.name or "Scenario", scenario.description or ""
        return Page(title, self.sections(), subtitle, "Sensor placement")


@one_thread()
def place(
    scenario: Scenario,
    sensors: int | None = None,
    *,
    objective: str = "gain",
    within_s: float | None = None,
    start_s: float | None = None,
    progress: Progress | None = None,
) -> Placed:
    """Choose where `sensors` sensors go, and their zones.

    "gain" maximises the published steady gain, over the nodes; with no number of sensors it keeps
    those that the scenario has mounted. "sensitivity" minimises the worst value of the map that
    `detectability` gives for `within_s` and `start_s`, over all positions.
    """
    require(isinstance(scenario, Scenario), "place takes a scenario, as in place(load(path), 2)")
    require(
        objective in OBJECTIVES,
        f"the objective is {objective!r}: expected {' or '.join(OBJECTIVES)}",
    )
    require(
        sensors is None or (isinstance(sensors, Integral) and sensors >= 1),
        f"the number of sensors is {sensors!r}: expected a whole number from 1",
    )
    require(
        objective == "sensitivity" or (within_s is None and start_s is None),
        "a time allowed and a fault's start are for the sensitivity objective only",
    )
    if scenario.pack is None:
        return place_cell(scenario, sensors, objective, progress, within_s, start_s)
    from hotzone.scenarios.design.pack_placing import place_pack

    require(
        within_s is None and start_s is None,
        f"{scenario.source}: a time allowed and a fault's start are for one cell, not a [pack]",
    )
    return place_pack(scenario, sensors, objective, progress)


def place_cell(
    scenario: Scenario,
    count: int | None,
    objective: str = "gain",
    progress: Progress | None = None,
    within_s: float | None = None,
    start_s: float | None = None,
) -> Placed:
    if objective == "sensitivity":
        from hotzone.scenarios.design.sensitivity.placing import place_for_sensitivity

        return place_for_sensitivity(scenario, count, within_s, start_s, progress)
    layout, summary = _highest_gain(scenario, count, progress)
    findings = [f"Objective {summary['objective']:.6g} s²: {METHODS[summary['method']]}."]
    rows = zip(summary["sensors"], summary["positions_mm"], summary["zones"], strict=True)
    findings += [
        f"  Sensor {number}: node {node}, at ({x:.4g}, {y:.4g}) mm; zone size {len(zone)}."
        for number, (node, (x, y), zone) in enumerate(rows, 1)
    ]
    if others := summary["ties"][1:]:
        shown = ", ".join(map(str, others[:8])) + ", …" * (len(others) > 8)
        findings.append(f"  Equally good: {shown}. The highest node numbers win a tie.")

    def sections() -> list[Section]:
        from hotzone.scenarios.design.placement_page import gain_sections

        nodes = ", ".join(map(str, summary["sensors"]))
        headline = f"Sensor node{'s' * (len(layout.places) > 1)}: {nodes}."
        return gain_sections(scenario, layout, [headline, *findings], summary["warnings"])

    return Placed(summary, scenario, layout, [*findings, "", *zone_lines(layout)], sections)


def _highest_gain(
    scenario: Scenario, count: int | None, progress: Progress | None
) -> tuple[SensorLayout, dict[str, Any]]:
    cell, rules = scenario.cell_parameters(), scenario.placement
    mounted = layouts.mounted_places(scenario) if count is None else None
    with scenario.blaming("placement"):
        if mounted is None:
            found = layouts.place(cell, count or scenario.sensors.how_many, rules, progress)
        elif scenario.sensors.zones is None and layouts.optimises_zones(rules):
            found = layouts.place_zones(cell, mounted, rules)
        else:
            layout, _ = layouts.sensor_layout(scenario, cell)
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
        "objective_unit": "s2",
        "ties": [nodes],
        "method": method,
        "exact": method == "exact",
        "warnings": [],
    }

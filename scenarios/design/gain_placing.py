"""Placing sensors for the published steady gain."""

from typing import Any

from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.placement.placement import layout_objective
from hotzone.scenarios.design.placed import METHODS, Placed, describe_layout
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.report.parts import Section
from hotzone.scenarios.report.text import zone_lines
from hotzone.scenarios.setup import layouts
from hotzone.scenarios.setup.scenario import Scenario


def place_for_gain(scenario: Scenario, count: int | None, progress: Progress | None) -> Placed:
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

"""A placement, by either objective."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.scenarios.formats.versions import SUMMARY_FORMAT
from hotzone.scenarios.report.parts import Section
from hotzone.scenarios.report.reported import Reported
from hotzone.scenarios.setup.scenario import Scenario

if TYPE_CHECKING:
    from hotzone.scenarios.report.page import Page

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

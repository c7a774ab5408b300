"""The sections of a placement's report."""

from collections.abc import Sequence
from typing import Any

from plotly.graph_objects import Figure

from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.scenarios.design.sensitivity import text
from hotzone.scenarios.design.sensitivity.page import cell_sections, verdict_section, weakest_map
from hotzone.scenarios.design.sensitivity.weakest import FaultMap
from hotzone.scenarios.report.maps import COOL, cell_map
from hotzone.scenarios.report.parts import Code, Plot, Section, Table, Text
from hotzone.scenarios.report.style import colour, new_figure
from hotzone.scenarios.report.zones import zone_map
from hotzone.scenarios.setup.loading import to_toml
from hotzone.scenarios.setup.scenario import Scenario

_SIDE_BY_SIDE = 4


def gain_sections(
    scenario: Scenario, layout: SensorLayout, findings: Sequence[str], warnings: Sequence[str]
) -> list[Section]:
    return [verdict_section(findings, warnings), *_layout_sections(scenario, layout)]


def sensitivity_sections(
    summary: dict[str, Any], findings: Sequence[str], maps: Sequence[FaultMap]
) -> list[Section]:
    header, *rows = text.count_rows(summary["by_count"])
    caption = "The gain is how many times weaker a fault the added sensor finds at the worst place."
    plots = [
        Plot(f"map_{count}", weakest_map(mapped, maps), f"The best with {count}, on one scale.")
        for count, mapped in enumerate(maps, 1)
    ]
    return [
        verdict_section(findings, summary["warnings"]),
        Section(
            "Weakest fault found", [Plot("map", weakest_map(maps[-1], maps[-1:]))], narrow=True
        ),
        *cell_sections(maps[-1].summary),
        Section(
            "What each added sensor gains",
            [Plot("counts", _counts(summary["by_count"])), Table(header, rows, caption)],
        ),
        *([Section("The map for each number of sensors", plots)] if len(maps) > 1 else []),
        *_layout_sections(maps[-1].scenario, maps[-1].layout),
    ]


def _layout_sections(scenario: Scenario, layout: SensorLayout) -> list[Section]:
    sections = [Section("Zones", [Plot("zones", zone_map(layout))], narrow=True)]
    modes = Modes(scenario.cell_parameters())
    if modes.rates.min() > 0 and scenario.pack is None:
        # Conduction is reciprocal: a watt at the sensor gives every node's gain to it.
        gains = modes.steady_rise(layout.weights)
        look: dict[str, Any] = {"layout": layout, "colours": COOL, "limits": (0.0, gains.max())}
        names = [f"Sensor {number}" for number in range(1, len(gains) + 1)]
        if len(gains) <= _SIDE_BY_SIDE:
            plots = [
                Plot(f"gain_{n}", cell_map(layout.grid, row, "Gain (K/W)", **look), names[n - 1])
                for n, row in enumerate(gains, 1)
            ]
        else:
            plots = [Plot("gain", cell_map(layout.grid, gains, "Gain (K/W)", frames=names, **look))]
        meaning = Text("The sensor's final rise for one lasting watt at each place.", "quiet")
        sections.append(Section("Each node's gain to the sensors", [*plots, meaning]))
    return [*sections, Section("Scenario", [Code(to_toml(scenario))], folded=True)]


def _counts(by_count: list[dict[str, Any]]) -> Figure:
    counts = [step["count"] for step in by_count]
    traces = [
        {"type": "scatter", "mode": "lines+markers", "name": name, "line": {"color": colour(n)}}
        | {"x": counts, "y": [step[key] for step in by_count]}
        for n, name, key in ((4, "Worst place", "worst_W"), (1, "Median place", "median_W"))
    ]
    return new_figure(
        traces,
        height=280,
        xaxis={"title": {"text": "Sensors"}, "dtick": 1},
        yaxis={"title": {"text": "Weakest fault found (W)"}, "type": "log", "dtick": "D2"},
    )

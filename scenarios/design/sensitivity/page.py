"""The report of a detectability map."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from plotly.graph_objects import Figure

from hotzone.scenarios.design.sensitivity import text
from hotzone.scenarios.design.sensitivity.weakest import FaultMap
from hotzone.scenarios.report.maps import Mark, cell_map
from hotzone.scenarios.report.page import Page
from hotzone.scenarios.report.parts import Code, Headline, Part, Plot, Section, Table, Text
from hotzone.scenarios.report.style import QUIET, colour, new_figure
from hotzone.scenarios.setup.loading import to_toml


def detectability_page(mapped: FaultMap) -> Page:
    summary, scenario = mapped.summary, mapped.scenario
    caption = "Darker places need a stronger fault. The scale is logarithmic."
    plot = Plot("map", weakest_map(mapped, [mapped]), caption)
    how = (
        f"To repeat this, save it as scenario.toml, then: hotzone detectability scenario.toml "
        f"--within {summary['within_s']:g} --start {summary['start_s']:g}"
    )
    sections = [
        verdict_section(text.findings(summary), summary["warnings"]),
        Section("Weakest fault found", [plot], narrow=True),
        *cell_sections(summary),
        Section("At the nodes", [_nodes(mapped)]),
        Section("Scenario", [Text(how), Code(to_toml(scenario))], folded=True),
    ]
    return Page(scenario.name or "Scenario", sections, scenario.description or "", "Detectability")


def cell_sections(summary: dict[str, Any]) -> list[Section]:
    """For a pack."""
    if "cells_W" not in summary:
        return []
    cells, watts = np.arange(1, summary["cells"] + 1), np.array(summary["cells_W"])
    monitored = np.isin(cells, summary["sensor_cells"])
    traces = [
        {"type": "bar", "name": name, "x": cells[own], "y": watts[own], "marker": {"color": shade}}
        | {"width": 0.8, "hovertemplate": "Cell %{x}: %{y:.3~r} W<extra></extra>"}
        for name, own, shade in (
            ("With sensors", monitored, colour(1)),
            ("Without", ~monitored, QUIET),
        )
        if own.any()
    ]
    figure = new_figure(
        traces,
        height=280,
        barmode="overlay",
        xaxis={"title": {"text": "Cell"}} | ({"dtick": 1} if len(cells) <= 16 else {}),
        yaxis={"title": {"text": "Weakest fault found (W)"}},
    )
    return [Section("Cell by cell", [Plot("cells", figure, "At each cell's own worst place.")])]


def verdict_section(findings: Sequence[str], warnings: Sequence[str]) -> Section:
    headline, *details = (line.strip() for line in findings)
    parts: list[Part] = [Headline(headline, details)]
    return Section("Verdict", parts + [Text(warning, "warning") for warning in warnings])


def weakest_map(mapped: FaultMap, same_scale: Sequence[FaultMap]) -> Figure:
    levels = np.log10([each.weakest_W for each in same_scale])
    low, high = float(levels.min()), float(levels.max())
    worst = f"Worst place: {text.watts(mapped.summary['worst_W'])}"
    figure = cell_map(
        mapped.grid,
        np.log10(mapped.weakest_W),
        "Weakest fault found (W)",
        layout=mapped.layout,
        marks=[Mark("worst", mapped.summary["worst_position_mm"], note=worst)],
        limits=(low, high),
    )
    figure.data[0].update(
        colorbar=_log_ticks(low, high),
        customdata=mapped.summary["weakest_W"],
        hovertemplate="%{customdata:.3~r} W at (%{x:.1f}, %{y:.1f}) mm<extra></extra>",
    )
    return figure


def _log_ticks(low: float, high: float) -> dict[str, Any]:
    digits = (1,) if high - low > 3 else (1, 2, 5) if high - low > 1 else (1, 1.5, 2, 3, 4, 5, 7)
    decades = range(math.floor(low), math.floor(high) + 1)
    ticks = [digit * 10.0**decade for decade in decades for digit in digits]
    return {"tickvals": np.log10(ticks).tolist(), "ticktext": [f"{tick:g}" for tick in ticks]}


def _nodes(mapped: FaultMap) -> Table:
    layout, watts = mapped.layout, mapped.summary["nodes_W"]
    zones, places = layout.mask.argmax(axis=1) + 1, layout.grid.positions * 1e3
    rows = [
        [
            node + 1,
            "{:.4g}, {:.4g}".format(*places[node]),
            int(zones[node]),
            text.watts(watts[node]),
        ]
        for node in np.argsort(np.negative(watts), kind="stable").tolist()
    ]
    return Table(["Node", "x, y (mm)", "Zone", "Weakest fault"], rows, "The worst comes first.")

"""A campaign's report.html."""

from typing import Any

import numpy as np
from plotly.graph_objects import Figure

from hotzone.blocks.checks import InputError
from hotzone.scenarios.campaigns.definition import as_data
from hotzone.scenarios.campaigns.plan import Campaign
from hotzone.scenarios.campaigns.verdict import median_text, message_lines, share_text, verdict
from hotzone.scenarios.formats.documents import dump_toml
from hotzone.scenarios.report.maps import COOL, cell_map
from hotzone.scenarios.report.page import Page
from hotzone.scenarios.report.parts import Cell, Code, Headline, Part, Plot, Section, Table, Text
from hotzone.scenarios.report.style import INK, colour, new_figure
from hotzone.scenarios.runs.verdict import seconds
from hotzone.scenarios.setup.layouts import sensor_layout

Groups = list[dict[str, Any]]
_COLUMNS = ("Faults", "Found", "Isolated", "Median delay of those found")


def campaign_page(campaign: Campaign, summary: dict[str, Any]) -> Page:
    sections = [Section("Verdict", _verdict(summary))]
    if summary["runaway"]:
        sections.append(Section("Warning before runaway", _warning(summary["runaway"])))
    if summary["detection"]["faults"]:
        sections += [
            Section("By power", _by_power(summary)),
            Section("By place", _by_place(campaign, summary)),
            Section("Zone confusion", [_confusion(summary["confusion"])]),
        ]
        if len(summary["by_cell"]) > 1:
            cells = _table(["Cell"], summary["by_cell"], lambda group: [group["cell"]])
            sections.append(Section("By cell", [cells], folded=True))
        keys: list[Part] = [
            _table([key], groups, lambda group: [_range(group, "value")])
            for key, groups in summary["by_key"].items()
        ]
        sections += [Section("By swept and drawn key", keys, folded=True)] * bool(keys)
    definition = dump_toml(_without_none(as_data(campaign)))
    sections.append(Section("The campaign and its scenario", [Code(definition)], folded=True))
    return Page(campaign.name, sections, f"Scenario {campaign.base.name or ''}", "Campaign")


def _without_none(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _without_none(value) for key, value in data.items() if value is not None}
    if isinstance(data, list):
        return ["unset" if value is None else _without_none(value) for value in data]
    return data


def _verdict(summary: dict[str, Any]) -> list[Part]:
    headline, *details = verdict(summary)
    parts: list[Part] = [
        Headline(headline, details, "bad")
        if not summary["passed"]
        else Headline(headline, details, "warning" if summary["failed"] else "plain")
    ]
    if summary["requirements"]:
        rows: list[list[Cell]] = [
            [
                each["requirement"],
                Text("met", "good") if each["met"] else Text("NOT met", "bad"),
                each["evidence"],
            ]
            for each in summary["requirements"]
        ]
        parts.append(Table(["Requirement", "Result", "Evidence"], rows))
    parts += [Text(line, "bad") for line in message_lines("Error", summary["errors"])]
    return parts + [Text(line, "warning") for line in message_lines("Warning", summary["warnings"])]


def _range(group: dict[str, Any], key: str) -> Cell:
    top = group.get(f"{key}_to")
    value: Cell = group[key] if top is None else f"{group[key]:.3g} to {top:.3g}"
    return value


def _table(header: list[str], groups: Groups, labels: Any, caption: str = "") -> Table:
    rows = [
        [
            *labels(group),
            group["faults"],
            share_text(group["detected"], group["faults"], group["interval"]),
            share_text(group["isolated"], group["faults"], group["isolated_interval"]),
            median_text(group),
        ]
        for group in groups
    ]
    return Table([*header, *_COLUMNS], rows, caption)


def _warning(runaway: dict[str, Any]) -> list[Part]:
    def row(label: Cell, group: dict[str, Any]) -> list[Cell]:
        warned = share_text(group["warned"], group["runs"], group["interval"])
        shortest = seconds(group["shortest_warning_s"])
        return [label, group["runs"], warned, median_text(group, "warning"), shortest]

    header = ["Ran away", "Alarm came first", "Median warning", "Shortest"]
    caption = "An alarm that is late or missing counts as a warning of 0 s."
    parts: list[Part] = [Table(["Runs", *header], [row("All", runaway)], caption)]
    return parts + [
        Table([key, *header], [row(_range(group, "value"), group) for group in groups])
        for key, groups in runaway["by_key"].items()
    ]


def _power_name(group: dict[str, Any]) -> str:
    power = _range(group, "power_W")
    return "no fixed power" if power is None else f"{power} W".replace(".0 ", " ")


def _by_power(summary: dict[str, Any]) -> list[Part]:
    groups, curve = summary["by_power"], summary["found_within"]
    shares = 100 * np.array([[group["probability"], *group["interval"]] for group in groups]).T
    bars = {
        "type": "bar",
        "x": [_power_name(group) for group in groups],
        "y": shares[0],
        "error_y": {"array": shares[2] - shares[0], "arrayminus": shares[0] - shares[1]},
        "marker": {"color": colour(1)},
        "hovertemplate": "%{x}: %{y:.1f}% found<extra></extra>",
    }
    percent_axis = {"range": [0, 102], "title": {"text": "Found (%)"}}
    by_power = new_figure([bars], height=280, yaxis=percent_axis, xaxis={"type": "category"})
    parts: list[Part] = [
        Plot("by_power", by_power, "The share of faults that is found, with its interval."),
        _table(["Power"], groups, lambda group: [_power_name(group)]),
    ]
    if curve:
        line = {
            "x": [0, *(point["delay_s"] for point in curve)],
            "y": [0, *(100 * point["share"] for point in curve)],
            "mode": "lines",
            "line": {"shape": "hv"},
            "hovertemplate": "%{y:.1f}% within %{x:.1f} s<extra></extra>",
        }
        delay_axis = {"title": {"text": "Delay (s)"}}
        figure = new_figure([line], height=280, yaxis=percent_axis, xaxis=delay_axis)
        parts.append(Plot("found_within", figure, "The share of all faults found within a delay."))
    return parts


def _place(group: dict[str, Any]) -> str:
    if group["x_mm"] is None:
        return "whole face"
    return f"({group['x_mm']:.4g}, {group['y_mm']:.4g})"


def _by_place(campaign: Campaign, summary: dict[str, Any]) -> list[Part]:
    places = [group for group in summary["by_place"] if group["x_mm"] is not None]
    parts: list[Part] = []
    if places:
        shares = [100 * group["probability"] for group in places]
        delays = [group["median_delay_s"] for group in places]
        for name, values, label in (
            ("found_by_place", shares, "Found (%)"),
            ("delay_by_place", delays, "Median delay (s)"),
        ):
            if figure := _place_map(campaign, places, values, label):
                parts.append(Plot(name, figure, f"{label}, over all powers."))
    table = _table(
        ["Place (mm)", "Power"],
        summary["by_place_and_power"],
        lambda group: [_place(group), _power_name(group)],
        "Where there are over 100 places, they are grouped in 4 × 6 tiles, named by their centres.",
    )
    return [*parts, table]


def _place_map(
    campaign: Campaign, places: Groups, values: list[float | None], label: str
) -> Figure | None:
    """The base scenario's cell, with its sensors unless the campaign moves them."""
    known = [
        (group, value) for group, value in zip(places, values, strict=True) if value is not None
    ]
    keys = [*campaign.sweep, *campaign.random]
    resized = any(key in ("cell", "cell.width_mm", "cell.height_mm") for key in keys)
    if not known or resized:
        return None
    movers = ("sensors.nodes", "sensors.positions", "sensors.count", "sensors.zones", "placement")
    moved = any(key == "sensors" or key.startswith((*movers, "cell.grid")) for key in keys)
    try:
        cell = campaign.base.cell_parameters()
        layout = None if moved else sensor_layout(campaign.base, cell)[0]
    except InputError:
        return None  # the base alone need not be sound
    figure = cell_map(cell.grid, np.full(cell.grid.size, np.nan), label, layout=layout)
    bar = figure.data[0].colorbar.to_plotly_json()
    figure.data[0].update(showscale=False, hoverinfo="skip", hovertemplate=None)
    numbers = [value for _, value in known]
    figure.add_scatter(
        x=[group["x_mm"] for group, _ in known],
        y=[group["y_mm"] for group, _ in known],
        mode="markers",
        cliponaxis=False,
        marker={"symbol": "square", "size": 24, "line": {"color": INK, "width": 1}}
        | {"color": numbers, "colorscale": list(COOL), "colorbar": bar, "showscale": True}
        | {"cmin": 0, "cmax": 100 if "%" in label else max(*numbers, 1e-9)},
        hovertemplate="%{marker.color:.1f} at (%{x}, %{y}) mm<extra></extra>",
    )
    figure.data = (figure.data[0], figure.data[-1], *figure.data[1:-1])  # under the sensors
    return figure


def _confusion(entries: Groups) -> Table:
    def named(zone: int | None) -> str:
        return "cell-wide" if zone is None else f"zone {zone}"

    def column(entry: dict[str, Any]) -> tuple[int, int, str]:
        if not entry["detected"]:
            return 2, 0, "missed"
        if not entry["right_cell"]:
            return 1, 0, "another cell"
        return 0, entry["alarm_zone"] or 10**6, named(entry["alarm_zone"])

    zones = sorted({entry["zone"] for entry in entries}, key=lambda zone: zone or 10**6)
    columns = {(0, zone or 10**6, named(zone)) for zone in zones} | {(2, 0, "missed")}
    ordered = sorted(columns | set(map(column, entries)))
    rows: list[list[Cell]] = [
        [
            named(zone),
            *(
                sum(e["faults"] for e in entries if e["zone"] == zone and column(e) == each)
                for each in ordered
            ),
        ]
        for zone in zones
    ]
    caption = "Each row counts the faults in one zone by where their first alarm put them."
    return Table(["Fault in", *(name.capitalize() for _, _, name in ordered)], rows, caption)

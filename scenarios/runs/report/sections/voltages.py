"""The groups ranked by their voltages, and each one's drift over time."""

from typing import Any

import numpy as np

from hotzone.blocks.core import Array
from hotzone.scenarios.report.parts import Cell, Part, Plot, Section, Table, Text, Tone
from hotzone.scenarios.report.style import ALARM, colour, new_figure
from hotzone.scenarios.runs.record import Record
from hotzone.scenarios.runs.voltages.words import explain, ohms, span_unit

ORDER = 15
_MOST_NAMED, _MOST_LINES, _MOST_POINTS = 6, 200, 400
_GREY = "#b4bcc8"
_TONES: dict[str, Tone] = {"short": "bad", "connection": "bad"}


def sections(result: Record) -> list[Section]:
    if not (found := result.summary.get("voltages")):
        return []
    time, charge = result.details["group_drift"]
    alarms = [alarm for alarm in result.summary["alarms"] if "resistance_ohm" in alarm]
    parts: list[Part] = [
        Plot(
            "group-drift",
            _drift_lines(time, charge, found["groups"], alarms),
            "Each group's charge, less the typical group's. A short falls away alone; an "
            "imbalance stays level. A cross marks an alarm.",
        ),
        Plot(
            "group-drift-map",
            _drift_map(time, charge),
            "The change in that charge since the start of the plot. Neighbours that drift "
            "together show as a band.",
        ),
        *(Text(explain(entry)) for entry in found["explanations"]),
        group_table(found["groups"], alarms),
    ]
    return [Section("Group voltages", parts)]


def group_table(groups: list[dict[str, Any]], alarms: list[dict[str, Any]]) -> Table:
    resistances = {alarm["group"]: ohms(alarm["resistance_ohm"]) for alarm in alarms}

    def percent(group: dict[str, Any], key: str, sign: str = "") -> str:
        return f"{100 * group[key]:{sign}.1f} ± {100 * group[f'{key}_std']:.1f}"

    rows: list[list[Cell]] = []
    for rank, group in enumerate(groups, 1):
        kinds = group["findings"]
        text = ", ".join(kinds).replace("-", " ")
        text += f" ({resistances[group['group']]})" if group["group"] in resistances else ""
        rows.append(
            [
                rank,
                group["group"],
                Text(text, _TONES.get(kinds[0], "plain")) if kinds else None,
                f"{group['score']:.1f}",
                f"{100 * group['drift']:+.1f}",
                percent(group, "soc_offset", "+"),
                percent(group, "capacity_factor"),
                percent(group, "resistance_factor"),
            ]
        )
    header = ["Rank", "Group", "Finding", "Evidence (σ)", "Drift (%)"]
    return Table(
        [*header, "Charge (%)", "Capacity (%)", "Resistance (%)"],
        rows,
        "Faults first, then by the evidence of a short that is not yet raised. Values are against "
        "the typical group, at the end. The drift is over the plots' time. ± is one standard "
        "deviation.",
    )


def _axis(time: Array) -> tuple[float, dict[str, Any]]:
    length, unit = span_unit(time[-1])
    return length, {"title": {"text": f"Time ({unit})"}}


def _drift_lines(
    time: Array, charge: Array, groups: list[dict[str, Any]], alarms: list[dict[str, Any]]
) -> Any:
    (length, axis), rows = (
        _axis(time),
        np.unique(np.linspace(0, len(time) - 1, _MOST_POINTS).astype(int)),
    )
    usual = {"block-drift", "imbalance"}
    named = [group["group"] for group in groups if {*group["findings"]} - usual][:_MOST_NAMED]
    traces: list[dict[str, Any]] = []
    for group in reversed([group["group"] for group in groups[:_MOST_LINES]]):
        look = {"color": _GREY, "width": 0.8}
        if group in named:
            look = {"color": colour(named.index(group) + 1), "width": 2}
        traces.append(
            {"type": "scatter", "mode": "lines", "name": f"Group {group}", "line": look}
            | {"x": time[rows] / length, "y": np.float32(100 * charge[rows, group - 1])}
            | {"showlegend": group in named}
        )
    traces.sort(key=lambda trace: trace["showlegend"])
    if alarms:
        heights = [np.interp(a["time_s"], time, charge[:, a["group"] - 1]) for a in alarms]
        traces.append(
            {"type": "scatter", "mode": "markers", "name": "Alarm"}
            | {"x": [a["time_s"] / length for a in alarms], "y": np.multiply(heights, 100)}
            | {"marker": {"symbol": "x", "size": 11, "color": ALARM}}
        )
    return new_figure(traces, xaxis=axis, yaxis={"title": {"text": "Charge (% of capacity)"}})


def _drift_map(time: Array, charge: Array) -> Any:
    length, axis = _axis(time)
    even = np.linspace(time[0], time[-1], min(_MOST_POINTS, 200_000 // charge.shape[1]))
    change = 100 * (charge[np.searchsorted(time, even, "right") - 1] - charge[0]).T
    most = max(float(np.quantile(np.abs(change), 0.995)), 0.5)
    trace = {
        "type": "heatmap",
        "x": even / length,
        "y": np.arange(len(change)) + 1,
        "z": np.float32(change),
        "colorscale": "RdBu",
        "zmin": -most,
        "zmax": most,
        "colorbar": {"title": {"text": "%"}, "thickness": 12},
        "hovertemplate": "Group %{y}: %{z:+.2f}%<extra></extra>",
    }
    return new_figure([trace], height=320, xaxis=axis, yaxis={"title": {"text": "Group"}})

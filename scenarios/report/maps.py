"""Values over the cell, true to its proportions, with sensors, zones and faults marked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from plotly.graph_objects import Figure

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.core import Array
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.scenarios.report.style import INK, literal, new_figure

HEAT = ("#fff8e1", "#fedc8c", "#fba646", "#ee642c", "#c4262b", "#6e0b2b")
COOL = ("#f5fbf2", "#c3e7c9", "#78c6be", "#379ac0", "#1f5ea8", "#142a6b")

_MOST_VALUES, _MOST_PER_SIDE = 250_000, 300
_LONGER_SIDE_PX, _NARROWEST_PX = 440, 300
_MARGIN = {"l": 48, "r": 76, "t": 40, "b": 42}
_MOST_LABELS = 12
_GLYPHS = {"sensor": "○", "fault": "✖\ufe0e", "estimate": "◇", "worst": "△", "runaway": "☆"}
_SYMBOLS = {
    "sensor": ("Sensor", "circle", "white", INK),
    "fault": ("Fault", "x", INK, "white"),
    "estimate": ("Estimate", "diamond", "#22d3ee", INK),
    "runaway": ("Runaway", "star", "white", INK),
    "worst": ("Worst place", "triangle-up", "#22d3ee", INK),
}


@dataclass(frozen=True)
class Mark:
    kind: Literal["sensor", "fault", "estimate", "worst", "runaway"]
    position_mm: Sequence[float]
    label: str = ""
    """A few characters beside it."""
    note: str = ""
    """Shown under the pointer."""
    size_mm: Sequence[float] | None = None
    """A rectangle around it, for a patch."""


def cell_map(
    grid: Grid,
    values: Array,
    label: str,
    *,
    layout: SensorLayout | None = None,
    marks: Sequence[Mark] = (),
    frames: Sequence[str] = (),
    first_frame: int = 0,
    colours: Sequence[str] = HEAT,
    limits: tuple[float, float] | None = None,
    smooth: bool = True,
) -> Figure:
    """`values` has one for each node, or a row of them for each name in `frames`.

    `label` heads the colour scale, which is the same for all frames. `layout` adds its zones and
    sensors. A very fine grid is drawn as the highest value in each block of nodes.
    """
    x, y, z = _coarsened(grid, np.reshape(values, (-1, grid.ny, grid.nx)))
    finite = z[np.isfinite(z)]
    if limits is None:
        limits = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
    heatmap = {
        "type": "heatmap",
        "x": x,
        "y": y,
        "z": z[first_frame],
        "zmin": limits[0],
        "zmax": limits[1] if limits[1] > limits[0] else limits[0] + 1,
        "zsmooth": "best" if smooth and len(finite) == z.size else False,
        "colorscale": list(colours),
        "colorbar": {"thickness": 12, "outlinewidth": 0, "ypad": 0, "tickfont": {"size": 11}}
        | {"title": {"text": literal(label), "side": "right", "font": {"size": 12}}},
        "hovertemplate": "%{z:.4~r} at (%{x:.1f}, %{y:.1f}) mm<extra></extra>",
    }
    if layout is not None:
        marks = [*_sensor_marks(layout, marks), *marks]
    borders = _zone_borders(layout) if layout else []
    figure = new_figure(
        [heatmap, *borders, *_mark_traces(marks)],
        annotations=[_key(marks, bool(borders))],
        **_frame_layout(grid),
    )
    if len(frames) > 1:
        _add_slider(figure, z, frames, first_frame)
    return figure


def _coarsened(grid: Grid, z: Array) -> tuple[Array, Array, Array]:
    x, y = np.linspace(0, grid.width * 1e3, grid.nx), np.linspace(0, grid.height * 1e3, grid.ny)
    side = max(grid.nx, grid.ny, 1)
    while side > _MOST_PER_SIDE or (
        side > 8 and len(z) * min(side, grid.nx) * min(side, grid.ny) > _MOST_VALUES
    ):
        side -= 1
    for axis, points in ((2, x), (1, y)):
        if len(points) > side:
            # Each node goes to the nearest line of a coarser lattice with the same edges.
            nearest = np.round(np.linspace(0, side - 1, len(points)))
            z = np.fmax.reduceat(z, np.searchsorted(nearest, np.arange(side)), axis=axis)
    x, y = np.linspace(0, x[-1], z.shape[2]), np.linspace(0, y[-1], z.shape[1])
    return x, y, z.astype(np.float32)


def _frame_layout(grid: Grid) -> dict[str, Any]:
    scale = _LONGER_SIDE_PX / max(grid.width, grid.height)
    width = max(round(grid.width * scale) + _MARGIN["l"] + _MARGIN["r"], _NARROWEST_PX)
    height = max(round(grid.height * scale), 120) + _MARGIN["t"] + _MARGIN["b"]
    axis = {"constrain": "domain", "fixedrange": True, "showgrid": False, "zeroline": False}
    axis |= {"showline": True, "mirror": True, "linecolor": INK, "ticks": "outside", "ticklen": 6}
    return {
        "width": width,
        "height": height,
        "margin": _MARGIN,
        "meta": {"map": {"width": width, "height": height, "aspect": grid.height / grid.width}},
        "showlegend": False,
        "xaxis": axis | {"range": [0, grid.width * 1e3], "title": {"text": "x (mm)"}},
        "yaxis": axis
        | {"range": [0, grid.height * 1e3], "title": {"text": "y (mm)"}, "scaleanchor": "x"},
    }


def _key(marks: Sequence[Mark], zones: bool) -> dict[str, Any]:
    """One line of text: a legend would take more room than a narrow cell does."""
    kinds = {mark.kind for mark in marks}
    entries = [f"{glyph} {kind}" for kind, glyph in _GLYPHS.items() if kind in kinds]
    place = {"xref": "paper", "x": 0.5, "xanchor": "center", "xshift": 10}
    place |= {"yref": "paper", "y": 1, "yanchor": "bottom", "yshift": 18}
    text = "   ".join(entries + ["— zones"] * zones) or " "
    return {"text": text, "showarrow": False, "font": {"size": 11}} | place


def _sensor_marks(layout: SensorLayout, given: Sequence[Mark]) -> list[Mark]:
    if any(mark.kind == "sensor" for mark in given):
        return []
    return [
        Mark("sensor", position * 1e3, str(number), f"Sensor {number}, in zone {number}")
        for number, position in enumerate(layout.positions, 1)
    ]


def _zone_borders(layout: SensorLayout) -> list[dict[str, Any]]:
    """Lines halfway between neighbouring nodes of different zones."""
    grid = layout.grid
    owners = layout.mask.argmax(axis=1).reshape(grid.ny, grid.nx)
    points = []
    for row, column in np.argwhere(np.diff(owners, axis=1)):
        points += [(column + 0.5, row - 0.5), (column + 0.5, row + 0.5), (np.nan, np.nan)]
    for row, column in np.argwhere(np.diff(owners, axis=0)):
        points += [(column - 0.5, row + 0.5), (column + 0.5, row + 0.5), (np.nan, np.nan)]
    if not points:
        return []
    x, y = (np.array(points) / [grid.nx - 1, grid.ny - 1] * [grid.width, grid.height] * 1e3).T
    line = {"type": "scatter", "mode": "lines", "x": x, "y": y, "hoverinfo": "skip"}
    return [
        line | {"line": {"color": "white", "width": 3.5}},
        line | {"line": {"color": INK, "width": 1.3}, "name": "Zones"},
    ]


def _mark_traces(marks: Sequence[Mark]) -> list[dict[str, Any]]:
    traces = [_outline(mark.position_mm, mark.size_mm) for mark in marks[:200] if mark.size_mm]
    for kind, (name, symbol, fill, edge) in _SYMBOLS.items():
        if not (chosen := [mark for mark in marks if mark.kind == kind]):
            continue
        x, y = np.array([mark.position_mm for mark in chosen], dtype=float).T
        inside = kind == "sensor"
        traces.append(
            {
                "type": "scatter",
                "mode": "markers+text" if inside or len(chosen) <= _MOST_LABELS else "markers",
                "name": name,
                "x": x,
                "y": y,
                "cliponaxis": False,
                "marker": {"symbol": symbol, "color": fill, "size": 18 if inside else 13}
                | {"line": {"color": edge, "width": 1.2}},
                "text": [literal(mark.label, 12) for mark in chosen],
                "textposition": "middle center" if inside else "top center",
                "textfont": {"size": 11, "color": INK, "weight": "bold"}
                | {"shadow": "0 0 2px white, 0 0 2px white, 0 0 3px white"},
                "hovertext": [literal(mark.note or name) for mark in chosen],
                "hoverinfo": "text",
            }
        )
    return traces


def _outline(centre: Sequence[float], size: Sequence[float]) -> dict[str, Any]:
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) / 2
    x, y = (corners * size + centre).T
    look = {"line": {"color": INK, "width": 1, "dash": "dot"}}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "hoverinfo": "skip"} | look


def _add_slider(figure: Figure, z: Array, frames: Sequence[str], first: int) -> None:
    """Plotly's own slider serves a notebook. A page puts the browser's in its place."""
    figure.frames = [
        {"name": name, "data": [{"type": "heatmap", "z": values}], "traces": [0]}
        for name, values in zip(frames, z, strict=True)
    ]
    jump = {"mode": "immediate", "frame": {"duration": 0}, "transition": {"duration": 0}}
    steps = [{"label": name, "method": "animate", "args": [[name], jump]} for name in frames]
    figure.layout.sliders = [{"active": first, "steps": steps, "pad": {"t": 44}, "minorticklen": 0}]
    figure.layout.height += 80

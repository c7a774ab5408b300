"""The figures of a pack's report. Their size is bounded, however many cells it has."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from plotly.graph_objects import Figure

from hotzone.blocks.core import Array
from hotzone.scenarios.report.maps import HEAT, cell_map
from hotzone.scenarios.report.style import (
    ALARM,
    FAULT,
    INK,
    QUIET,
    colour,
    literal,
    new_figure,
    translucent,
)
from hotzone.scenarios.report.thinning import extreme_rows
from hotzone.scenarios.runs.record import Field, Record
from hotzone.scenarios.runs.report.findings import marks, sensor_name, spans

Trace = dict[str, Any]
_MOST_VALUES, _MOST_ZONES, _MOST_MARKS = 300_000, 6, 500
_LINK = "cell"
"""The page moves the sliders of figures with this link together, and a click picks a cell."""


def history(result: Record, field: Field) -> Figure:
    """Cells across and time down, with where and when each fault and alarm began."""
    summary, hottest = result.summary, _by_cell(result, field).max(axis=(2, 3))
    rows = _frames(hottest, _MOST_VALUES // summary["cells"])
    heat = _heatmap(hottest[rows].T, "Cell %{x}: %{z:.1f} °C at %{y:,.1f} s", field.time_s[rows])
    faults = [(f["cell"], f["start_s"]) for f in summary["faults"]]
    alarms = [(cell, a["time_s"]) for a in summary["alarms"] for cell in a["cells"]]
    traces = [heat, *_dots("Fault", faults, "x", INK), *_dots("Alarm", alarms, "diamond", "cyan")]
    return _along_stack(result, traces, "Time (s)", [field.time_s[-1], 0], 340)


def side_view(result: Record, field: Field) -> Figure:
    summary, side = result.summary, _by_cell(result, field).max(axis=3)
    rows = _frames(side, min(_MOST_VALUES // side[0].size, 60))
    first, height = int(side[rows].max(axis=(1, 2)).argmax()), field.grid.height * 1e3
    y = np.linspace(0, height, field.grid.ny)
    heat = _heatmap(side[rows[first]], "Cell %{x}: %{z:.1f} °C at y = %{y:.0f} mm", y)
    heat |= {"zmin": float(side.min()), "zmax": float(side.max())}
    sensors = [(c, y * 1e3) for c in summary["sensor_cells"] for _, y in result.layout.positions]
    faults = [(f["cell"], f["position_mm"][1]) for f in summary["faults"] if f["position_mm"]]
    shown = sensors if len(sensors) <= _MOST_MARKS else []
    dots = [*_dots("Sensor", shown, "circle", INK, 4), *_dots("Fault", faults, "x", INK)]
    figure = _along_stack(result, [heat, *dots], "y (mm)", [0, height], 260)
    frames = [
        (f"{field.time_s[row]:,.10g} s", [{"type": "heatmap", "z": side[row].T.astype("f4")}])
        for row in rows
    ]
    return _with_slider(figure, frames, first)


def cell_field(result: Record, field: Field, first: int) -> Figure:
    """The map of one cell, with a slider over the cells."""
    cells = result.summary["cells"]
    values = field.temperature_C.reshape(len(field.time_s), cells, -1)
    hottest = values.max(axis=2).argmax(axis=0)
    names = [f"Cell {cell} at {field.time_s[row]:,.10g} s" for cell, row in enumerate(hottest, 1)]
    figure = cell_map(
        field.grid,
        values[hottest, np.arange(cells)],
        "Temperature (°C)",
        layout=result.layout,
        frames=names,
        first_frame=first - 1,
    )
    # The sensors are the last trace so far. They, and the marks after them, differ by cell.
    sensors, monitored = len(figure.data) - 1, set(result.summary["sensor_cells"])

    def own_marks(cell: int) -> list[Trace]:
        found = marks(result, cell)
        faults, estimates = (
            [mark.position_mm for mark in found if mark.kind == kind]
            for kind in ("fault", "estimate")
        )
        return [
            {"type": "scatter", "visible": cell in monitored},
            _dot_trace("Fault", faults, "x", INK, 13),
            _dot_trace("Estimate", estimates, "diamond", "#22d3ee", 13),
        ]

    shown, *others = own_marks(first)
    figure.data[sensors].visible = shown["visible"]
    figure.add_traces(others)
    figure.frames = [
        {"name": frame.name, "data": [*frame.data, *own_marks(cell)]}
        | {"traces": [0, *range(sensors, sensors + 3)]}
        for cell, frame in enumerate(figure.frames, 1)
    ]
    estimated = any(alarm["position_mm"] for alarm in result.summary["alarms"])
    figure.layout.annotations[0].text += "   ✖\ufe0e fault" + "   ◇ estimate" * estimated
    figure.layout.meta = figure.layout.meta | {"link": _LINK}
    return figure


def cell_signals(result: Record, field: Field, first: int) -> Figure:
    """One cell's temperatures and innovations, with a slider over the cells."""
    cells, hottest = result.summary["cells"], _by_cell(result, field).max(axis=(2, 3))
    zones = min(len(result.layout.places), _MOST_ZONES)
    stretches = int(np.clip(_MOST_VALUES // (2 * cells * (3 * zones + 2)), 10, 600))
    frames = [
        (f"Cell {cell}", _cell_traces(result, cell, field.time_s, hottest[:, cell - 1], stretches))
        for cell in range(1, cells + 1)
    ]
    figure = new_figure(
        frames[first - 1][1],
        height=440,
        hovermode="x",
        meta={"link": _LINK},
        xaxis={"title": {"text": "Time (s)"}, "anchor": "y2", "range": [0, field.time_s[-1]]},
        yaxis={"domain": [0.53, 1], "title": {"text": "Temperature (°C)"}},
        yaxis2={"domain": [0, 0.47], "title": {"text": "Innovation (K)"}},
        yaxis3={"range": [0, 1], "visible": False, "overlaying": "y", "fixedrange": True},
    )
    changing = [
        (name, [{key: trace[key] for key in ("type", "x", "y")} for trace in traces])
        for name, traces in frames
    ]
    return _with_slider(figure, changing, first - 1)


def _cell_traces(
    result: Record, cell: int, frame_times: Array, hottest: Array, stretches: int
) -> list[Trace]:
    """The same traces for every cell: those that a cell lacks are empty."""
    signals, monitored = result.signals, result.summary["sensor_cells"]
    count, time = len(result.layout.places), signals["time_s"]

    def line(name: str, values: NDArray[Any] | None, shade: str, x: Array = time) -> Trace:
        rows = np.empty(0, dtype=int) if values is None else extreme_rows(values, stretches)
        y = np.empty(0) if values is None else values[rows]
        trace = {"type": "scatter", "mode": "lines", "name": name, "legendgroup": name}
        look = {"line": {"color": shade, "width": 1.3}, "yhoverformat": ".4~r"}
        return trace | look | {"x": x[rows], "y": y.astype("f4")}

    traces = [
        line("Hottest point", hottest, "#a3231d", frame_times),
        line("Mean", signals[f"cell_{cell}_mean_C"], QUIET),
    ]
    below = {"yaxis": "y2", "showlegend": False}
    for zone in range(1, min(count, _MOST_ZONES) + 1):
        number = monitored.index(cell) * count + zone if cell in monitored else 0
        name, shade = literal(sensor_name(result, zone), 32), colour(zone)
        level = line("Threshold", signals.get(f"threshold_{number}_K"), shade)
        level["line"] |= {"dash": "dash"}
        traces += [
            line(name, signals.get(f"sensor_{number}_C"), shade),
            line(name, signals.get(f"innovation_{number}_K"), shade) | below,
            level | below | {"showlegend": zone == 1},
        ]
    own = spans(result, cell=cell)
    for kind, shade, top in (("fault", FAULT, 1.0), ("alarm", ALARM, 0.9)):
        ends = [(s.start_s, s.stop_s or time[-1]) for s in own if s.kind == kind][:_MOST_MARKS]
        traces.append(
            line(kind.capitalize(), None, translucent(shade, 0.6))
            | {"x": np.array([(a, a, b, b, a, np.nan) for a, b in ends]).ravel()}
            | {"y": np.tile([0, top, top, 0, 0, np.nan], len(ends)), "yaxis": "y3"}
            | {"fill": "toself", "fillcolor": translucent(shade, 0.1), "hoverinfo": "skip"}
        )
    return traces


def _by_cell(result: Record, field: Field) -> Array:
    """Shaped (times, cells, ny, nx)."""
    return field.temperature_C.reshape(-1, result.summary["cells"], field.grid.ny, field.grid.nx)


def _frames(values: Array, most: int) -> NDArray[np.intp]:
    """Rows spread evenly, with the hottest among them."""
    even = np.linspace(0, len(values) - 1, max(most, 2)).round().astype(np.intp)
    return np.union1d(even, [values.reshape(len(values), -1).max(axis=1).argmax()])


def _heatmap(by_cell: Array, hover: str, y: Array) -> Trace:
    title = {"text": "Temperature (°C)", "side": "right", "font": {"size": 12}}
    return {
        "type": "heatmap",
        "x": np.arange(1, len(by_cell) + 1),
        "y": y,
        "z": by_cell.T.astype("f4"),
        "colorscale": list(HEAT),
        "colorbar": {"thickness": 12, "outlinewidth": 0, "ypad": 0, "title": title},
        "hovertemplate": f"{hover}<extra></extra>",
    }


def _dots(name: str, points: list[Any], symbol: str, fill: str, size: int = 11) -> list[Trace]:
    return [_dot_trace(name, points[:_MOST_MARKS], symbol, fill, size)] if points else []


def _dot_trace(name: str, points: list[Any], symbol: str, fill: str, size: int) -> Trace:
    edge = {"color": "white" if fill == INK else INK, "width": size / 11}
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "x": [point[0] for point in points],
        "y": [point[1] for point in points],
        "cliponaxis": False,
        "hoverinfo": "skip",
        "marker": {"symbol": symbol, "color": fill, "size": size, "line": edge},
    }


def _along_stack(
    result: Record, traces: list[Trace], label: str, limits: list[float], height: int
) -> Figure:
    cells = result.summary["cells"]
    ticks = {"dtick": 1} if cells <= 16 else {}
    return new_figure(
        traces,
        height=height,
        showlegend=True,
        meta={"picks": _LINK},
        xaxis={"title": {"text": "Cell"}, "range": [0.5, cells + 0.5], "showgrid": False} | ticks,
        yaxis={"title": {"text": label}, "range": limits, "fixedrange": True, "zeroline": False},
    )


def _with_slider(figure: Figure, frames: list[tuple[str, list[Trace]]], first: int) -> Figure:
    """Each frame changes the figure's first traces."""
    if len(frames) > 1:
        figure.frames = [{"name": name, "data": data} for name, data in frames]
        jump = {"mode": "immediate", "frame": {"duration": 0}, "transition": {"duration": 0}}
        steps = [{"label": name, "method": "animate", "args": [[name], jump]} for name, _ in frames]
        figure.layout.sliders = [{"active": first, "steps": steps, "pad": {"t": 44}}]
    return figure

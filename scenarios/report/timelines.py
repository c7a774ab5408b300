"""Signals in panels, one above the other, on one time axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from plotly.graph_objects import Figure

from hotzone.blocks.core import Array
from hotzone.scenarios.report.style import (
    ALARM,
    FAULT,
    INK,
    QUIET,
    literal,
    new_figure,
    translucent,
)
from hotzone.scenarios.report.thinning import envelope, extreme_rows, merged

_PANEL_PX, _TITLE_PX, _MARGINS_PX = 112, 30, 76
_STRETCHES, _STRETCHES_IN_ALL = 2_000, 40_000
_DETAILED_SPANS, _DETAILED_ROWS = 10, 50
_MOST_SPANS = 1_000
_VISIBLE_GAP = 1 / 300
_MOST_IN_LEGEND = 12


@dataclass(frozen=True)
class Line:
    """Lines of one name share an entry in the legend. One number is a level line."""

    name: str
    values: NDArray[Any] | float
    colour: str = QUIET
    dashed: bool = False
    held: bool = False
    """Whether each value holds until the next, as a current does."""
    mirrored: bool = False
    """Whether to draw its negative too, as for a threshold."""
    time_s: Array | None = None
    """Its own times, if they are not the figure's."""


@dataclass(frozen=True)
class Band:
    """Any number of signals, drawn as the range that they cover."""

    name: str
    signals: Sequence[NDArray[Any]]
    colour: str = QUIET


@dataclass(frozen=True)
class Span:
    """A shaded stretch of time. With no stop it lasts to the end."""

    kind: Literal["fault", "alarm", "runaway"]
    start_s: float
    stop_s: float | None


@dataclass(frozen=True)
class Panel:
    title: str
    """With its unit, as in "Current (A)"."""
    lines: Sequence[Line | Band]
    spans: Sequence[Span] = ()


def time_plot(time_s: Array, panels: Sequence[Panel]) -> Figure:
    """The signals are thinned here, so pass them whole."""
    count = sum(len(panel.lines) for panel in panels)
    stretches = int(np.clip(_STRETCHES_IN_ALL // max(count, 1), 200, _STRETCHES))
    start, end = float(time_s[0]), float(time_s[-1])
    row_px = _PANEL_PX + _TITLE_PX
    height = row_px * len(panels)
    traces: list[dict[str, Any]] = []
    layout: dict[str, Any] = {"annotations": []}
    for index, panel in enumerate(panels):
        drawn = [t for line in panel.lines for t in _traces(time_s, line, panel.spans, stretches)]
        limits = _limits(drawn)
        suffix, top = str(index + 1) if index else "", 1 - (index * row_px + _TITLE_PX) / height
        shading = _shading(panel.spans, start, end, limits)
        traces += [trace | {"yaxis": f"y{suffix}"} for trace in shading + drawn]
        layout[f"yaxis{suffix}"] = {
            "domain": [max(top - _PANEL_PX / height, 0), top],
            "range": limits,
            "fixedrange": True,
            "nticks": 5,
        }
        layout["annotations"].append(
            {"text": f"<b>{literal(panel.title)}</b>", "showarrow": False}
            | {"xref": "paper", "x": 0, "xanchor": "left"}
            | {"yref": "paper", "y": top, "yanchor": "bottom"}
        )
    _name_once(traces)
    return new_figure(
        traces,
        height=height + _MARGINS_PX,
        hovermode="x",
        meta={"timeline": True},
        legend={"y": 1, "traceorder": "normal"},
        xaxis={
            "title": {"text": "Time (s)"},
            "range": [start, end] if end > start else None,
            "anchor": "free",
            "position": 0,
            "showspikes": True,
            "spikemode": "across",
            "spikethickness": 1,
            "spikecolor": QUIET,
            "hoverformat": ",.10~r",
        },
        **layout,
    )


def _traces(
    time: Array, line: Line | Band, spans: Sequence[Span], stretches: int
) -> list[dict[str, Any]]:
    name = literal(line.name, 32)
    trace = {"type": "scatter", "mode": "lines", "name": name, "yhoverformat": ".5~r"}
    if isinstance(line, Band):
        x, low, high = envelope(time, line.signals, stretches)
        known = ~np.isnan(low)
        return [
            trace
            | {"x": np.append(x[known], x[known][::-1]), "hoverinfo": "skip"}
            | {"y": np.append(low[known], high[known][::-1]).astype(np.float32)}
            | {"fill": "toself", "fillcolor": translucent(line.colour, 0.3)}
            | {"line": {"width": 0.5, "color": line.colour}}
        ]
    x, y = _points(time if line.time_s is None else line.time_s, line.values, spans, stretches)
    trace["line"] = {  # type: ignore[assignment]
        "color": line.colour,
        "width": 1.3,
        "dash": "dash" if line.dashed else "solid",
        "shape": "hv" if line.held else "linear",
    }
    return [trace | {"x": x, "y": sign * y} for sign in (1, -1)[: 1 + line.mirrored]]


def _points(
    time: Array, values: NDArray[Any] | float, spans: Sequence[Span], stretches: int
) -> tuple[Array, NDArray[np.float32]]:
    if not isinstance(values, np.ndarray):
        return time[[0, -1]], np.full(2, values, np.float32)
    # Whoever zooms in does so where something began, so every sample is kept there.
    onsets = np.searchsorted(time, sorted(span.start_s for span in spans)[:_DETAILED_SPANS])
    near = np.add.outer(onsets, np.arange(-_DETAILED_ROWS, _DETAILED_ROWS + 1)).ravel()
    rows = np.union1d(extreme_rows(values, stretches), near.clip(0, len(time) - 1))
    x, y = time[rows], values[rows].astype(np.float32)
    y[np.isinf(y)] = np.nan
    return _without_short_gaps(x, y)


def _without_short_gaps(x: Array, y: NDArray[np.float32]) -> tuple[Array, NDArray[np.float32]]:
    """A lone reading between two missing ones would have no line, and so not be seen."""
    known = np.flatnonzero(~np.isnan(y))
    broken = (np.diff(known) > 1) & (np.diff(x[known]) > _VISIBLE_GAP * (x[-1] - x[0]))
    rows = np.union1d(known, known[:-1][broken] + 1)
    return x[rows], y[rows]


def _limits(traces: list[dict[str, Any]]) -> tuple[float, float]:
    values = np.concatenate([np.empty(0), *(trace["y"] for trace in traces)])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    room = 0.08 * (high - low) or 1.0
    return low - room, high + room


def _shading(
    spans: Sequence[Span], start: float, end: float, limits: tuple[float, float]
) -> list[dict[str, Any]]:
    """One outlined trace for each kind, so that the briefest alarm of a long run still shows."""
    low, high = limits
    # An alarm's strip is lower than a fault's, so that both show where they overlap.
    looks = {"fault": (FAULT, 0.13, high), "alarm": (ALARM, 0.13, high - 0.1 * (high - low))}
    looks["runaway"] = (INK, 1.0, high)
    traces = []
    for kind, (colour, opacity, top) in looks.items():
        intervals = [
            (span.start_s, end if span.stop_s is None else min(span.stop_s, end))
            for span in spans
            if span.kind == kind and span.start_s <= end
        ]
        gap = (end - start) / _MOST_SPANS if len(intervals) > _MOST_SPANS else 0.0
        if joined := merged(intervals, gap):
            traces.append(
                {
                    "type": "scatter",
                    "mode": "lines",
                    "name": kind.capitalize(),
                    "x": np.array([(a, a, b, b, a, np.nan) for a, b in joined]).ravel(),
                    "y": np.tile(np.array([low, top, top, low, low, np.nan], "f4"), len(joined)),
                    "fill": "toself",
                    "fillcolor": translucent(colour, opacity),
                    "line": {"width": 1, "color": translucent(colour, 0.6)},
                    "hoverinfo": "skip",
                    "legendrank": 1,
                }
            )
    return traces


def _name_once(traces: list[dict[str, Any]]) -> None:
    named: set[str] = set()
    for trace in traces:
        room = len(named) < _MOST_IN_LEGEND or "legendrank" in trace
        trace |= {"legendgroup": trace["name"], "showlegend": room and trace["name"] not in named}
        named.add(trace["name"])

"""The look that all figures share, and users' text inside them."""

import html
from typing import Any

from plotly.graph_objects import Figure

INK, QUIET, RULE = "#1c2430", "#5b6675", "#e6e9ee"
ALARM, FAULT = "#d62f26", "#e9a100"
_SERIES = ("#1668b3", "#0b8f6b", "#8a4fbf", "#c2571a", "#1fa3c4", "#b8407f", "#6f7d1c", "#6b5846")
_AXIS = {
    "gridcolor": RULE,
    "zerolinecolor": "#c9cfd8",
    "automargin": True,
    "title": {"standoff": 6, "font": {"size": 12, "color": QUIET}},
    "tickfont": {"size": 11, "color": QUIET},
    "exponentformat": "none",
}
_TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, Segoe UI, Roboto, Helvetica, Arial", "color": INK},
        "colorway": _SERIES,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 44, "r": 10, "t": 30, "b": 40},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hoverlabel": {"namelength": -1},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


def new_figure(data: Any = None, **layout: Any) -> Figure:
    """A Plotly figure in the reports' style."""
    return Figure(data, {"template": _TEMPLATE, "height": 380} | layout)


def colour(number: int) -> str:
    """The colour of a sensor, zone or other series, counted from 1."""
    return _SERIES[(number - 1) % len(_SERIES)]


def translucent(hex_colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(hex_colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def literal(text: str, longest: int = 60) -> str:
    """Text that Plotly shows as it is. It would read tags, %{templates} and $maths$."""
    short = text if len(text) <= longest else text[: longest - 1] + "…"
    return html.escape(short, quote=False).replace("%", "&#37;").replace("$", "&#36;")

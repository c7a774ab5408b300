"""A page's verdict and main figure, as the output of a notebook's cell."""

from html import escape

from hotzone.scenarios.report.page import Page
from hotzone.scenarios.report.parts import Headline, Text
from hotzone.scenarios.report.style import ALARM, FAULT, QUIET

_EDGES = {"good": "#0b8f6b", "warning": FAULT, "bad": ALARM}


def notebook_html(page: Page, figure_name: str) -> str:
    """The figure brings Plotly in a frame of its own, so it needs no network and no extension."""
    pieces = []
    for part in page.sections[0].parts:
        if isinstance(part, Headline):
            lines = [
                f"<b>{escape(page.title)}: {escape(part.text)}</b>",
                *map(escape, part.details),
            ]
        elif isinstance(part, Text):
            lines = [escape(part.text)]
        else:
            continue
        edge = f"border-left:4px solid {_EDGES.get(part.tone, QUIET)};padding:2px 10px;margin:6px 0"
        # The classes keep a notebook from reading dollar signs as mathematics.
        pieces.append(
            f'<div class="tex2jax_ignore mathjax_ignore" style="{edge}">{"<br>".join(lines)}</div>'
        )
    if (figure := page.figure(figure_name)) is not None:
        inner = figure.to_html(
            include_plotlyjs=True, auto_play=False, config={"displaylogo": False}
        )
        size = f"width:100%;height:{figure.layout.height + 24}px;border:0"
        pieces.append(f'<iframe title="Figure" style="{size}" srcdoc="{escape(inner)}"></iframe>')
    return "\n".join(pieces)

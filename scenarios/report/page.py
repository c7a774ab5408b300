"""Sections as one HTML file that needs no network."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from jinja2 import Environment, StrictUndefined, Template
from markupsafe import Markup
from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs
from plotly.utils import PlotlyJSONEncoder

from hotzone.scenarios.formats.files import write_text
from hotzone.scenarios.formats.versions import version
from hotzone.scenarios.report.parts import Plot, Section

_ASSETS = Path(__file__).parent / "assets"


@dataclass(frozen=True)
class Page:
    title: str
    sections: Sequence[Section]
    subtitle: str = ""
    kind: str = "Report"
    """A few words above the title, such as "Campaign"."""

    def figures(self) -> dict[str, Figure]:
        parts = (part for section in self.sections for part in section.parts)
        return {part.name: part.figure for part in parts if isinstance(part, Plot)}

    def figure(self, name: str) -> Figure | None:
        """That of this name, or else the first."""
        figures = self.figures()
        return figures[name] if name in figures else next(iter(figures.values()), None)

    def html(self) -> str:
        scripts = [get_plotlyjs()] if self.figures() else []
        text = _template().render(
            page=self,
            version=version(),
            style=Markup(_asset("page.css")),
            scripts=map(Markup, [*scripts, _asset("page.js")]),
        )
        # A file name that is not UTF-8 reaches Python as lone surrogates.
        return text.encode(errors="replace").decode()

    def write(self, path: Path) -> None:
        write_text(path, self.html())


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def _script_json(figure: Figure) -> Markup:
    """With no "<", so that no text in it can end its script element."""
    text = json.dumps(figure.to_dict(), cls=PlotlyJSONEncoder, separators=(",", ":"))
    return Markup(text.replace("<", "\\u003c"))


@cache
def _template() -> Template:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"script_json": _script_json, "kind": lambda part: type(part).__name__}
    return environment.from_string(_asset("page.html.j2"))

"""What every job returns: a summary, a text and a page."""

import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from hotzone.blocks.checks import InputError
from hotzone.scenarios.formats.files import require_folder, to_json, write_text

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from hotzone.scenarios.report.page import Page


class Reported(ABC):
    """Printing it gives what its command prints."""

    summary: dict[str, Any]
    """What `--json` prints."""
    _main_figure: ClassVar[str] = ""
    """The name of the figure that `plot` gives. By default it is the report's first."""

    def plot(self) -> "Figure":
        """The main Plotly figure."""
        figure = self._page().figure(self._main_figure)
        if figure is None:
            raise InputError(f"this {type(self).__name__} has no figure")
        return figure

    def _repr_html_(self) -> str:
        from hotzone.scenarios.report.notebook import notebook_html

        return notebook_html(self._page(), self._main_figure)

    def figures(self) -> "dict[str, Figure]":
        """The report's Plotly figures, by name."""
        return self._page().figures()

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write summary.json and report.html."""
        require_folder(Path(folder))
        write_text(Path(folder, "summary.json"), to_json(self.summary))
        self._page().write(Path(folder, "report.html"))

    def __str__(self) -> str:
        return "\n".join([*self._lines(), *(f"Warning: {each}" for each in self._warnings())])

    def _warnings(self) -> list[str]:
        return list(self.summary.get("warnings", ()))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: print it, or see its summary and figures()>"

    @abstractmethod
    def _lines(self) -> list[str]: ...

    @abstractmethod
    def _page(self) -> "Page": ...

"""What a run gives back, and the files that it is saved in."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.core import Array
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.scenarios.formats.files import replacing, require_folder, to_json, write_text
from hotzone.scenarios.formats.versions import version
from hotzone.scenarios.setup.loading import load, to_toml
from hotzone.scenarios.setup.scenario import Scenario

if TYPE_CHECKING:
    import polars
    from plotly.graph_objects import Figure

_ROWS_PER_WRITE = 250_000


@dataclass(frozen=True)
class Field:
    """The temperature of every node, at a few times that include the hottest."""

    grid: Grid
    time_s: Array
    temperature_C: Array
    """Shaped (times, nodes). In a pack, the cells' nodes follow each other."""


@dataclass(frozen=True, repr=False)
class Result:
    summary: dict[str, Any]
    """What summary.json holds."""
    signals: dict[str, NDArray[Any]]
    """The columns of signals.csv."""
    scenario: Scenario
    layout: SensorLayout
    field: Field | None
    details: dict[str, Any]
    """Arrays for the report. Their names may change."""

    def __repr__(self) -> str:
        alarms, rows = len(self.summary["alarms"]), len(self.signals["time_s"])
        return f"<Result of {self.scenario.source}: {rows} samples, {alarms} alarms>"

    def to_frame(self) -> "polars.DataFrame":
        """The signals as a Polars data frame. For pandas: `pandas.DataFrame(result.signals)`."""
        import polars

        return polars.DataFrame(self.signals, nan_to_null=True)

    def figures(self) -> "dict[str, Figure]":
        """The report's Plotly figures by name, such as "map" and "signals"."""
        from hotzone.scenarios.runs.report.page import run_page

        return run_page(self).figures()

    def scenario_toml(self) -> str:
        """The scenario with every value written out, so that the run can be repeated."""
        chosen: dict[str, Any] = {"sensors.zones": self.layout.zones}
        if not self.scenario.sensors.given("nodes", "positions_mm"):
            chosen["sensors.nodes"] = self.layout.places
        detector = self.scenario.detector
        if detector.kind == "zone-filters" and not detector.given(
            "threshold_K", "false_alarms_per_hour"
        ):
            chosen["detector.threshold_K"] = self.summary["thresholds_K"][0]
        return f"# Written by hotzone {version()}\n{to_toml(load(self.scenario, chosen))}"

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write summary.json, signals.csv, scenario.toml and report.html."""
        from hotzone.scenarios.runs.report.page import run_page

        path = Path(folder)
        require_folder(path)
        write_text(path / "scenario.toml", self.scenario_toml())
        self._write_signals(path / "signals.csv")
        write_text(path / "summary.json", to_json(self.summary))
        run_page(self).write(path / "report.html")

    def _write_signals(self, path: Path) -> None:
        import polars

        with replacing(path) as temporary, temporary.open("wb") as file:
            for first in range(0, len(self.signals["time_s"]), _ROWS_PER_WRITE):
                rows = slice(first, first + _ROWS_PER_WRITE)
                # Ten decimals keep all that matters, and drop the dust of kelvin to Celsius.
                part = {name: np.round(values[rows], 10) for name, values in self.signals.items()}
                polars.DataFrame(part, nan_to_null=True).write_csv(file, include_header=not first)

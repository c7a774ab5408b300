"""What a run gives back, and the files that it is saved in."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hotzone.scenarios.formats.files import replacing, require_folder, write_scenario
from hotzone.scenarios.report.reported import Reported
from hotzone.scenarios.report.text import zone_lines
from hotzone.scenarios.runs.record import Record
from hotzone.scenarios.runs.verdict import sources_of_log, verdict

if TYPE_CHECKING:
    import polars

    from hotzone.scenarios.report.page import Page

_ROWS_PER_WRITE = 250_000


@dataclass(frozen=True, repr=False)
class Result(Record, Reported):
    """What `run` and `diagnose` return."""

    _main_figure = "signals"

    def __repr__(self) -> str:
        alarms, rows = len(self.summary["alarms"]), len(self.signals["time_s"])
        return f"<Result of {self.scenario.source}: {rows} samples, {alarms} alarms>"

    def to_frame(self) -> "polars.DataFrame":
        """The signals as a Polars data frame. For pandas: `pandas.DataFrame(result.signals)`."""
        import polars

        return polars.DataFrame(self.signals, nan_to_null=True)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write summary.json, signals.csv, scenario.toml and report.html."""
        require_folder(Path(folder))
        scenario = self.scenario_toml()
        self._write_signals(Path(folder, "signals.csv"))
        write_scenario(Path(folder, "scenario.toml"), scenario)
        super().write(folder)

    def _lines(self) -> list[str]:
        summary = self.summary
        headline, *details = verdict(summary)
        faults = [f["position_mm"] for f in summary.get("faults", ()) if f["position_mm"]]
        title = f"{summary['name'] or self.scenario.source}: {headline}"
        details += sources_of_log(summary)
        return [title, *(f"  {line}" for line in details), "", *zone_lines(self.layout, faults)]

    def _page(self) -> "Page":
        from hotzone.scenarios.runs.report.page import run_page

        return run_page(self)

    def _write_signals(self, path: Path) -> None:
        import polars

        with replacing(path) as temporary, temporary.open("wb") as file:
            for first in range(0, len(self.signals["time_s"]), _ROWS_PER_WRITE):
                rows = slice(first, first + _ROWS_PER_WRITE)
                # Ten decimals keep all that matters, and drop the dust of kelvin to Celsius.
                part = {name: np.round(values[rows], 10) for name, values in self.signals.items()}
                polars.DataFrame(part, nan_to_null=True).write_csv(file, include_header=not first)

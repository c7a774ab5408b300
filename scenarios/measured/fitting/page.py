"""A fit's page: how well the model follows each run, and the fitted values."""

from collections.abc import Sequence
from typing import Any

from hotzone.scenarios.report.page import Page
from hotzone.scenarios.report.parts import Cell, Headline, Part, Plot, Section, Table, Text
from hotzone.scenarios.runs.report.sections.diagnosis import modelled_temperatures
from hotzone.scenarios.runs.result import Result

_MOST_RUNS, _MOST_SENSORS = 4, 4


def fit_page(
    name: str | None, verdict: list[str], summary: dict[str, Any], replays: Sequence[Result]
) -> Page:
    parts: list[Part] = [Headline(verdict[0], verdict[1:])]
    parts += [Text(warning, "warning") for warning in summary["warnings"]]
    sections = [Section("Verdict", parts)]
    for number, result in enumerate(replays[:_MOST_RUNS], 1):
        sensors = list(range(1, len(result.summary["sensor_columns"]) + 1))[:_MOST_SENSORS]
        plot = modelled_temperatures(result, sensors)
        named = Plot(f"run_{number}", plot.figure, plot.caption)
        sections.append(Section(f"Run {number}, measured and modelled", [named]))
    rows: list[list[Cell]] = [
        [key, item["value"], item["std"], item["prior"], item["held"]]
        for key, item in summary["parameters"].items()
    ]
    table = Table(["Key", "Value", "Standard deviation", "Prior", "Held"], rows, whole=True)
    return Page(name or "Setup", [*sections, Section("Fitted values", [table])], kind="Fit")

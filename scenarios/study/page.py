"""The report of the published study."""

from collections.abc import Mapping, Sequence
from typing import Any

from plotly.graph_objects import Figure

from hotzone.scenarios.report.page import Page
from hotzone.scenarios.report.parts import Cell, Headline, Plot, Section, Table, Text
from hotzone.scenarios.report.style import INK, colour, new_figure
from hotzone.scenarios.report.timelines import time_plot
from hotzone.scenarios.runs.report.sections.signals import innovation_panels
from hotzone.scenarios.runs.result import Result
from hotzone.scenarios.study import text
from hotzone.scenarios.study.comparison import Row
from hotzone.scenarios.study.published import Case
from hotzone.scenarios.study.readings import READINGS

_MISSED_AT = 1000.0
_SYMBOLS = ("circle", "square", "diamond", "triangle-up")


def study_page(
    summary: dict[str, Any], rows: Sequence[Row], examples: Mapping[Case, Result]
) -> Page:
    differing = text.disagreements(rows)
    verdict = Headline(text.headline(summary), differing, "warning" if differing else "good")
    sections = [
        Section("Verdict", [verdict, Text(text.UNITS)]),
        Section("Published figures and ours", [_table(summary, rows)]),
    ]
    if any(case.faults for case in examples):
        caption = "One row for each fault: the published delay, and our median under each reading."
        plot = Plot("delays", _delays(summary, list(examples)), caption)
        sections.append(Section("Delays", [plot]))
    sections += [_case(case, result, len(examples) > 3) for case, result in examples.items()]
    return Page("The published cases", sections, summary["paper"], "Study")


def _table(summary: dict[str, Any], rows: Sequence[Row]) -> Table:
    cells: list[list[Cell]] = []
    for row in rows:
        rate = row.ours[0] if row.agrees else Text(f"{row.ours[0]}, differs", "warning")
        others = [Text(value, "quiet" if value == "missed" else "plain") for value in row.ours[1:]]
        cells.append([text.label(row.case), row.figure, row.published, rate, *others])
    header = ["Case", "Figure", "Published", *(reading.title for reading in READINGS.values())]
    return Table(header, cells, f"{text.method(summary)} {text.MARKS}", whole=True)


def _delays(summary: dict[str, Any], cases: Sequence[Case]) -> Figure:
    names = [f"{text.label(case)} · node {fault.node}" for case in cases for fault in case.faults]

    def trace(name: str, delays: list[Any], slot: int, **marker: Any) -> dict[str, Any]:
        missed = _MISSED_AT * 1.2 ** (slot - 1.5)  # side by side, so that none hides another
        flat = [delay for each in delays for delay in each]
        return {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": [missed if delay is None else delay for delay in flat],
            "y": names,
            "marker": marker,
            "hovertext": ["missed" if delay is None else f"{delay:g} s" for delay in flat],
            "hoverinfo": "text+name",
        }

    entries = summary["cases"]
    published = [entry["published_delays_s"] for entry in entries]
    traces = [trace("Published", published, 0, symbol="circle-open", size=17, color=INK)]
    for index, (key, reading) in enumerate(READINGS.items()):
        delays = [entry.get(key, entry)["delays_s"] for entry in entries]
        look = {"symbol": _SYMBOLS[index], "size": 9, "color": colour(index + 1), "opacity": 0.85}
        traces.append(trace(reading.title, delays, index, **look))
    return new_figure(
        traces,
        height=220 + 24 * len(names),
        legend={"y": 1},
        xaxis={
            "type": "log",
            "range": [-0.7, 3.2],
            "title": {"text": "Delay (s)"},
            "tickvals": [1, 10, 100, _MISSED_AT],
            "ticktext": ["1", "10", "100", "missed"],
        },
        yaxis={"type": "category", "range": [len(names) - 0.5, -0.5], "dtick": 1},
    )


def _case(case: Case, result: Result, folded: bool) -> Section:
    figure = time_plot(result.signals["time_s"], innovation_panels(result))
    caption = f"The first seed, under the rate reading: hotzone run {case.scenario}"
    title = f"Case {text.label(case)}: {result.scenario.description}"
    return Section(title, [Plot(case.scenario, figure, caption)], folded=folded)

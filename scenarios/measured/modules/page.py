"""The pages of a module: a diagnosis with no thermal model, and a fit's table of groups."""

from dataclasses import replace
from typing import Any

from hotzone.scenarios.measured.modules.lines import group_lines
from hotzone.scenarios.report.page import Page
from hotzone.scenarios.report.parts import Code, Part, Plot, Section, Table, Text
from hotzone.scenarios.report.style import colour
from hotzone.scenarios.report.timelines import Band, Line, Panel, Span, time_plot
from hotzone.scenarios.runs.record import Record
from hotzone.scenarios.runs.report.findings import numbered
from hotzone.scenarios.runs.report.sections import verdict, voltages
from hotzone.scenarios.runs.voltages.words import span_unit

_MOST_LINES = 4
_FITTED = {"capacity_factor": "Capacity", "resistance_factor": "Resistance", "soc_offset": "Charge"}


def module_page(result: Record) -> Page:
    sections = [
        *verdict.sections(result),
        *voltages.sections(result),
        Section("Signals", [_signals(result)]),
        Section("Setup", [Code(result.scenario_toml())], folded=True),
    ]
    setup = result.scenario
    return Page(setup.name or "Setup", sections, setup.description or "", "Diagnosis of a log")


def with_groups(page: Page, summary: dict[str, Any]) -> Page:
    """A fit's page, with what it found of each group."""
    if "voltages" not in summary:
        return page
    found = summary["voltages"]
    keys = [f"{name}{end}" for name in _FITTED for end in ("", "_std")]
    header = ["Group", *(title for name in _FITTED.values() for title in (name, "±"))]
    rows = [[group["group"], *(group[key] for key in keys)] for group in found["groups"]]
    parts: list[Part] = [Text(line.strip()) for line in group_lines(found)]
    parts.append(Table(header, rows, "Against the typical group. ± is one standard deviation."))
    kept = page.sections if summary["parameters"] else page.sections[:1]
    return replace(page, sections=[*kept, Section("Groups", parts)])


def _signals(result: Record) -> Plot:
    time, alarms = result.signals["time_s"], result.summary["alarms"]
    length, unit = span_unit(time[-1])
    panels = [Panel("Current (A)", [Line("Current", result.signals["current_A"])])]
    for title, key, pattern in (
        ("Group voltages (V)", "group", "group_{}_V"),
        ("Temperatures (°C)", "probe", "sensor_{}_C"),
    ):
        signals, own = numbered(result, pattern), [alarm for alarm in alarms if key in alarm]
        named = list(dict.fromkeys(alarm[key] for alarm in own))[:_MOST_LINES]
        lines = [Line(f"{key.title()} {n}", signals[n], colour(k)) for k, n in enumerate(named, 1)]
        ends = [(alarm["time_s"], alarm["cleared_s"] or time[-1]) for alarm in own]
        spans = [Span("alarm", start / length, stop / length) for start, stop in ends]
        if signals:
            panels.append(Panel(title, [Band(f"All {key}s", [*signals.values()]), *lines], spans))
    figure = time_plot(time / length, panels)
    return Plot("signals", figure.update_xaxes(title_text=f"Time ({unit})"))

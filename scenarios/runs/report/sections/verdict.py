"""What alarmed, when and where, and how that compares with the injected faults."""

from typing import Any

from hotzone.scenarios.report.parts import Headline, Part, Section, Text, Tone
from hotzone.scenarios.runs.record import Record
from hotzone.scenarios.runs.verdict import counted, verdict

ORDER = 10
_MOST_LINES = 24


def sections(result: Record) -> list[Section]:
    summary = result.summary
    headline, *details = verdict(summary)
    if len(details) > _MOST_LINES:
        left_out = len(details) - _MOST_LINES
        details[_MOST_LINES - 3 : -3] = [f"{left_out} more faults are in the table of faults."]
    if missed := sum(not fault["detected"] for fault in summary.get("faults", ())):
        headline += f" {counted(missed, 'fault')} missed."
    if runaway := summary.get("runaway"):
        headline += f" {counted(len(runaway), 'cell')} ran away."
    parts: list[Part] = [Headline(headline, details, _tone(summary, missed))]
    parts += [Text(warning, "warning") for warning in summary["warnings"]]
    return [Section("Verdict", parts)]


def _tone(summary: dict[str, Any], missed: int) -> Tone:
    """Green only where nothing is wrong with the cell, as far as is known."""
    if (
        missed
        or summary.get("runaway")
        or any(alarm["kind"] != "sensor" for alarm in summary["alarms"])
    ):
        return "bad"
    is_blind = "weakest_fault" in summary and summary["weakest_fault_W"] is None
    doubts = summary["alarms"] or summary.get("sensor_faults") or summary.get("outside_fit")
    return "warning" if doubts or is_blind else "good"

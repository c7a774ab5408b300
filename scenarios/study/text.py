"""The study in words and as a plain table, for the terminal and the report."""

import textwrap
from collections.abc import Sequence
from typing import Any

from hotzone.scenarios.report.text import aligned
from hotzone.scenarios.runs.verdict import counted
from hotzone.scenarios.study.comparison import RULE, Row
from hotzone.scenarios.study.published import Case

UNITS = (
    "The paper's magnitudes can't be watts: 0.3 W for 1.5 s warms a node by 0.03 K, and the "
    "threshold is 0.3 K. The rate reading takes them as K/s, which makes its 0.3 about 18 W. "
    "The other columns take them as true watts: for the zone filters, and for the likelihood "
    "detector set for a well-known and for a typical cell."
)
MARKS = "(5/7): found in 5 of 7 runs. ?: in some run the first alarm named the wrong zone or kind."
_WIDTH = 100


def label(case: Case) -> str:
    return case.name.removeprefix("experiment-") + " (1 sensor)" * (case.sensors == 1)


def headline(summary: dict[str, Any]) -> str:
    cases = summary["cases"]
    agreeing = sum(case["agrees"] for case in cases)
    return f"Cases that agree with the paper under the rate reading: {agreeing} of {len(cases)}."


def method(summary: dict[str, Any]) -> str:
    changed = ", ".join(f"{key} = {value}" for key, value in summary["overrides"].items())
    text = f"Our figures are medians over {counted(summary['seeds'], 'seed')}. {RULE}"
    return text + f" Changed in every case: {changed}." * bool(changed)


def disagreements(rows: Sequence[Row]) -> list[str]:
    """The cases that differ, grouped by the reason."""
    groups: dict[str, list[str]] = {}
    for case in dict.fromkeys(row.case for row in rows if not row.agrees):
        groups.setdefault(case.note or "No reason is known.", []).append(label(case))
    return [
        f"Case{'s' * (len(names) > 1)} {', '.join(names)}: {note}" for note, names in groups.items()
    ]


def study_lines(summary: dict[str, Any], rows: Sequence[Row]) -> list[str]:
    table = [
        ["", "", "", "rate", "", "true", "likelihood,", "likelihood,"],
        ["case", "figure", "published", "reading", "", "watts", "well-known", "typical"],
    ]
    for row, before in zip(rows, [None, *rows], strict=False):
        name = "" if before and before.case == row.case else label(row.case)
        mark = "" if row.agrees else "differs"
        table.append([name, row.figure, row.published, row.ours[0], mark, *row.ours[1:]])
    lines = aligned(table)
    lines.insert(2, "-" * max(map(len, lines)))
    lines.append("")
    for paragraph in (headline(summary), *disagreements(rows), method(summary), UNITS, MARKS):
        lines += textwrap.wrap(paragraph, _WIDTH, subsequent_indent="  ")
    return lines

"""Where the likelihood detector places each hot spot, and how sure it is."""

from typing import Any

import numpy as np

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.core import Array
from hotzone.scenarios.report.maps import COOL, Mark, cell_map
from hotzone.scenarios.report.parts import MAX_TABLE_ROWS, Cell, Part, Plot, Section, Table, Text
from hotzone.scenarios.report.style import INK, QUIET, colour
from hotzone.scenarios.report.timelines import Line, Panel
from hotzone.scenarios.runs.record import Record
from hotzone.scenarios.runs.report.findings import marks, numbered, spans

ORDER = 25
_MOST_MAPS = 4
_EVIDENCE_SHOWN = 3.0
"""In thresholds. A strong fault would otherwise flatten all else."""


def sections(result: Record) -> list[Section]:
    alarms = dict(enumerate(result.summary["alarms"][:MAX_TABLE_ROWS], 1))
    maps = sorted(result.details.get("likelihood_maps", {}).items())
    parts: list[Part] = [
        _map(result, number, chances) for number, chances in maps[:_MOST_MAPS] if number in alarms
    ]
    if len(maps) > _MOST_MAPS:
        parts.append(Text(f"Only the first {_MOST_MAPS} hot spots have a map.", "quiet"))
    found = [Section("Likelihood over the cell", parts)] if parts else []
    if rows := [_row(n, alarm) for n, alarm in alarms.items() if alarm.get("power_interval_W")]:
        caption = "The last estimates of each alarm, with their 90% intervals."
        header = ["Alarm", "Kind", "x (mm)", "y (mm)", "Power (W)", "Onset (s)"]
        found.append(Section("Estimates", [Table(header, rows, caption)]))
    return found


def _map(result: Record, number: int, chances: Array) -> Plot:
    grid: Grid = result.details["likelihood_grid"]
    alarm = result.summary["alarms"][number - 1]
    # A node on an edge stands for less area, and would look less likely than it is.
    density = chances / grid.volume_shares
    shown = [mark for mark in marks(result, alarm["cell"]) if mark.kind != "estimate"]
    if alarm["position_mm"]:
        shown.append(Mark("estimate", alarm["position_mm"], "", f"Alarm {number}"))
    figure = cell_map(
        grid,
        density / density.max(),
        "Likelihood, relative to the best place",
        layout=result.layout,
        marks=shown,
        colours=COOL,
        limits=(0.0, 1.0),
    )
    order = np.argsort(-density)
    likely = order[: np.searchsorted(np.cumsum(chances[order]), 0.9) + 1]
    where = f" in cell {alarm['cell']}" * ("cells" in result.summary)
    caption = (
        f"Alarm {number}{where}: {grid.volume_shares[likely].sum():.0%} of the cell holds 90% of "
        "the probability. A band, a ring or two patches are places that the sensors can't tell "
        "apart; the estimate is their mean, and may lie between them."
    )
    return Plot("likelihood" if number == 1 else f"likelihood_{number}", figure, caption)


def _row(number: int, alarm: dict[str, Any]) -> list[Cell]:
    def within(value: float, interval: list[float], style: str) -> str:
        return f"{value:{style}} ({interval[0]:{style}} to {interval[1]:{style}})"

    axes = zip(alarm["position_mm"] or (), alarm["position_interval_mm"] or (), strict=False)
    position: list[Cell] = [within(value, interval, ".0f") for value, interval in axes]
    high = alarm["power_interval_W"][1]
    watts = ".0f" if high >= 20 else ".1f" if high >= 2 else ".2f" if high >= 0.2 else ".3f"
    return [
        number,
        alarm["kind"],
        *(position or (None, None)),
        within(alarm["power_W"], alarm["power_interval_W"], watts),
        within(alarm["onset_s"], alarm["onset_interval_s"], ",.0f"),
    ]


def panels(result: Record) -> list[Panel]:
    signals = result.signals
    if "statistic" not in signals or "threshold_sigma" not in result.summary:
        return []
    threshold = result.summary["threshold_sigma"]
    evidence = np.minimum(signals["statistic"], _EVIDENCE_SHOWN * threshold)
    lines = [Line("Evidence", evidence, INK), Line("Threshold", threshold, QUIET, dashed=True)]
    stack = [Panel("Evidence of new heat (standard deviations)", lines, spans(result))]
    powers = [
        Line(f"Zone {zone}", watts, colour(zone), held=True)
        for zone, watts in numbered(result, "power_{}_W").items()
        if watts.any()
    ]
    if signals["cell_wide_power_W"].any():
        powers.append(Line("Cell-wide", signals["cell_wide_power_W"], INK, held=True))
    return stack + [Panel("Estimated fault power (W)", powers, spans(result))] * bool(powers)

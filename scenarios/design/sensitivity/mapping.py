"""The job behind `hotzone detectability`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hotzone.blocks.core import Array
from hotzone.scenarios.design.sensitivity import text
from hotzone.scenarios.design.sensitivity.weakest import OUT_OF_REACH_W, FaultMap, Question
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.formats.versions import SUMMARY_FORMAT, version
from hotzone.scenarios.report.reported import Reported
from hotzone.scenarios.setup.scenario import Scenario

if TYPE_CHECKING:
    from hotzone.scenarios.report.page import Page

_MARGINS = (1.5, 2.0, 3.0, 5.0, 10.0)


@dataclass(frozen=True, repr=False)
class Detectability(FaultMap, Reported):
    def _lines(self) -> list[str]:
        return [*text.findings(self.summary), "", *text.node_table(self.summary, self.layout.grid)]

    def _page(self) -> "Page":
        from hotzone.scenarios.design.sensitivity.page import detectability_page

        return detectability_page(self)


@one_thread()
def detectability(
    scenario: Scenario, *, within_s: float | None = None, start_s: float | None = None
) -> Detectability:
    """The weakest lasting fault at each place that is found in time in half of all runs.

    `within_s` is 300 by default. The fault starts at `start_s`: by default with the scenario's
    first fault, or at 400 s if it has none. The scenario's own faults are left out.
    """
    return map_of(Question.about(scenario, within_s, start_s), scenario)


def map_of(question: Question, scenario: Scenario) -> Detectability:
    of_cells = question.of_cells(question.healthy) if scenario.pack else None
    watts = question.weakest(question.healthy) if of_cells is None else of_cells.watts.max(axis=0)
    grid, cell, of_pack = question.grid, 1, {}
    healthy, warnings = question.healthy_run, question.warnings()
    if of_cells is not None:
        highest = of_cells.watts.max(axis=1)
        cell = of_cells.cells[highest.argmax()] + 1
        of_pack = {key: healthy.summary[key] for key in ("cells", "sensor_cells", "cell_groups")}
        of_pack |= {"worst_cell": cell, "cells_W": _rounded(highest)[of_cells.kinds].tolist()}
    if alarms := healthy.summary["alarms"]:
        warnings.append(
            f"With no fault, this scenario raises an alarm at {alarms[0]['time_s']:g} s. "
            "The map holds only for a detector that is quiet on the healthy cell."
        )
    if blind := np.count_nonzero(watts >= OUT_OF_REACH_W):
        warnings.append(
            f"At {blind} of {len(watts)} places not even {OUT_OF_REACH_W:,.0f} W is found in time."
        )
    if scenario.blocks:
        warnings.append("The scenario's own [[blocks]] are left out of the map.")
    nodes, table = healthy.layout.grid, _rounded(watts).reshape(grid.ny, grid.nx)
    on_nodes = table[:: (grid.ny - 1) // (nodes.ny - 1), :: (grid.nx - 1) // (nodes.nx - 1)]
    places_mm = np.round(grid.positions * 1e3, 6)
    worst, position = float(table.max()), places_mm[watts.argmax()].tolist()
    # The map is linear and the detector is not quite, so whole runs check its headline figure.
    trials = (float(f"{margin * worst:.3g}") for margin in _MARGINS if not blind)
    confirmed = next((power for power in trials if question.is_found(position, power, cell)), None)
    if not blind and (confirmed is None or confirmed > 1.01 * _MARGINS[0] * worst):
        warnings.append(
            f"The map is too hopeful for this scenario: at its worst place, simulated runs miss "
            f"{_MARGINS[0]:g} times its figure. Measure the limit with a campaign."
        )
    summary = {
        "format": SUMMARY_FORMAT,
        "version": version(),
        "name": scenario.name,
        "detector": scenario.detector.kind,
        "start_s": question.start_s,
        "within_s": question.within_s,
        "worst_W": worst,
        "worst_position_mm": position,
        **of_pack,
        "confirmed_W": confirmed,
        "median_W": float(_rounded(np.median(watts, keepdims=True))[0]),
        "best_W": float(table.min()),
        "sensor_positions_mm": healthy.summary["sensor_positions_mm"],
        "nodes_W": on_nodes.ravel().tolist(),
        "x_mm": places_mm[: grid.nx, 0].tolist(),
        "y_mm": places_mm[:: grid.nx, 1].tolist(),
        "weakest_W": table.tolist(),
        "warnings": warnings,
    }
    return Detectability(summary, scenario, healthy.layout, grid, watts, of_cells)


def _rounded(watts: Array) -> Array:
    return np.array([float(f"{value:.4g}") for value in watts])

"""The job behind `hotzone place --objective sensitivity`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hotzone.blocks.checks import InputError
from hotzone.blocks.core import Array
from hotzone.blocks.detectability.search import SensitivitySearch
from hotzone.scenarios.design.placed import METHODS, Placed, describe_layout
from hotzone.scenarios.design.sensitivity import text
from hotzone.scenarios.design.sensitivity.mapping import Detectability, map_of
from hotzone.scenarios.design.sensitivity.weakest import Question
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.report.parts import Section
from hotzone.scenarios.setup.layouts import mounted_places, sensor_layout
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario

_WORST_OF_LIST = {
    "sensors": ("noise_std_K", "lag_s"),
    "detector": ("threshold_K", "threshold_K_per_W"),
}
_OF_MOUNTED_SENSORS = ("sensors.names", "sensors.offset_K", "detector.sensor_offsets_K")
_OF_A_PACK = ("cells", "sensor_cells", "cell_groups", "worst_cell", "cells_W")


def place_for_sensitivity(
    scenario: Scenario,
    count: int | None,
    within_s: float | None,
    start_s: float | None,
    progress: Progress | None,
) -> Placed:
    alike, warnings = _with_sensors_alike(scenario)
    question, cell = Question.about(alike, within_s, start_s), scenario.cell_parameters()
    mounted = None if mounted_places(scenario) is None else sensor_layout(scenario, cell)[0]
    weakest = _at_worst_cell(question) if scenario.pack else question.weakest
    with scenario.blaming("placement"):
        search = SensitivitySearch(
            cell,
            lambda positions: weakest(_mounting(question.healthy, positions)),
            question.grid.positions,
            scenario.placement.forbidden_nodes,
        )
        found = search.run(
            count or scenario.sensors.how_many,
            None if mounted is None else mounted.positions,
            progress or (lambda done: None),
        )
    maps = [
        map_of(replace(question, healthy=_mounting(question.healthy, each.positions)), scenario)
        for each in found
    ]
    chosen = maps[-1]
    summary = describe_layout(chosen.layout, chosen.summary["worst_W"], "search")
    summary |= {
        "objective_unit": "W",
        **{key: chosen.summary[key] for key in ("detector", "start_s", "within_s", "confirmed_W")},
        **{key: chosen.summary[key] for key in _OF_A_PACK if scenario.pack},
        "by_count": [
            _step(each.summary, before) for each, before in zip(maps, [None, *maps], strict=False)
        ],
        "mounted_worst_W": None if mounted is None else _worst_if_any(question, scenario),
        "warnings": [*warnings, *chosen.summary["warnings"]],
    }
    findings = _findings(summary, chosen.summary)

    def sections() -> list[Section]:
        from hotzone.scenarios.design.placement_page import sensitivity_sections

        return sensitivity_sections(summary, findings, maps)

    lines = [*findings, "", *text.count_table(summary["by_count"]), ""]
    lines += text.node_table(chosen.summary, cell.grid)
    return Placed(summary, scenario, chosen.layout, lines, sections)


def _at_worst_cell(question: Question) -> Callable[[Scenario], Array]:
    """For a search: the first layout of each size gives the healthy run, and the cell to map."""
    known: dict[int, tuple[Any, int]] = {}

    def weakest(scenario: Scenario) -> Array:
        if (count := scenario.sensors.how_many) not in known:
            maps = question.of_cells(scenario, heard := question.listen(scenario))
            known[count] = heard, maps.cells[np.log(maps.watts).mean(axis=1).argmax()]
        heard, cell = known[count]
        return np.asarray(question.of_cells(scenario, heard, [cell]).watts[0])

    return weakest


def _with_sensors_alike(scenario: Scenario) -> tuple[Scenario, list[str]]:
    """Values that belong to one mounted sensor each can't follow sensors that move or multiply."""
    changes: dict[str, Any] = dict.fromkeys(_OF_MOUNTED_SENSORS)
    warnings = []
    for table, keys in _WORST_OF_LIST.items():
        for key in keys:
            if isinstance(values := getattr(getattr(scenario, table), key), list):
                changes[f"{table}.{key}"] = max(values, default=0.0)
                if len(set(values)) > 1:
                    warnings.append(f"Every sensor is given the highest {table}.{key}.")
    rules = scenario.placement
    unused = rules.given("fault_weights", "fault_modes", "min_zone_size", "max_zone_size")
    warnings += [f"placement.{key} has no effect on the sensitivity objective." for key in unused]
    changes["placement"] = {"forbidden_nodes": rules.forbidden_nodes}
    return load(scenario, changes), warnings


def _mounting(scenario: Scenario, positions: Array) -> Scenario:
    return load(scenario, {"sensors.positions_mm": np.round(positions * 1e3, 6)})


def _worst_if_any(question: Question, scenario: Scenario) -> float | None:
    try:
        mounted = Question.about(scenario, question.within_s, question.start_s)
        return float(f"{mounted.weakest(mounted.healthy).max():.4g}")
    except InputError:  # a layout that alarms with no fault has no map
        return None


def _step(mapped: dict[str, Any], before: Detectability | None) -> dict[str, Any]:
    return {
        "count": len(mapped["sensor_positions_mm"]),
        "positions_mm": mapped["sensor_positions_mm"],
        "worst_W": mapped["worst_W"],
        "median_W": mapped["median_W"],
        "gain": None if before is None else round(before.summary["worst_W"] / mapped["worst_W"], 3),
    }


def _findings(summary: dict[str, Any], mapped: dict[str, Any]) -> list[str]:
    headline, *details = text.findings(mapped)
    if (mounted := summary["mounted_worst_W"]) is not None:
        details.insert(1, f"  The sensors as mounted need {text.watts(mounted)} at their worst.")
    places = zip(summary["sensors"], summary["positions_mm"], strict=True)
    sensors = [
        f"  Sensor {number}: at ({x:.5g}, {y:.5g}) mm; the nearest node is {node}."
        for number, (node, (x, y)) in enumerate(places, 1)
    ]
    usage = f"  This is {METHODS['search']}. To use it:"
    return [
        headline,
        *sensors,
        *details,
        f"{usage} sensors.positions_mm = {summary['positions_mm']}",
    ]

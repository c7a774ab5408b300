"""A scenario's sensors and zones."""

from functools import lru_cache
from typing import Any

from hotzone.blocks.cell.grid import Place
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.checks import require
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.placement.placement import Placement, choose_zones, place_sensors
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.setup.faults import in_metres
from hotzone.scenarios.setup.scenario import Scenario
from hotzone.scenarios.setup.sensors import PlacementTable


def sensor_layout(scenario: Scenario, cell: CellParameters) -> tuple[SensorLayout, list[str]]:
    """The layout that a run uses, on the grid of `[cell]`, with any warnings."""
    places, rules = mounted_places(scenario), scenario.placement
    with scenario.blaming("sensors"):
        if places is None:
            placement, note = _placed(cell, scenario.sensors.how_many, rules.model_dump_json())
            return placement.layout, [*note, *placement.warnings]
        if scenario.sensors.zones is not None:
            zones = tuple(map(tuple, scenario.sensors.zones))
            return SensorLayout(cell.grid, places, zones), []
        if optimises_zones(rules):
            placement = place_zones(cell, places, rules)
            return placement.layout, list(placement.warnings)
        return SensorLayout.around(cell, places), []


def mounted_places(scenario: Scenario) -> tuple[Place, ...] | None:
    sensors = scenario.sensors
    if sensors.positions_mm is not None:
        return tuple(map(in_metres, sensors.positions_mm))
    return None if sensors.nodes is None else tuple(sensors.nodes)


def optimises_zones(rules: PlacementTable) -> bool:
    return rules.optimise_zones or bool(rules.given("min_zone_size", "max_zone_size"))


def place_zones(
    cell: CellParameters, places: tuple[Place, ...], rules: PlacementTable
) -> Placement:
    return choose_zones(cell, places, **_constraints(rules))


def place(
    cell: CellParameters, count: int, rules: PlacementTable, progress: Progress | None = None
) -> Placement:
    return place_sensors(
        cell,
        count,
        forbidden=rules.forbidden_nodes,
        progress=progress or (lambda done: None),
        **_constraints(rules),
    )


def _constraints(rules: PlacementTable) -> dict[str, Any]:
    low, high = rules.min_zone_size or 1, rules.max_zone_size
    require(high is None or low <= high, "min_zone_size is above max_zone_size")
    return {"distribution": rules.distribution, "min_zone": low, "max_zone": high}


@lru_cache(maxsize=32)
def _placed(cell: CellParameters, count: int, rules_json: str) -> tuple[Placement, tuple[str, ...]]:
    """A run has no use for degenerate zones, so unless the user set bounds it evens them out."""
    rules = PlacementTable.model_validate_json(rules_json)
    placement = place(cell, count, rules)
    if not placement.warnings or rules.given("min_zone_size", "max_zone_size"):
        return placement, ()
    least = max(sum(map(bool, placement.mode_zones)) * 4 // (5 * count), 1)
    placement = place(cell, count, rules.model_copy(update={"min_zone_size": least}))
    return placement, (
        f"The unbounded placement had degenerate zones, so placement.min_zone_size = {least} "
        "was used.",
    )

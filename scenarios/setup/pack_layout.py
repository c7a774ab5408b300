"""The sensors and zones that every monitored cell of a pack has."""

from dataclasses import replace

from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.pack.coverage import watched_groups
from hotzone.scenarios.setup.layouts import optimises_zones, sensor_layout
from hotzone.scenarios.setup.pack_parameters import believed_pack
from hotzone.scenarios.setup.scenario import Scenario

_REACH, _MOST_LISTED = 2, 30


def pack_layout(scenario: Scenario) -> tuple[SensorLayout, list[str]]:
    """Sensors as on a lone cell with the cold plate's edge, and any warnings.

    Unless the scenario gives or optimises the zones, each node goes to the sensor that feels it
    most while the neighbours draw its heat away. That is the sensor that alarms first.
    """
    pack = believed_pack(scenario)
    layout, warnings = sensor_layout(scenario, pack.cooled_cell)
    if pack.cells == 1 or scenario.sensors.zones or optimises_zones(scenario.placement):
        return layout, warnings
    between_neighbours = replace(pack.cooled_cell, face_loss=(pack.contact, pack.contact))
    return SensorLayout.around(between_neighbours, layout.places), []


def coverage_warnings(cells: int, monitored: tuple[int, ...]) -> list[str]:
    groups = zip(monitored, watched_groups(cells, monitored), strict=True)
    distance, cell = max((abs(cell - own), cell) for own, group in groups for cell in group)
    if distance <= _REACH:
        return []
    return [
        f"Cell {cell} is {distance} cells from the nearest sensor. "
        f"A fault more than {_REACH} cells from one is found late, or not at all."
    ]


def describe_coverage(cells: int, monitored: tuple[int, ...]) -> str:
    if len(monitored) == cells:
        return "Every cell of the pack carries these sensors."
    listed = ", ".join(map(str, monitored[:_MOST_LISTED])) + ", …" * (len(monitored) > _MOST_LISTED)
    return (
        f"These sensors are on {len(monitored)} of the {cells} cells: {listed}. "
        f"An alarm names a group of up to {max(map(len, watched_groups(cells, monitored)))} cells."
    )

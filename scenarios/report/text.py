"""Tables and maps as lines of plain text."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hotzone.blocks.detectors.layout import SensorLayout

_MAP_COLUMNS, _MAP_ROWS = 14, 20


def aligned(rows: list[list[str]]) -> list[str]:
    """A table as lines of text."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in rows]


def zone_lines(layout: SensorLayout, faults_mm: Sequence[Sequence[float]] = ()) -> list[str]:
    """Each node's zone, with y upwards. A fine grid shows every few nodes."""
    grid = layout.grid
    columns, rows = min(grid.nx, _MAP_COLUMNS), min(grid.ny, _MAP_ROWS)
    zones = (layout.mask.argmax(axis=1) + 1).reshape(grid.ny, grid.nx)
    shown = zones[np.ix_(_picks(grid.ny, rows), _picks(grid.nx, columns))]

    def spots(positions: Any) -> set[tuple[int, int]]:
        scaled = (
            np.reshape(positions, (-1, 2)) / [grid.width, grid.height] * [columns - 1, rows - 1]
        )
        return {(round(x), round(y)) for x, y in scaled}

    sensors, faults = spots(layout.positions), spots(np.divide(faults_mm, 1e3))
    digits, lines = len(str(shown.max())), []
    for y in reversed(range(rows)):
        marks = [
            ("[{}]" if (x, y) in sensors else " {} ").format(str(shown[y, x]).rjust(digits))
            + ("*" if (x, y) in faults else " ")
            for x in range(columns)
        ]
        lines.append(f"  {grid.height * 1e3 * y / (rows - 1):4.0f} mm | {''.join(marks)}".rstrip())
    legend = "zone numbers, [sensor]" + ", fault*" * bool(faults)
    return [*lines, f"  x runs from 0 to {grid.width * 1e3:g} mm; {legend}"]


def _picks(count: int, wanted: int) -> list[int]:
    return [round(index * (count - 1) / (wanted - 1)) for index in range(wanted)]

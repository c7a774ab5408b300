"""A detectability map in words, for the terminal and the report."""

from typing import Any

import numpy as np

from hotzone.blocks.cell.grid import Grid
from hotzone.scenarios.design.sensitivity.weakest import OUT_OF_REACH_W
from hotzone.scenarios.report.text import aligned
from hotzone.scenarios.runs.verdict import seconds
from hotzone.scenarios.setup.detector import KINDS
from hotzone.scenarios.setup.pack_layout import describe_coverage

_COLUMNS, _ROWS = 10, 20


def watts(value: float) -> str:
    return f"{'over ' * (value >= OUT_OF_REACH_W)}{_digits(value)} W"


def _digits(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def findings(summary: dict[str, Any]) -> list[str]:
    """The headline first."""
    needs, within = KINDS[summary["detector"]].needs, seconds(summary["within_s"])
    x, y = summary["worst_position_mm"]
    power = summary["confirmed_W"]
    checked = f" Simulated runs found {_digits(power)} W at the worst place." if power else ""
    where, of_pack = "", []
    if cells := summary.get("cells_W"):
        where = f" in cell {summary['worst_cell']}"
        of_pack = [
            f"  {describe_coverage(len(cells), tuple(summary['sensor_cells']))}",
            f"  Each place counts in the cell that needs the most there. The best of the "
            f"{len(cells)} cells needs {watts(min(cells))} at its own worst place.",
        ]
    return [
        f"{needs} {watts(summary['worst_W'])} at the worst place, to find a lasting fault "
        f"within {within}.",
        f"  The worst place is ({x:.4g}, {y:.4g}) mm{where}. The median place needs "
        f"{watts(summary['median_W'])}, and the best {watts(summary['best_W'])}.",
        *of_pack,
        f"  These faults start at {seconds(summary['start_s'])}, and are found in half of all "
        f"runs: leave a margin.{checked}",
    ]


def node_table(summary: dict[str, Any], grid: Grid) -> list[str]:
    """With y upwards. A fine grid shows every few nodes."""
    table = np.reshape(summary["nodes_W"], (grid.ny, grid.nx))
    columns, rows = (
        np.linspace(0, count - 1, min(count, most)).round().astype(int)
        for count, most in ((grid.nx, _COLUMNS), (grid.ny, _ROWS))
    )
    x, y = grid.positions[: grid.nx, 0] * 1e3, grid.positions[:: grid.nx, 1] * 1e3
    lines = [
        f"  {y[row]:4.0f} mm |" + "".join(f"{_digits(value):>8}" for value in table[row, columns])
        for row in rows[::-1]
    ]
    across = "".join(f"{value:8.0f}" for value in x[columns])
    return ["  Watts at the nodes:", *lines, f"{'x (mm)':>11}{across}"]


def count_rows(by_count: list[dict[str, Any]]) -> list[list[str]]:
    """The header first."""
    rows = [
        [
            str(step["count"]),
            watts(step["worst_W"]),
            watts(step["median_W"]),
            "" if step["gain"] is None else f"{_digits(step['gain'])} times",
            " ".join(f"({x:.5g}, {y:.5g})" for x, y in step["positions_mm"]),
        ]
        for step in by_count
    ]
    return [["Sensors", "Worst place", "Median place", "Gain", "Positions (mm)"], *rows]


def count_table(by_count: list[dict[str, Any]]) -> list[str]:
    return [f"  {line}" for line in aligned(count_rows(by_count))]

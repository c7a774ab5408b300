"""Which cells carry sensors, and the group of cells that each of those watches."""

from collections.abc import Sequence
from itertools import pairwise

from hotzone.blocks.checks import require


def monitored_cells(cells: int, given: Sequence[int] | None) -> tuple[int, ...]:
    """The cells that carry sensors, checked. None stands for all."""
    chosen = tuple(range(1, cells + 1) if given is None else map(int, given))
    require(chosen, "at least one cell must carry sensors")
    for cell in chosen:
        require(1 <= cell <= cells, f"there is no cell {cell}: expected 1 to {cells}")
    require(all(a < b for a, b in pairwise(chosen)), "list the cells in rising order, each once")
    return chosen


def spread_evenly(cells: int, count: int) -> tuple[int, ...]:
    """The middle cells of `count` even stretches: no choice leaves its farthest cell nearer."""
    require(1 <= count <= cells, f"{count} cells can't carry sensors: expected 1 to {cells}")
    bounds = [cells * part // count for part in range(count + 1)]
    return tuple((low + 1 + high) // 2 for low, high in pairwise(bounds))


def watched_groups(cells: int, monitored: Sequence[int]) -> tuple[tuple[int, ...], ...]:
    """For each monitored cell, the cells with no nearer one. A cell midway is in two groups."""
    firsts = [1, *((a + b + 1) // 2 for a, b in pairwise(monitored))]
    lasts = [*((a + b) // 2 for a, b in pairwise(monitored)), cells]
    return tuple(tuple(range(first, last + 1)) for first, last in zip(firsts, lasts, strict=True))

"""What commands print: text, JSON, progress, and the small map of a cell."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TextIO

import numpy as np

from hotzone.blocks.detection.layout import SensorLayout
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.files import to_json
from hotzone.scenarios.result import Result
from hotzone.scenarios.verdict import verdict

_MAP_COLUMNS, _MAP_ROWS = 14, 20
_QUIET_SECONDS, _LOG_SECONDS = 1.0, 10.0


def printable(text: str, stream: TextIO) -> str:
    """Without control codes from users' text, and within what the stream can encode."""
    plain = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    encoding = stream.encoding or "utf-8"
    return plain.encode(encoding, errors="replace").decode(encoding)


def say(lines: Iterable[str]) -> None:
    print(printable("\n".join(lines), sys.stdout))


def say_json(value: dict[str, Any]) -> None:
    sys.stdout.write(to_json(value))


def warning_lines(warnings: Iterable[str]) -> list[str]:
    return [f"Warning: {warning}" for warning in warnings]


def say_result(result: Result) -> None:
    summary = result.summary
    headline, *details = verdict(summary)
    faults = [fault["position_mm"] for fault in summary.get("faults", ()) if fault["position_mm"]]
    say(
        [
            f"{summary['name'] or result.scenario.source}: {headline}",
            *(f"  {line}" for line in details),
            "",
            *zone_map(result.layout, faults),
            *warning_lines(summary["warnings"]),
        ]
    )


def zone_map(layout: SensorLayout, faults_mm: Sequence[Sequence[float]] = ()) -> list[str]:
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


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Progress on standard error once work takes a while: a bar, or a few lines in a log."""
    interactive = sys.stderr.isatty()
    due = time.monotonic() + (_QUIET_SECONDS if interactive else _LOG_SECONDS)
    bar: Any = None

    def update(done: float) -> None:
        nonlocal bar, due
        if time.monotonic() < due:
            return
        if not interactive:
            print(f"{label}: {done:.0%}", file=sys.stderr, flush=True)
            due = time.monotonic() + _LOG_SECONDS
            return
        if bar is None:
            from rich.console import Console
            from rich.progress import Progress as Bar

            bar = stack.enter_context(Bar(console=Console(stderr=True), transient=True))
            bar.add_task(label, total=1.0)
        bar.update(bar.task_ids[0], completed=done)

    with ExitStack() as stack:
        yield update

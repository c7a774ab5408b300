"""What commands print: text, JSON and progress."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TextIO

from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.formats.files import to_json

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

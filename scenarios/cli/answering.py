"""The course of a command whose result has a summary, a text and a report."""

from collections.abc import Callable
from pathlib import Path

from hotzone.scenarios.cli.terminal import progress_bar, say, say_json
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.formats.files import require_folder
from hotzone.scenarios.report.reported import Reported


def answer(
    label: str, work: Callable[[Progress], Reported], out: Path | None, as_json: bool
) -> None:
    if out is not None:
        require_folder(out)
    with progress_bar(label) as progress:
        result = work(progress)
    if out is not None:
        result.write(out)
    tell(result, as_json, out)


def tell(result: Reported, as_json: bool, folder: Path | None = None) -> None:
    if as_json:
        say_json(result.summary)
        return
    say([str(result)])
    if folder is not None:
        say([f"Wrote the results to {folder}: open {folder / 'report.html'}"])

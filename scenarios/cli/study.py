"""hotzone study"""

from typing import Annotated

import typer

from hotzone.scenarios.cli.answering import answer
from hotzone.scenarios.cli.options import AsJson, OutFolder, Settings
from hotzone.scenarios.formats.documents import parse_settings


def command(
    cases: Annotated[
        list[str] | None,
        typer.Option("--case", metavar="NAME", help="Only this case, as in 2 or III. Repeatable."),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs of each case.")] = 7,
    settings: Settings = None,
    out: OutFolder = None,
    as_json: AsJson = False,
) -> None:
    """Run the published cases, and show each published figure beside ours."""
    from hotzone.scenarios.study import run_study

    overrides = parse_settings(settings or ())
    answer(
        "Running the cases",
        lambda progress: run_study(cases, seeds=seeds, overrides=overrides, progress=progress),
        out,
        as_json,
    )

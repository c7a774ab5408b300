"""hotzone study"""

from typing import Annotated

import typer

from hotzone.scenarios.cli.options import AsJson, OutFolder, Settings
from hotzone.scenarios.cli.terminal import progress_bar, say, say_json
from hotzone.scenarios.documents import parse_settings
from hotzone.scenarios.files import require_folder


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
    if out is not None:
        require_folder(out)
    with progress_bar("Running the cases") as progress:
        study = run_study(cases, seeds=seeds, overrides=overrides, progress=progress)
    if out is not None:
        study.write(out)
    if as_json:
        say_json(study.summary)
    else:
        say([str(study)])
        if out is not None:
            say([f"Wrote the results to {out}: open {out / 'report.html'}"])

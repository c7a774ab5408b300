"""hotzone campaign"""

from pathlib import Path
from typing import Annotated

import typer

from hotzone.scenarios.cli.answering import answer, tell
from hotzone.scenarios.cli.options import AsJson, Settings
from hotzone.scenarios.cli.terminal import progress_bar
from hotzone.scenarios.formats.documents import parse_settings
from hotzone.scenarios.runs.running import run


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A campaign file.")],
    out: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="Store the results here, or resume them.")
    ],
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this dask cluster instead.")
    ] = None,
    row: Annotated[
        int | None, typer.Option(metavar="RUN", help="Run one row alone, into DIR/run-RUN.")
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Run many scenarios. Exits with 1 if a requirement is not met."""
    from hotzone.scenarios.campaigns import load_campaign, run_campaign
    from hotzone.scenarios.campaigns.store import Store

    campaign = load_campaign(file, parse_settings(settings or ()))
    if row is not None:
        Store(out, campaign).require_same_campaign()
        scenario = campaign.scenario(row)
        answer("Simulating", lambda p: run(scenario, progress=p), out / f"run-{row}", as_json)
        return
    with progress_bar(f"Running {campaign.runs:,} scenarios") as progress:
        result = run_campaign(
            campaign, out, workers=workers, scheduler=scheduler, progress=progress
        )
    tell(result, as_json, out)
    if not result.summary["passed"]:
        raise typer.Exit(1)

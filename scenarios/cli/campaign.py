"""hotzone campaign"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hotzone.scenarios.cli.options import AsJson, Settings
from hotzone.scenarios.cli.terminal import progress_bar, say, say_json, say_result
from hotzone.scenarios.formats.documents import parse_settings
from hotzone.scenarios.runs.running import run

if TYPE_CHECKING:
    from hotzone.scenarios.campaigns import Campaign

_MESSAGES = 3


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
    from hotzone.scenarios.campaigns.verdict import message_lines, verdict

    campaign = load_campaign(file, parse_settings(settings or ()))
    if row is not None:
        _rerun(campaign, row, out, as_json)
        return
    with progress_bar(f"Running {campaign.runs:,} scenarios") as progress:
        result = run_campaign(
            campaign, out, workers=workers, scheduler=scheduler, progress=progress
        )
    summary = result.summary
    if as_json:
        say_json(summary)
    else:
        headline, *details = verdict(summary)
        details += [
            f"{'Met' if each['met'] else 'NOT MET'}: {each['requirement']} ({each['evidence']})."
            for each in summary["requirements"]
        ]
        say(
            [
                f"{campaign.name}: {headline}",
                *(f"  {line}" for line in details),
                *message_lines("Error", summary["errors"][:_MESSAGES]),
                *message_lines("Warning", summary["warnings"][:_MESSAGES]),
                f"Wrote the results to {out}: open {out / 'report.html'}",
            ]
        )
    if not summary["passed"]:
        raise typer.Exit(1)


def _rerun(campaign: "Campaign", row: int, out: Path, as_json: bool) -> None:
    from hotzone.scenarios.campaigns.store import Store

    Store(out, campaign).require_same_campaign()
    with progress_bar("Simulating") as progress:
        result = run(campaign.scenario(row), progress=progress)
    folder = out / f"run-{row}"
    result.write(folder)
    if as_json:
        say_json(result.summary)
    else:
        say_result(result)
        say([f"Wrote the results to {folder}: open {folder / 'report.html'}"])

"""hotzone place"""

from typing import Annotated

import typer

from hotzone.scenarios.cli.answering import answer
from hotzone.scenarios.cli.detectability import Start, Within
from hotzone.scenarios.cli.options import AsJson, OutFolder, ScenarioName, Settings, load_with


def command(
    name: ScenarioName,
    sensors: Annotated[
        int | None,
        typer.Option(metavar="K", help="How many to place. Default: the scenario's."),
    ] = None,
    objective: Annotated[
        str,
        typer.Option(
            metavar="gain|sensitivity",
            help="gain: the published steady gain; without --sensors, those mounted stay. "
            "sensitivity: the weakest fault found at the worst place.",
        ),
    ] = "gain",
    within: Within = None,
    start: Start = None,
    settings: Settings = None,
    out: OutFolder = None,
    as_json: AsJson = False,
) -> None:
    """Choose where sensors go, and the zone that each one watches."""
    from hotzone.scenarios.design.placing import place

    scenario = load_with(name, settings)
    answer(
        "Placing",
        lambda progress: place(
            scenario,
            sensors,
            objective=objective,
            within_s=within,
            start_s=start,
            progress=progress,
        ),
        out,
        as_json,
    )

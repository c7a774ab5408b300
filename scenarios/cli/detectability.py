"""hotzone detectability"""

from typing import Annotated, TypeAlias

import typer

from hotzone.scenarios.cli.answering import answer
from hotzone.scenarios.cli.options import AsJson, OutFolder, ScenarioName, Settings, load_with

Within: TypeAlias = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="The time allowed to find a fault. Default: 300."),
]
Start: TypeAlias = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help="When it starts. Default: with the scenario's first fault, or 400."
    ),
]


def command(
    name: ScenarioName,
    within: Within = None,
    start: Start = None,
    settings: Settings = None,
    out: OutFolder = None,
    as_json: AsJson = False,
) -> None:
    """Map the weakest lasting fault that the detector finds in time at each place."""
    from hotzone.scenarios.design.sensitivity.mapping import detectability

    scenario = load_with(name, settings)
    answer(
        "Mapping", lambda _: detectability(scenario, within_s=within, start_s=start), out, as_json
    )

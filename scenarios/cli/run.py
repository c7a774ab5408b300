"""hotzone run"""

from typing import Annotated

import typer

from hotzone.scenarios.cli.answering import answer
from hotzone.scenarios.cli.options import AsJson, OutFolder, ScenarioName, Settings, load_with
from hotzone.scenarios.runs.running import run


def command(
    name: ScenarioName,
    settings: Settings = None,
    out: OutFolder = None,
    as_json: AsJson = False,
    via_fmu: Annotated[
        bool, typer.Option("--via-fmu", help="Run the blocks as their own exported FMUs.")
    ] = False,
) -> None:
    """Simulate a scenario, and say what the detector found."""
    scenario = load_with(name, settings)
    answer("Simulating", lambda p: run(scenario, via_fmu=via_fmu, progress=p), out, as_json)

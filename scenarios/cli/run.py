"""hotzone run"""

from typing import Annotated

import typer

from hotzone.scenarios.cli.options import AsJson, OutFolder, ScenarioName, Settings, load_with
from hotzone.scenarios.cli.terminal import progress_bar, say, say_json, say_result
from hotzone.scenarios.formats.files import require_folder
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
    if out is not None:
        require_folder(out)
    with progress_bar("Simulating") as progress:
        result = run(scenario, via_fmu=via_fmu, progress=progress)
    if out is not None:
        result.write(out)
    if as_json:
        say_json(result.summary)
    else:
        say_result(result)
        if out is not None:
            say([f"Wrote the results to {out}: open {out / 'report.html'}"])

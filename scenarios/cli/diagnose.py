"""hotzone diagnose"""

from pathlib import Path
from typing import Annotated, TypeAlias

import typer

from hotzone.scenarios.cli.answering import answer
from hotzone.scenarios.cli.options import AsJson, OutFolder, Settings, load_with
from hotzone.scenarios.measured.diagnosis import diagnose

SetupName: TypeAlias = Annotated[
    str, typer.Argument(metavar="SETUP", help="A file with [cell], [sensors] and any [[log]].")
]
LogFiles: TypeAlias = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[LOG]...", help="Replace the files of the [[log]] tables, in order."),
]


def command(
    name: SetupName,
    logs: LogFiles = None,
    settings: Settings = None,
    out: OutFolder = None,
    as_json: AsJson = False,
) -> None:
    """Run the detector over a measured log, and recover the heat of any fault."""
    setup = load_with(name, settings)
    answer("Diagnosing", lambda p: diagnose(setup, *logs or (), progress=p), out, as_json)

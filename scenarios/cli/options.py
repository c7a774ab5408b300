"""The arguments that commands share."""

from pathlib import Path
from typing import Annotated, TypeAlias

import typer

from hotzone.scenarios.formats.documents import parse_settings
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario

ScenarioName: TypeAlias = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a built-in name.")
]
Settings: TypeAlias = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in faults.1.power_W=2."),
]
AsJson: TypeAlias = Annotated[bool, typer.Option("--json", help="Print one JSON object only.")]
OutFolder: TypeAlias = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write the results and a report here.")
]


def load_with(name: str, settings: list[str] | None) -> Scenario:
    return load(name, parse_settings(settings or ()))

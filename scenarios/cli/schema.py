"""hotzone schema"""

from typing import Annotated

import typer

from hotzone.scenarios.cli.options import AsJson
from hotzone.scenarios.cli.terminal import say_json
from hotzone.scenarios.formats.json_schema import json_schema
from hotzone.scenarios.setup.schema import scenario_schema


def command(
    campaign: Annotated[bool, typer.Option("--campaign", help="Of a campaign file.")] = False,
    as_json: AsJson = False,
) -> None:
    """Print the JSON Schema of a scenario, with each key's meaning and default."""
    if not campaign:
        say_json(scenario_schema())
        return
    from hotzone.scenarios.campaigns.schema import CampaignFile

    say_json(json_schema(CampaignFile, "hotzone campaign"))

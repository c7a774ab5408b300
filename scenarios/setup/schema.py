"""The JSON Schema of a scenario file."""

from typing import Any

from hotzone.scenarios.formats.json_schema import json_schema
from hotzone.scenarios.setup.cell import CellTable
from hotzone.scenarios.setup.likelihood import UncertaintyTable
from hotzone.scenarios.setup.scenario import Scenario

SCHEMA_FILE = "hotzone.schema.json"


def scenario_schema() -> dict[str, Any]:
    """With the presets' values as the defaults of the keys that they fill."""
    schema = json_schema(Scenario, "hotzone scenario")
    for preset in (
        CellTable().resolved(),
        UncertaintyTable.describe(UncertaintyTable().parameters()),
    ):
        keys = schema["$defs"][type(preset).__name__]["properties"]
        for key, value in preset.model_dump(exclude_none=True).items():
            keys[key]["default"] = value
    return schema

"""hotzone new"""

from pathlib import Path
from typing import Annotated

import typer

from hotzone.blocks.checks import require
from hotzone.scenarios.cli.options import AsJson
from hotzone.scenarios.cli.terminal import say, say_json
from hotzone.scenarios.formats.files import to_json, write_text
from hotzone.scenarios.setup.loading import find_built_in
from hotzone.scenarios.setup.schema import SCHEMA_FILE, scenario_schema


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A built-in scenario.")],
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Default: NAME.toml, here.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Move a file that exists aside.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write out a built-in scenario, with its comments, to edit."""
    source = find_built_in(name)
    target = out or Path(source.name)
    if target.is_dir():
        target /= source.name
    require(force or not target.exists(), f"{target}: exists already; use --out or --force")
    write_text(schema := target.with_name(SCHEMA_FILE), to_json(scenario_schema()))
    write_text(target, f"#:schema ./{SCHEMA_FILE}\n\n{source.read_text(encoding='utf-8')}")
    if as_json:
        say_json({"name": source.stem, "file": str(target), "schema": str(schema)})
    else:
        say([f"Wrote {target}, and {schema} for your editor. Edit it, then: hotzone run {target}"])

"""hotzone new"""

from pathlib import Path
from typing import Annotated

import typer

from hotzone.blocks.checks import require
from hotzone.scenarios.cli.options import AsJson
from hotzone.scenarios.cli.terminal import say, say_json
from hotzone.scenarios.formats.files import write_text
from hotzone.scenarios.setup.loading import find_built_in


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A built-in scenario.")],
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Default: NAME.toml, here.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a file that exists.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write out a built-in scenario, with its comments, to edit."""
    source = find_built_in(name)
    target = out or Path(source.name)
    if target.is_dir():
        target /= source.name
    require(force or not target.exists(), f"{target}: exists already; use --out or --force")
    write_text(target, source.read_text(encoding="utf-8"))
    if as_json:
        say_json({"name": source.stem, "file": str(target)})
    else:
        say([f"Wrote {target}. Edit it, then: hotzone run {target}"])

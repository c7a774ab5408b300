"""hotzone fit"""

from pathlib import Path
from typing import Annotated

import typer

from hotzone.blocks.checks import require
from hotzone.scenarios.cli.answering import tell
from hotzone.scenarios.cli.diagnose import LogFiles, SetupName
from hotzone.scenarios.cli.options import AsJson, Settings, load_with
from hotzone.scenarios.cli.terminal import progress_bar, say
from hotzone.scenarios.formats.files import require_folder
from hotzone.scenarios.measured.fitting import fit


def command(
    name: SetupName,
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="Write the new setup here.")],
    logs: LogFiles = None,
    hold: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY", help="Keep the setup's value, as in specific_heat_J_kgK."),
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Fit the cell and the thresholds to healthy logs, and write a whole new setup."""
    setup = load_with(name, settings)
    require(not out.is_dir(), f"{out}: is a folder: --out expects a file, such as fitted.toml")
    inputs = [*(logs or ()), *(Path(table.file) for table in setup.log if table.file)]
    overwrites = any(out.resolve() == log.resolve() for log in inputs)
    require(not overwrites, f"{out}: is a log: --out expects a new file, such as fitted.toml")
    require_folder(out.parent)
    with progress_bar("Fitting") as progress:
        fitted = fit(setup, *logs or (), hold=hold or (), progress=progress)
    fitted.write(out)
    tell(fitted, as_json)
    if not as_json:
        say([f"Wrote {out}"])

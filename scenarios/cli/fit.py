"""hotzone fit"""

from pathlib import Path
from typing import Annotated

import typer

from hotzone.blocks.checks import require
from hotzone.scenarios.cli.diagnose import LogFiles, SetupName
from hotzone.scenarios.cli.options import AsJson, Settings, load_with
from hotzone.scenarios.cli.terminal import progress_bar, say, say_json, warning_lines
from hotzone.scenarios.formats.files import require_folder
from hotzone.scenarios.measured.fitting import fit
from hotzone.scenarios.runs.verdict import counted, seconds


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
    summary = fitted.summary
    if as_json:
        say_json(summary)
        return
    length = seconds(sum(run["duration_s"] for run in summary["runs"]))
    say(
        [
            f"Fitted on {counted(len(summary['runs']), 'run')}, {length} in all: the model is off "
            f"by {summary['model_rmse_K']:.3f} K rms. ± is one standard deviation.",
            *fitted.lines(),
            f"Calibrated for {summary['false_alarms_per_hour']:g} false alarms an hour:",
            *(f"  {key} = {value}" for key, value in summary["detector"].items()),
            *warning_lines(summary["warnings"]),
            f"Wrote {out}",
        ]
    )

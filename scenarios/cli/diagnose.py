"""hotzone diagnose"""

from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

from hotzone.scenarios.cli.options import AsJson, OutFolder, Settings, load_with
from hotzone.scenarios.cli.terminal import progress_bar, say, say_json, say_result
from hotzone.scenarios.formats.files import require_folder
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
    if out is not None:
        require_folder(out)
    with progress_bar("Diagnosing") as progress:
        result = diagnose(setup, *logs or (), progress=progress)
    if out is not None:
        result.write(out)
    if as_json:
        say_json(result.summary)
        return
    say_result(result)
    columns = enumerate(result.summary["sensor_columns"], 1)
    lines = ["Sensors: " + "; ".join(f"{number} is column {name!r}" for number, name in columns)]
    lines += _heat_lines(result.summary)
    if out is not None:
        lines.append(f"Wrote the results to {out}: open {out / 'report.html'}")
    say(lines)


def _heat_lines(summary: dict[str, Any]) -> list[str]:
    energies = summary.get("fault_energy_J")
    if not energies or all(alarm["kind"] == "sensor" for alarm in summary["alarms"]):
        return []
    each = [f"{j:,.0f} J in zone {n}" for n, j in enumerate(energies, 1) if j is not None]
    return [f"Heat that the healthy model doesn't explain: {', '.join(each)}."]

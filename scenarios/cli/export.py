"""hotzone export"""

import re
from collections.abc import Iterator
from enum import StrEnum
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer

from hotzone.scenarios.cli.options import AsJson, ScenarioName, Settings, load_with
from hotzone.scenarios.cli.terminal import progress_bar, say, say_json, warning_lines


class Backend(StrEnum):
    auto = "auto"
    native = "native"
    python = "python"


class Tool(StrEnum):
    openmodelica = "openmodelica"


def command(
    name: ScenarioName,
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="Write the files here.")],
    backend: Annotated[
        Backend, typer.Option(help="auto takes native where there is a C compiler.")
    ] = Backend.auto,
    fmi: Annotated[int, typer.Option(metavar="2|3", help="The FMI version.")] = 2,
    cross: Annotated[
        bool, typer.Option(help="Build for Linux, Windows and macOS if ziglang is installed.")
    ] = True,
    per_cell: Annotated[
        bool, typer.Option("--per-cell", help="Write a pack as one FMU for each cell.")
    ] = False,
    tool: Annotated[
        Tool | None, typer.Option("--for", help="Fit the FMUs to this tool, and add its script.")
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Write each block as an FMU, an SSP that wires them, and the whole as one FMU."""
    from hotzone.scenarios.exchange import export

    scenario = load_with(name, settings)
    with progress_bar("Building") as progress:
        summary = export(
            scenario,
            out,
            backend=backend.value,
            fmi=fmi,
            cross=cross,
            per_cell=per_cell,
            progress=progress,
            target=tool.value if tool else None,
        )
    if as_json:
        say_json(summary)
    else:
        say(_lines(summary, out))


def _listed(fmus: list[dict[str, Any]]) -> Iterator[tuple[str, dict[str, Any]]]:
    """A long run of numbered FMUs takes one line."""
    for _, alike in groupby(fmus, lambda fmu: (re.sub(r"\d+", "", fmu["file"]), fmu["backend"])):
        run = list(alike)
        if len(run) > 3:
            yield f"{run[0]['file']} to {run[-1]['file']}", run[0]
        else:
            yield from ((fmu["file"], fmu) for fmu in run)


def _lines(summary: dict[str, Any], out: Path) -> Iterator[str]:
    fmus = summary["fmus"]
    yield f"Wrote {len(fmus)} FMI {summary['fmi']} FMUs to {out}:"
    listed = dict(_listed(fmus))
    for files, fmu in listed.items():
        built = f"{fmu['backend']} back end, for {', '.join(fmu['platforms'])}"
        yield f"  {files:{max(map(len, listed))}}  {built}"
    as_fmi2 = ", built as FMI 2, which is all that SSP 1.0 holds" if summary["fmi"] != 2 else ""
    yield (
        f"{summary['system']} wires the blocks{as_fmi2}. "
        f"Run it with steps of {summary['step_s']:g} s."
    )
    if summary["modelica"]:
        yield f"System.mo wires them in Modelica. Simulate it with: omc {out / 'run.mos'}"
    if (longest := summary["accurate_step_s"]) is not None:
        from hotzone.scenarios.exchange.per_cell import TOLERANCE_K

        yield (
            f"In this scenario, the cells stay within {TOLERANCE_K:g} K of the whole pack "
            f"at steps of up to {longest:g} s."
        )
    for reason in dict.fromkeys(fmu["reason"] for fmu in fmus if fmu["reason"]):
        yield f"Took the Python back end because {reason}."
    if summary["backend"] != "native":
        yield (
            "A Python FMU needs Python and this version of hotzone where it runs. "
            "A host that is not Python must load libpython first."
        )
    yield from warning_lines(summary["warnings"])

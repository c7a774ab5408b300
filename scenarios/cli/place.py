"""hotzone place"""

from typing import Annotated

import typer

from hotzone.scenarios.cli.options import AsJson, OutFolder, ScenarioName, Settings, load_with
from hotzone.scenarios.cli.terminal import progress_bar, say, say_json, warning_lines, zone_map
from hotzone.scenarios.files import require_folder, to_json, write_text
from hotzone.scenarios.placing import place_scenario

_METHODS = {
    "exact": "the exact optimum",
    "search": "the best that a search found, not proved optimal",
    "mounted": "for the sensors as mounted, not optimised",
}


def command(
    name: ScenarioName,
    sensors: Annotated[
        int | None,
        typer.Option(metavar="K", min=1, help="How many to place. Default: keep those mounted."),
    ] = None,
    settings: Settings = None,
    out: OutFolder = None,
    as_json: AsJson = False,
) -> None:
    """Choose where sensors go, and the zone that each one watches."""
    scenario = load_with(name, settings)
    if out is not None:
        require_folder(out)
    with progress_bar("Placing") as progress:
        layout, summary = place_scenario(scenario, sensors, progress)
    if out is not None:
        write_text(out / "summary.json", to_json(summary))
    if as_json:
        say_json(summary)
        return
    lines = [f"Objective {summary['objective']:.6g} s²: {_METHODS[summary['method']]}."]
    rows = zip(summary["sensors"], summary["positions_mm"], summary["zones"], strict=True)
    for number, (node, (x, y), zone) in enumerate(rows, 1):
        lines.append(
            f"  Sensor {number}: node {node}, at ({x:.4g}, {y:.4g}) mm; zone size {len(zone)}."
        )
    if others := summary["ties"][1:]:
        shown = ", ".join(map(str, others[:8])) + ", …" * (len(others) > 8)
        lines.append(f"  Equally good: {shown}. The highest node numbers win a tie.")
    say([*lines, "", *zone_map(layout), *warning_lines(summary["warnings"])])

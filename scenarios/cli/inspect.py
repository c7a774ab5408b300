"""hotzone inspect"""

from pathlib import Path
from typing import Annotated, Any

import typer

from hotzone.scenarios.cli.diagnose import LogFiles
from hotzone.scenarios.cli.options import AsJson, load_with
from hotzone.scenarios.cli.terminal import say, say_json, warning_lines
from hotzone.scenarios.formats.documents import parse_settings
from hotzone.scenarios.runs.verdict import seconds

_MOST_UNUSED = 30
_SIGNS = {
    "discharge": "The file's current is positive on discharge.",
    "charge": "The file's current is positive on charge. Above, it is positive on discharge.",
    "unsigned": "The file's current has no sign. It takes one from the charge/discharge column.",
}


def command(
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="Text, Excel or Parquet; or a setup's .toml file.")
    ],
    logs: LogFiles = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A key of [[log]] or of the setup."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show how a log is read: columns, roles, units, span and gaps."""
    from hotzone.scenarios.measured.reading import inspect

    if log.suffix.casefold() == ".toml":
        summary = inspect(load_with(str(log), settings), *logs or ())
    else:
        keys = {key.removeprefix("log.1."): v for key, v in parse_settings(settings or ()).items()}
        summary = inspect(log, *logs or (), **keys)
    if as_json:
        say_json(summary)
    else:
        for part in summary.get("logs", [summary]):
            say(_lines(part.get("file", log), part))
        if summary["warnings"]:
            say(warning_lines(summary["warnings"]))


def _lines(log: Path, summary: dict[str, Any]) -> list[str]:
    step, unused = summary["sample_time_s"], summary["unused_columns"]
    lines = [
        f"{log}: {summary['rows']:,} rows over {seconds(summary['duration_s'])}"
        + (f", usually {step:g} s apart." if step else "."),
        f"  {'signal':13}{'min':>11}{'mean':>11}{'max':>11}  column",
    ]
    span = (summary["start_s"], None, summary["start_s"] + summary["duration_s"])
    lines.append(f"  {'time_s':13}{_figures(span)}  {summary['time_column'] or 'none'}")
    for name, signal in summary["signals"].items():
        figures = _figures((signal["min"], signal["mean"], signal["max"]))
        unit = f", read in {signal['unit']}" if signal["unit"] else ""
        lines.append(f"  {name:13}{figures}  {signal['column']}{unit}")
    if summary["maker"]:
        lines.append(f"Its headings are those of {summary['maker']}.")
    if summary["current_positive"]:
        lines.append(_SIGNS[summary["current_positive"]])
    if summary["current_holds"] == "since-previous-row":
        lines.append("A row reports the interval that ends at its time.")
    if unused:
        more = f", and {len(unused) - _MOST_UNUSED} more" * (len(unused) > _MOST_UNUSED)
        lines.append(f"Not used: {', '.join(map(str, unused[:_MOST_UNUSED]))}{more}")
    return lines + ["No gaps."] * (not summary["gap_count"])


def _figures(numbers: tuple[float | None, ...]) -> str:
    return "".join(f"{'' if number is None else format(number, '.6g'):>11}" for number in numbers)

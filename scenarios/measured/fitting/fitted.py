"""From a setup and healthy logs to a whole new setup."""

import os
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hotzone.blocks.checks import require
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.formats.documents import dump_toml
from hotzone.scenarios.formats.files import write_text
from hotzone.scenarios.formats.versions import SUMMARY_FORMAT, version
from hotzone.scenarios.measured.calibration import Healthy, calibration_keys
from hotzone.scenarios.measured.fitting.unknowns import HOLDABLE
from hotzone.scenarios.report.parts import Code, Headline, Section, Text
from hotzone.scenarios.report.reported import Reported
from hotzone.scenarios.runs.result import Result
from hotzone.scenarios.runs.verdict import counted, seconds
from hotzone.scenarios.setup.cell import CellTable
from hotzone.scenarios.setup.layouts import sensor_layout
from hotzone.scenarios.setup.load import LOAD_KINDS
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import FORMAT, Scenario

if TYPE_CHECKING:
    from hotzone.scenarios.measured.fitting.identifying import Identified
    from hotzone.scenarios.report.page import Page

_FALSE_ALARMS_PER_HOUR = 0.01
_RUN_SECONDS = 600.0
_POOR_K, _POOR_SHARE = 0.15, 0.1
"""A fit is poor if its error is above this, and above this part of the cell's largest rise."""
_FAINT_RISE_K = 1.0


@dataclass(frozen=True, repr=False)
class Fit(Reported):
    setup: Scenario
    """With the fitted cell, sensors and thresholds. `diagnose`, `run` and `export` take it."""
    summary: dict[str, Any]
    """What `hotzone fit --json` prints."""

    def __repr__(self) -> str:
        return f"<Fit of {self.setup.source}: {self.summary['model_rmse_K']:.3f} K rms>"

    def write(self, file: str | os.PathLike[str]) -> None:
        """Write the setup, with the uncertainties as comments."""
        path = Path(file)
        data = self.setup.model_dump(exclude_unset=True, exclude_none=True)
        folder = path.absolute().parent.resolve()
        for table in data.get("log", ()):
            if Path(table["file"]).is_relative_to(folder):
                table["file"] = Path(table["file"]).relative_to(folder).as_posix()
        notes = [f"Fitted by hotzone {version()}. ± is one standard deviation.", *self.lines()]
        write_text(path, "".join(f"# {note}\n" for note in notes) + "\n" + dump_toml(data))

    def lines(self) -> list[str]:
        """The fitted values, one to a line."""
        summary, lines = self.summary, []
        low, high = summary["soc_range"]
        for key, item in summary["parameters"].items():
            note = "held at its prior" if item["held"] else f"prior {item['prior']:.4g}"
            lines.append(f"  {key:23}{item['value']:>10.4g} ± {_two_digits(item['std']):9} {note}")
        for key, curve in summary["curves"].items():
            spread = _two_digits(np.interp((low + high) / 2, curve["soc"], curve["std"]))
            note = "held at its prior" if curve["held"] else f"for soc {low:.2f} to {high:.2f}"
            lines.append(f"  {key:23}{'a curve':>10} ± {spread:9} {note}")
        return lines

    def _lines(self) -> list[str]:
        summary = self.summary
        length = seconds(sum(run["duration_s"] for run in summary["runs"]))
        return [
            f"Fitted on {counted(len(summary['runs']), 'run')}, {length} in all: the model is off "
            f"by {summary['model_rmse_K']:.3f} K rms. ± is one standard deviation.",
            *self.lines(),
            f"Calibrated for {summary['false_alarms_per_hour']:g} false alarms an hour:",
            *(f"  {key} = {value}" for key, value in summary["detector"].items()),
        ]

    def _page(self) -> "Page":
        from hotzone.scenarios.report.page import Page

        headline, *values = self._lines()
        warnings = (Text(warning, "warning") for warning in self._warnings())
        verdict = Section("Verdict", [Headline(headline, []), *warnings, Code("\n".join(values))])
        return Page(self.setup.name or "Setup", [verdict], kind="Fit")


@one_thread()
def fit(
    setup: Scenario,
    *logs: str | os.PathLike[str],
    hold: Collection[str] = (),
    progress: Progress | None = None,
) -> Fit:
    """Fit the cell and calibrate the detectors on healthy logs. `hold` names keys to leave."""
    from hotzone.scenarios.measured.fitting.identifying import identify
    from hotzone.scenarios.measured.reading import read_runs

    hold = [key.rpartition(".")[2] for key in ([hold] if isinstance(hold, str) else hold)]
    for key in hold:
        require(key in HOLDABLE, f"{key} can't be held: expected one of {', '.join(HOLDABLE)}")
    runs = read_runs(setup, logs)
    layout, warnings = sensor_layout(setup, setup.cell_parameters())
    with setup.blaming():
        found = identify(setup, layout, runs, hold, progress or (lambda done: None))
        rate = setup.detector.false_alarms_per_hour or _FALSE_ALARMS_PER_HOUR
        healthy = Healthy(load(setup, _changes(setup, layout, found)), found.runs, rate)
        calibration = calibration_keys(healthy)
        # Zone filters take a rate or thresholds, never both.
        calibration.pop("detector.false_alarms_per_hour", None)
        if not setup.detector.method.has_thresholds and setup.detector.false_alarms_per_hour:
            calibration["detector.false_alarms_per_hour"] = rate
        healthy = replace(healthy, setup=load(healthy.setup, calibration))
        results = healthy.replay()
    rmse = float(np.sqrt(np.mean([result.summary["model_rmse_K"] ** 2 for result in results])))
    warnings += [warning for result in results for warning in result.summary["warnings"]]
    warnings += [*found.warnings, *healthy.warnings, *_doubts(results, rmse)]
    summary = {
        "format": SUMMARY_FORMAT,
        "version": version(),
        "name": setup.name,
        "model_rmse_K": rmse,
        "parameters": found.values,
        "curves": found.curves,
        "soc_range": found.soc_range,
        "false_alarms_per_hour": rate,
        "detector": {key.removeprefix("detector."): value for key, value in calibration.items()},
        "runs": [
            {"files": [table.file for table in result.scenario.log]}
            | {key: result.summary[key] for key in ("duration_s", "initial_soc", "model_rmse_K")}
            | {"alarms": len(result.summary["alarms"])}
            for result in results
        ],
        "warnings": list(dict.fromkeys(warnings)),
    }
    return Fit(healthy.setup, summary)


def _changes(setup: Scenario, layout: SensorLayout, found: "Identified") -> dict[str, Any]:
    cell = CellTable.describe(found.cell).model_dump(exclude_none=True)
    # How a run starts is no property of the cell: each log shows its own.
    starts = ("initial_soc", "initial_temperature_C")
    cell = {key: _rounded(value) for key, value in cell.items() if key not in starts}
    cell |= {key: getattr(setup.cell, key) for key in setup.cell.given(*starts)}
    if all((run.voltage > 0).any() for run in found.runs) and not setup.load.given(*LOAD_KINDS):
        cell.pop("initial_soc", None)
    dt = min(run.sample_time for run in found.runs)
    changes = {
        "format": FORMAT,
        "duration_s": setup.duration_s or max(_RUN_SECONDS, 100 * dt),
        "sample_time_s": dt,
        "cell": cell,
        "sensors.noise_std_K": found.noise,
        "sensors.offset_K": found.offsets,
        "detector.sensor_offsets_K": found.offsets,
        "detector.entropic_heat": True,
        "detector.false_alarms_per_hour": None,
        "log": [table.model_dump(exclude_none=True) for table in found.runs[0].tables],
    }
    if not setup.sensors.given("nodes", "positions_mm"):
        changes |= {"sensors.nodes": layout.places, "sensors.zones": layout.zones}
    if not setup.load.given(*LOAD_KINDS):
        highest = max(float(np.quantile(run.current, 0.99)) for run in found.runs)
        changes["load.current_A"] = float(f"{max(highest, 0.0):.3g}")
    return changes


def _doubts(results: list[Result], rmse: float) -> list[str]:
    rise, doubts = 0.0, []
    for number, result in enumerate(results, 1):
        signals = result.signals
        rise = max(rise, float(np.ptp(signals["model_1_C"] - signals["ambient_C"])))
        if count := len(result.summary["alarms"]):
            doubts.append(f"Run {number} raises {counted(count, 'alarm')}: is it healthy?")
    if rmse > max(_POOR_K, _POOR_SHARE * rise):
        doubts.append(
            f"The fitted model is off by {rmse:.2f} K rms, so its thresholds are high. Check that "
            "the runs are healthy, and the cell's size, capacity and sensor order."
        )
    if rise < _FAINT_RISE_K:
        doubts.append(
            f"The cell warms by only {rise:.1f} K in these runs, which says little of it. "
            "Fit on a run at a higher current."
        )
    return doubts


def _rounded(value: Any) -> Any:
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return float(f"{value:.6g}") if isinstance(value, float) else value


def _two_digits(number: float) -> str:
    return f"{float(f'{number:.2g}'):g}"

"""From a setup and healthy logs to a whole new setup."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hotzone.blocks.checks import require
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.formats.documents import dump_toml
from hotzone.scenarios.formats.files import write_scenario
from hotzone.scenarios.formats.frames import Source
from hotzone.scenarios.formats.versions import SUMMARY_FORMAT, version
from hotzone.scenarios.measured.fitting.unknowns import HOLDABLE
from hotzone.scenarios.measured.modules.lines import group_lines
from hotzone.scenarios.report.reported import Reported
from hotzone.scenarios.runs.result import Result
from hotzone.scenarios.runs.verdict import counted, seconds
from hotzone.scenarios.setup.layouts import sensor_layout
from hotzone.scenarios.setup.pack_layout import pack_layout
from hotzone.scenarios.setup.scenario import Scenario

if TYPE_CHECKING:
    from hotzone.scenarios.logs.measurements import Measurements
    from hotzone.scenarios.report.page import Page

_FITTING = 0.7
"""The part of the work that comes before the test on what was left out."""
_POOR_K, _POOR_SHARE = 0.15, 0.1
"""A fit is poor if its error is above this, and above this part of the cell's largest rise."""
_FAINT_RISE_K = 1.0


@dataclass(frozen=True, repr=False)
class Fit(Reported):
    setup: Scenario
    """With the fitted cell, sensors and thresholds. `diagnose`, `run` and `export` take it."""
    summary: dict[str, Any]
    """What `hotzone fit --json` prints."""
    _replays: Sequence[Result] = ()

    def __repr__(self) -> str:
        rmse = self.summary["model_rmse_K"]
        about = "no thermal model" if rmse is None else f"{rmse:.3f} K rms"
        return f"<Fit of {self.setup.source}: {about}>"

    def write(self, file: str | os.PathLike[str]) -> None:
        """Write the setup, with the uncertainties as comments."""
        path = Path(file)
        data = self.setup.model_dump(exclude_unset=True, exclude_none=True)
        folder = path.absolute().parent.resolve()
        for table in data.get("log", ()):
            if "file" in table and Path(table["file"]).is_relative_to(folder):
                table["file"] = Path(table["file"]).relative_to(folder).as_posix()
        notes = [f"Fitted by hotzone {version()}. ± is one standard deviation.", *self.lines()]
        write_scenario(path, "".join(f"# {note}\n" for note in notes) + "\n" + dump_toml(data))

    def lines(self) -> list[str]:
        """The fitted values, one to a line."""
        summary, lines = self.summary, []
        for key, item in summary["parameters"].items():
            note = "held at its prior" if item["held"] else f"prior {item['prior']:.4g}"
            lines.append(f"  {key:23}{item['value']:>10.4g} ± {_two_digits(item['std']):9} {note}")
        for key, curve in summary["curves"].items():
            low, high = summary["soc_range"]
            spread = _two_digits(np.interp((low + high) / 2, curve["soc"], curve["std"]))
            note = "held at its prior" if curve["held"] else f"for soc {low:.2f} to {high:.2f}"
            lines.append(f"  {key:23}{'a curve':>10} ± {spread:9} {note}")
        return lines + (group_lines(summary["voltages"]) if "voltages" in summary else [])

    def _lines(self) -> list[str]:
        summary = self.summary
        length = seconds(sum(run["duration_s"] for run in summary["runs"]))
        runs = f"Fitted on {counted(len(summary['runs']), 'run')}, {length} in all"
        if summary["model_rmse_K"] is None:
            return [f"{runs}, with no thermal model. ± is one standard deviation.", *self.lines()]
        return [
            f"{runs}: the model is off by {summary['model_rmse_K']:.3f} K rms. ± is one standard "
            "deviation.",
            describe_left_out(summary["left_out"]),
            *self.lines(),
            f"Calibrated for {summary['false_alarms_per_hour']:g} false alarms an hour:",
            *(f"  {key} = {value}" for key, value in summary["detector"].items()),
        ]

    def _page(self) -> "Page":
        from hotzone.scenarios.measured.fitting.page import fit_page
        from hotzone.scenarios.measured.modules.page import with_groups

        page = fit_page(self.setup.name, self._lines()[:2], self.summary, self._replays)
        return with_groups(page, self.summary)


@one_thread()
def fit(
    setup: Scenario,
    *logs: Source,
    hold: Collection[str] = (),
    progress: Progress | None = None,
) -> Fit:
    """Fit the cell and calibrate the detectors on healthy logs. `hold` names keys to leave."""
    from hotzone.scenarios.measured.modules.fitting import fit_groups, voltages_alone
    from hotzone.scenarios.measured.modules.sources import group_rows, modelled
    from hotzone.scenarios.measured.reading import combined, read_logs_of_runs

    hold = [key.rpartition(".")[2] for key in ([hold] if isinstance(hold, str) else hold)]
    for key in hold:
        require(key in HOLDABLE, f"{key} can't be held: expected one of {', '.join(HOLDABLE)}")
    read = read_logs_of_runs(setup, logs)
    modules = [(each, rows) for each in read if (rows := group_rows(setup, each)) is not None]
    if not modules:
        return _fit_thermal(setup, [combined(setup, each) for each in read], hold, progress)
    verdicts = [modelled(setup, each, rows) for each, rows in modules]
    is_modelled, own_rows = all(able for able, _ in verdicts), [rows for _, rows in modules]
    groups = fit_groups(setup, own_rows, hold, is_modelled)
    if is_modelled:
        runs = [combined(setup, each) for each in read]
        fitted = _fit_thermal(groups.setup, runs, hold, progress)
    else:
        fitted = Fit(*voltages_alone(groups.setup, own_rows))
    warnings = [*fitted.summary["warnings"], *groups.warnings, *(w for _, v in verdicts for w in v)]
    fitted.summary.update(groups.summary, warnings=list(dict.fromkeys(warnings)))
    return fitted


def _fit_thermal(
    setup: Scenario, runs: list["Measurements"], hold: Collection[str], progress: Progress | None
) -> Fit:
    from hotzone.scenarios.measured.fitting.left_out import left_out
    from hotzone.scenarios.measured.fitting.writing import fitted_setup

    cell = setup.cell_parameters()
    layout, warnings = pack_layout(setup) if setup.pack else sensor_layout(setup, cell)
    report = progress or (lambda done: None)
    with setup.blaming():
        found, healthy, calibration = fitted_setup(
            setup, layout, runs, hold, lambda done: report(_FITTING * done)
        )
        results = healthy.replay()
        report(_FITTING)
        held_out = left_out(setup, layout, runs, hold)
    rmse = float(np.sqrt(np.mean([result.summary["model_rmse_K"] ** 2 for result in results])))
    warnings += [warning for result in results for warning in result.summary["warnings"]]
    warnings += [*found.warnings, *healthy.warnings, *_doubts(results, rmse)]
    if held_out and held_out["alarms"]:
        warnings.append(f"{describe_left_out(held_out)} Expect false alarms on other logs.")
    summary = {
        "format": SUMMARY_FORMAT,
        "version": version(),
        "name": setup.name,
        "model_rmse_K": rmse,
        "parameters": found.values,
        "curves": found.curves,
        "soc_range": found.doubt["soc_range"],
        "false_alarms_per_hour": healthy.false_alarms_per_hour,
        "detector": {key.removeprefix("detector."): value for key, value in calibration.items()},
        "runs": [
            {"files": [table.file for table in result.scenario.log]}
            | {key: result.summary[key] for key in ("duration_s", "initial_soc", "model_rmse_K")}
            | {"alarms": len(result.summary["alarms"])}
            for result in results
        ],
        "doubt": found.doubt,
        "left_out": held_out,
        "warnings": list(dict.fromkeys(warnings)),
    }
    return Fit(healthy.setup, summary, results)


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


def describe_left_out(report: dict[str, Any] | None) -> str:
    if report is None:
        return "The log is too short to leave a part out for a test."
    watts = report["weakest_fault_W"]
    return (
        f"Fitted without {report['part']} ({seconds(report['duration_s'])}), it is off by "
        f"{report['model_rmse_K']:.3f} K rms there and raises {counted(report['alarms'], 'alarm')}"
        + ("." if watts is None else f"; it would have found {watts:g} W at the worst place.")
    )


def _two_digits(number: float) -> str:
    return f"{float(f'{number:.2g}'):g}"

"""Healthy logs of a module give its typical group, how each differs, and the detector's doubts."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, Signals
from hotzone.blocks.detectors.voltages import windows
from hotzone.blocks.detectors.voltages.scores import weakest_short, weigh
from hotzone.blocks.detectors.voltages.settings import Groups, VoltageSettings
from hotzone.blocks.detectors.voltages.typical import POLARISATION
from hotzone.scenarios.formats.versions import SUMMARY_FORMAT, version
from hotzone.scenarios.logs.module import ModuleRows
from hotzone.scenarios.measured.modules import doubts
from hotzone.scenarios.measured.modules.curve import LEAST_TRAVEL, TypicalGroup, fit_typical
from hotzone.scenarios.measured.modules.probes import fitted_probes
from hotzone.scenarios.runs.voltages.account import FLAT_SLOPE, differences
from hotzone.scenarios.runs.voltages.words import listed
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.pack_parameters import pack_table
from hotzone.scenarios.setup.scenario import Scenario
from hotzone.scenarios.setup.voltage_parameters import (
    DOUBT_KEYS,
    believed_groups,
    too_few_groups,
    voltage_settings,
    voltages_table,
)

_FOUND_WITHIN = {"capacity": 0.025, "resistance": 0.1, "charge": 0.015}
"""A quantity is found if the groups' usual standard deviation is under this."""
_WHY_NOT = {
    "capacity": "the charge must move further, where the OCV slopes",
    "resistance": "the current must step more often, or further",
    "charge": "the charge must move where the OCV slopes, to tell it from capacity and offsets",
}
_LEAST_ROWS, _OVERFULL, _ALONE = 60, 1.1, 2.0
_CLEAR_RISE, _STEEPEST = 0.1, 2.5
"""Volts, and volts for a whole capacity. An OCV that rises by more has likely moved further."""


@dataclass(frozen=True)
class GroupFit:
    setup: Scenario
    summary: dict[str, Any]
    """Empty, or with the key `voltages`."""
    warnings: list[str]


def fit_groups(
    setup: Scenario, runs: Sequence[ModuleRows], hold: Collection[str], is_modelled: bool
) -> GroupFit:
    """With a thermal model to come, `[cell]` is left to it, and the curve goes in `[voltages]`."""
    changes = {} if is_modelled else {f"voltages.{k}": v for k, v in fitted_probes(runs).items()}
    if (warnings := too_few_groups(setup)) or not voltages_table(setup).enabled:
        reason = " ".join(warnings) or "voltages.enabled is false."
        require(is_modelled or changes, f"{setup.source}: there is nothing to fit. {reason}")
        return GroupFit(load(setup, changes), {}, warnings)
    usable = sum(len(windows.usable_rows(run.current, run.group_voltages)) for run in runs)
    require(
        usable >= _LEAST_ROWS,
        f"{setup.source}: the logs have {usable} rows with a current and group voltages: "
        f"expected at least {_LEAST_ROWS}",
    )
    typical = fit_typical(believed_groups(setup), runs)
    changes |= _typical_keys(setup, typical, hold, is_modelled)
    noise, lasting = doubts.reading_noise(runs)
    changes |= {"voltages.noise_std_V": _figures(noise)}
    changes |= {"voltages.resolution_V": 0.0} | {f"voltages.{k}": None for k in DOUBT_KEYS.values()}
    setup = load(setup, changes)
    groups = believed_groups(setup)
    settings = doubts.likeliest(groups, voltage_settings(setup, is_log=True), runs)
    settings = replace(settings, jump=max(settings.wander, lasting))
    settings, found, warnings = _calibrated(groups, settings, runs)
    changes = {f"voltages.{key}": _figures(getattr(settings, n)) for n, key in DOUBT_KEYS.items()}
    missing = _not_found(typical, found, groups, is_modelled)
    for name in ("capacity", "resistance"):
        if name not in missing:
            factors = np.repeat(np.clip(1 + found[name], 0.01, 100), pack_table(setup).parallel)
            changes[f"pack.{name}_factors"] = factors.round(4).tolist()
    if typical.travel > _OVERFULL or typical.rise > _CLEAR_RISE + _STEEPEST * typical.travel:
        warnings.append(
            f"The logs move {typical.travel:.2f} capacities in one go, and the OCV by "
            f"{typical.rise:.2f} V: check cell.capacity_Ah, which is that of one cell, "
            "pack.parallel and the current's unit."
        )
    setup = load(setup, changes)
    summary = {
        "series": groups.series,
        "soc_range": None if typical.ocv is None else np.round(typical.known_soc, 3).tolist(),
        "resistance_ohm": None if "common resistance" in missing else _figures(groups.resistance),
        "model_rmse_V": _figures(typical.rmse),
        "weakest_short_ohm": _figures(float(found["weakest_short"])),
        "keys": voltages_table(setup).model_dump(include={"noise_std_V", *DOUBT_KEYS.values()}),
        "groups": [{"group": n + 1} | differences(found, n) for n in range(groups.series)],
        "not_found": missing,
    }
    return GroupFit(setup, {"voltages": summary}, warnings)


def voltages_alone(setup: Scenario, runs: Sequence[ModuleRows]) -> tuple[Scenario, dict[str, Any]]:
    """The setup and the summary of a fit that has no thermal part."""
    tables = [table.model_dump(exclude_unset=True, exclude_none=True) for table in runs[0].tables]
    summary = {
        "format": SUMMARY_FORMAT,
        "version": version(),
        "name": setup.name,
        "model_rmse_K": None,
        "parameters": {},
        "curves": {},
        "runs": [
            {"files": [table.file for table in run.tables], "duration_s": float(np.ptp(run.time))}
            for run in runs
        ],
        "warnings": [warning for run in runs for warning in run.warnings],
    }
    return load(setup, {"log": tables}), summary


def _typical_keys(
    setup: Scenario, typical: TypicalGroup, hold: Collection[str], is_modelled: bool
) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    if typical.ocv is not None and "ocv_V" not in hold:
        rows = [list(row) for row in zip(typical.ocv.x, typical.ocv.y, strict=True)]
        changes = (
            {"voltages.ocv_V": rows}
            if is_modelled
            else {"cell.ocv_V": rows, "voltages.ocv_V": None}
        )
        changes["voltages.soc_range"] = np.round(typical.known_soc, 3).tolist()
    if typical.resistances is not None and "resistance_ohm" not in hold:
        total, parallel = float(typical.resistances.sum()), pack_table(setup).parallel
        changes["voltages.resistance_ohm"] = _figures(total / (1 + 2 * POLARISATION))
        if not is_modelled:
            changes["cell.resistance_ohm"] = _figures(typical.resistances[:2].sum() * parallel)
    return changes


def _calibrated(
    groups: Groups, settings: VoltageSettings, runs: Sequence[ModuleRows]
) -> tuple[VoltageSettings, Signals, list[str]]:
    """`jump` raised until the logs are silent, and each group's differences over all of them."""
    detectors = [doubts.deaf(groups, settings) for _ in runs]
    pairs = zip(detectors, runs, strict=True)
    needed = [doubts.needed_jumps(*pair, settings.threshold) for pair in pairs]
    jumps = np.max([jump for jump, _ in needed], axis=0)
    settings = replace(settings, jump=min(float(jumps.max()), doubts.LARGEST_JUMP))
    odd = jumps > max(_ALONE * np.sort(jumps)[-2], settings.noise)
    odd |= jumps > doubts.LARGEST_JUMP
    warnings = [
        f"In these logs, {listed((np.flatnonzero(odd) + 1).tolist())} fell away as a short does. "
        "Are they healthy? The detector is the less sensitive for it."
    ] * bool(odd.any())
    each = [detector.findings() for detector in detectors if detector.state["windows"]]
    require(each, "the logs are too brief to fit the group voltages")
    found = dict(each[-1])
    ends = [
        weigh(detector.state, groups, settings, last.window, last.typical)
        for detector, (_, last) in zip(detectors, needed, strict=True)
        if last
    ]
    found["weakest_short"] = np.max([weakest_short(scores, settings.threshold) for scores in ends])
    for name in ("capacity", "resistance"):
        # Runs share their errors, so together they are no surer than the best of them.
        weights: Array = np.array([one[f"{name}_doubt"] for one in each]) ** -2
        found[name] = np.average([one[name] for one in each], axis=0, weights=weights)
        found[f"{name}_doubt"] = weights.max(axis=0) ** -0.5
    return settings, found, warnings


def _not_found(
    typical: TypicalGroup, found: Signals, groups: Groups, is_modelled: bool
) -> dict[str, str]:
    missing = {
        name: _WHY_NOT[name]
        for name, within in _FOUND_WITHIN.items()
        if np.median(found[f"{name}_doubt"]) > within
    }
    slope = np.median(np.interp(np.linspace(*groups.known_soc), *groups.tables[::2]))
    if typical.ocv is None:
        missing["OCV curve"] = f"no stretch of log moves the charge by {LEAST_TRAVEL:.0%}"
    elif slope < FLAT_SLOPE:
        missing["soft shorts"] = "the OCV is mostly flat, so a drain shows only near its steep ends"
    if not typical.is_placed:
        missing["state of charge"] = (
            "the OCV is far flatter than the setup's, so the logs are put around half charge; "
            "give cell.ocv_V to place them"
        )
    if typical.resistances is None:
        missing["common resistance"] = "the current never steps"
    if not is_modelled:
        missing["contact and thermal values"] = "they take temperatures with places in [sensors]"
    return missing


def _figures(number: float) -> float:
    return float(f"{number:.3g}")

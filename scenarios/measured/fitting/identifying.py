"""The cell and the sensors that best explain healthy runs."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.checks import require
from hotzone.blocks.core import ZERO_CELSIUS, Array
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.recurrence import run_lengths
from hotzone.blocks.sensors import per_sensor
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.measured.averages import Averages
from hotzone.scenarios.measured.charge import (
    contradicts,
    full_start,
    require_one_cell,
    starting_soc,
)
from hotzone.scenarios.measured.fitting.doubt import VAGUE_LOSS, doubt_keys
from hotzone.scenarios.measured.fitting.estimate import estimate
from hotzone.scenarios.measured.fitting.prediction import RunModel, starts_settled
from hotzone.scenarios.measured.fitting.stacking import Stacking
from hotzone.scenarios.measured.fitting.unknowns import HOLDABLE, Unknowns
from hotzone.scenarios.measured.fitting.values import cell_values, curve_values, entry, stack_values
from hotzone.scenarios.setup.scenario import Scenario

MAX_RUNS, MAX_SENSORS, MIN_READINGS = 20, 32, 100
_NOISE_SAMPLES = 1_000_000
_FLAT_SHARE, _FINEST_K = 0.05, 0.005
_WARM_START_K = 0.3
_REST_S = 300.0


@dataclass(frozen=True)
class Identified:
    cell: CellParameters
    offsets: list[float]
    noise: list[float]
    resolution: float
    lag: float
    doubt: dict[str, Any]
    """The keys of `[detector.doubt]`."""
    values: dict[str, dict[str, Any]]
    curves: dict[str, dict[str, Any]]
    warnings: list[str]


def identify(
    setup: Scenario,
    layout: SensorLayout,
    runs: list[Measurements],
    hold: Collection[str],
    progress: Progress,
    rough: bool = False,
    stack: Stacking | None = None,
) -> Identified:
    """A `rough` one is quicker, and its values' uncertainties leave out the grid's coarseness.

    With a `stack`, the runs are those of its common cell, with the readings of several.
    """
    prior, sensors = setup.cell_parameters(), runs[0].readings.shape[1]
    _require_enough(runs, sensors)
    offsets = per_sensor("sensor_offsets_K", setup.detector.sensor_offsets_K, sensors)
    averaged = [Averages.of(run) for run in runs]
    lag = setup.detector.sensor_lag_s or float(np.mean(setup.sensors.lag_s))
    stated = [not (run.ambient_is_logged or run.ambient_is_assumed) for run in averaged]
    settled = [starts_settled(run, offsets) for run in averaged]
    settled = [
        each and not (told and sum(stated) > 1) for each, told in zip(settled, stated, strict=True)
    ]
    unknowns = Unknowns(prior, lag, sensors, settled, stated, list(map(_rests, averaged)))
    fixed = np.zeros(unknowns.size, dtype=bool)
    fixed[unknowns.at["contact"]] = stack is None
    for name in (name for key in hold for name in HOLDABLE[key]):
        fixed[unknowns.at[name]] = True
    models, warnings = [], []
    for number, (run, averages) in enumerate(zip(runs, averaged, strict=True)):
        require_one_cell(setup, averages)
        if (used := len(averages.current) * averages.step) < 0.99 * len(run) * run.sample_time:
            warnings.append(f"The cell is fitted on the first {used:g} s of run {number + 1}.")
        shown = starting_soc(prior, averages)
        known = setup.cell.initial_soc if number == 0 else None
        if known is not None and contradicts(prior, averages, known, shown):
            known = None
        if known is None and setup.cell.ocv_V is None:
            known = full_start(prior, averages)
        # A curve that is free to slide needs something to pin its states of charge.
        fixed[unknowns.at["soc"].start + number] = known is not None
        soc = shown if known is None else known
        models.append(
            RunModel(unknowns, layout.places, offsets, averages, number, soc, stack=stack)
        )
    found = estimate(models, fixed, progress, rough)

    values, at = cell_values(unknowns, found), unknowns.at["offset"]
    values |= stack_values(stack, unknowns, found) if stack else {}
    fitted, spreads = offsets + found.x[at], found.spread(np.copy, at)[at]
    noise = [_noise([run.readings[:, sensor] for run in runs]) for sensor in range(sensors)]
    assumed = per_sensor("noise_std_K", setup.sensors.noise_std_K, sensors)
    for n in range(sensors):
        values[f"offset_{n + 1}_K"] = entry(fitted[n], spreads[n], offsets[n], fixed[at][n])
    for n in range(sensors):
        values[f"noise_{n + 1}_K"] = entry(*noise[n], assumed[n], False)
    at = unknowns.at["sensor_lag"]
    spread = found.spread(np.copy, at)[at].item()
    values["sensor_lag_s"] = entry(unknowns.lag(found.x), spread, lag, found.held[at].item())
    for model, run in zip(models, runs, strict=True):
        if run.ambient_is_assumed:
            ambient = float(model.ambient(found.x)[0])
            as_read = ambient + np.mean(fitted - offsets)
            if abs(as_read - run.ambient[0]) > _WARM_START_K:
                warnings.append(
                    f"Run {model.number + 1} seems not to start at its ambient, which was fitted "
                    f"as {ambient - ZERO_CELSIUS:.1f} °C. To diagnose such a log, set ambient_C."
                )
    if values["heat_loss_W_K"]["std"] > VAGUE_LOSS * values["heat_loss_W_K"]["value"]:
        warnings.append(
            "The runs say little of how the cell loses heat, so longer ones will be modelled "
            "poorly, and only strong faults found. Fit on a run with a load and a long rest."
        )
    return Identified(
        unknowns.cell(found.x),
        [round(float(offset), 4) for offset in fitted],
        [float(f"{spread:.3g}") for spread, _ in noise],
        setup.sensors.resolution_K or _resolution(runs),
        unknowns.lag(found.x),
        doubt_keys(setup.detector.doubt, models, found),
        values,
        curve_values(unknowns, found),
        warnings,
    )


def _rests(run: Averages) -> bool:
    resting = run.square_current <= 1e-4 * run.square_current.max()
    return bool(run_lengths(resting, 0).max() * run.step >= _REST_S)


def _require_enough(runs: list[Measurements], sensors: int) -> None:
    require(len(runs) <= MAX_RUNS, f"there are {len(runs)} runs: the limit is {MAX_RUNS}")
    require(sensors <= MAX_SENSORS, f"sensors: a fit takes at most {MAX_SENSORS}")
    for run in runs:
        counts = np.isfinite(run.readings).sum(axis=0)
        require(
            counts.min() >= MIN_READINGS,
            f"sensor {counts.argmin() + 1} has {counts.min()} readings in "
            f"{run.tables[-1].file or 'the table'}: a fit needs at least {MIN_READINGS} of each",
        )


def _noise(runs: list[Array]) -> tuple[float, float]:
    """The spread of white noise, with its own: second differences leave little of the signal."""
    bends = np.concatenate([np.diff(readings[:_NOISE_SAMPLES], 2) for readings in runs])
    bends = np.abs(bends[np.isfinite(bends)])
    require(len(bends), "a sensor never has three readings in a row: set sensors.sample_time_s")
    # A step of the load bends the signal itself.
    usual = bends[bends <= 3 * np.quantile(bends, 0.95)]
    spread = float(np.sqrt(np.mean((usual if usual.any() else bends) ** 2) / 6))
    return spread, spread / np.sqrt(len(bends))


def _resolution(runs: list[Measurements]) -> float:
    """The step of rounded readings, or 0. Those that repeat are as logged, and not interpolated."""
    found = []
    for readings in (column for run in runs for column in run.readings[:_NOISE_SAMPLES].T):
        changes = np.abs(np.diff(readings)).round(6)
        levels, repeats = np.unique(readings[1:][changes == 0].round(6), return_counts=True)
        if np.mean(changes == 0) < _FLAT_SHARE or len(levels) < 3:
            continue
        # Interpolating a flicker also gives two equal values, but far fewer of them.
        levels = levels[repeats >= _FLAT_SHARE * np.sort(repeats)[-3]]
        sizes, counts = np.unique(changes[changes > 0], return_counts=True)
        for step in (np.diff(levels).min(), *sizes[counts.argsort()[-1:]]):
            multiples = np.diff(levels) / step
            if step >= _FINEST_K and np.mean(np.abs(multiples - multiples.round()) < 0.05) > 0.9:
                found.append(step)
    return float(f"{min(found, default=0.0):.3g}")

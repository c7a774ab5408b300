"""All that a detector is told of a log before it runs. It comes from the first moments alone."""

from dataclasses import replace
from typing import Any

import numpy as np

from hotzone.blocks.core import ROOM_TEMPERATURE, ZERO_CELSIUS, is_held
from hotzone.blocks.detectors.zones.gains import OWN_VARIANCES, FilterDesign
from hotzone.blocks.detectors.zones.systems import steady_corrector
from hotzone.scenarios.logs.measurements import Measurements, first_readings
from hotzone.scenarios.measured.charge import initial_charge, is_charge_known
from hotzone.scenarios.runs.detectors.zone_filters import filter_tuning
from hotzone.scenarios.setup.detector import THRESHOLD_KINDS
from hotzone.scenarios.setup.layouts import sensor_layout
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario

_UNLOGGED_AMBIENT_K = (0.5, 1.0)
"""Its doubt is the distance to the first readings, within these bounds."""
# All assumed, for zone filters on a lone sensor of a cell that was not fitted.
_LASTING_S, _UNKNOWN_NOISE_K = 300.0, 0.2
_UNFITTED_DOUBT = {
    "voltage_V": [[0.0, 0.05]],
    "voltage_mismatch": 0.33,
    "without_voltage": 1.0,
    "mounting": 0.5,
    "ambient_K": 0.15,
}


def started(setup: Scenario, run: Measurements) -> tuple[Scenario, list[str]]:
    """The setup for this log's pace, ambient and charge, with any warnings."""
    soc, warnings = initial_charge(setup, run)
    changes: dict[str, Any] = {
        "duration_s": round((len(run) - 1) * run.sample_time, 9),
        "sample_time_s": run.sample_time,
        "ambient_C": round(float(run.ambient[0]) - ZERO_CELSIUS, 6),
        "cell.initial_soc": soc,
    }
    table, doubt = setup.detector, setup.detector.doubt
    if setup.duration_s is None:  # neither fitted nor simulated
        changes |= _unknown_cell(setup, run.sample_time)
    ambient_K = changes.get("detector.doubt.ambient_K", doubt.ambient_K)
    if ambient_K and is_held(run.ambient):
        first = np.nanmean(first_readings(run.readings, 1)) - np.mean(table.sensor_offsets_K)
        apart = float(np.clip(round(abs(first - run.ambient[0]), 2), *_UNLOGGED_AMBIENT_K))
        changes["detector.doubt.ambient_K"] = max(ambient_K, apart)
    if doubt.voltage_V and not is_charge_known(setup, run):
        changes["detector.doubt.voltage_V"] = _at_any_charge(setup)
    return load(setup, changes), warnings


def _at_any_charge(setup: Scenario) -> list[list[float]]:
    """The doubt of the heat for each ampere, where the entropic heat may be that of any charge."""
    cell, known = setup.cell_parameters(), setup.detector.doubt.parameters().voltage
    soc = np.linspace(0, 1, 21)
    volts = cell.entropic(soc) * ROOM_TEMPERATURE
    spread = np.sqrt(np.mean((volts[:, None] - volts) ** 2, axis=1) + known(soc) ** 2)
    return [*np.column_stack([soc, spread]).round(4).tolist()]


def _unknown_cell(setup: Scenario, dt: float) -> dict[str, Any]:
    """What a real cell on a real bench is allowed, where the setup has said nothing."""
    table = setup.detector
    if not table.method.has_thresholds:
        is_stated = "uncertainty" in table.model_fields_set
        return {} if is_stated else {"detector.uncertainty.preset": "bench"}
    own_keys = {*THRESHOLD_KINDS, "own_variance_K2s", "doubt"} & table.model_fields_set
    if own_keys or setup.sensors.how_many > 1 or setup.pack:
        return {}
    changes = {f"detector.doubt.{key}": value for key, value in _UNFITTED_DOUBT.items()}
    if "noise_std_K" not in setup.sensors.model_fields_set:
        changes["sensors.noise_std_K"] = _UNKNOWN_NOISE_K
    return changes | {"detector.own_variance_K2s": _lone_variance(setup, dt)}


def _lone_variance(setup: Scenario, dt: float) -> float:
    """That of the quickest filter whose innovation keeps half of a lasting, unexplained rise.

    The published one follows a lone sensor so closely that slow heat leaves next to nothing.
    """
    cell = setup.cell_parameters()
    layout, _ = sensor_layout(setup, cell)
    for variance in OWN_VARIANCES:
        tuning = replace(filter_tuning(setup.detector), own_variance=variance)
        design = FilterDesign(cell, layout, 1, replace(tuning, initial_variance=None), dt)
        step = np.ones((1, int(_LASTING_S / dt) + 2, 1))
        kept, _ = steady_corrector(design).run(np.zeros((1, cell.grid.size)), step)
        if kept[0, -1, 0] >= 0.5:
            break
    return variance

"""How far a real cell may stray, for the likelihood detector, from healthy runs."""

from dataclasses import replace
from typing import Any

import numpy as np

from hotzone.blocks.core import Array
from hotzone.blocks.detectors.likelihood import calibration
from hotzone.blocks.detectors.likelihood.detector import LikelihoodDetector
from hotzone.blocks.detectors.likelihood.settings import BENCH, Uncertainty, samples_per_update
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.measured.calibration import Healthy
from hotzone.scenarios.measured.diagnosis.start import started
from hotzone.scenarios.measured.stacks.common import started_pack
from hotzone.scenarios.measured.stacks.watching import inputs_of_cells
from hotzone.scenarios.runs.detectors.likelihood import inputs_from, make_block, make_pack_block
from hotzone.scenarios.setup.layouts import sensor_layout
from hotzone.scenarios.setup.likelihood import MAX_MARGIN, UncertaintyTable
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.pack_layout import pack_layout
from hotzone.scenarios.setup.scenario import Scenario

_CALIBRATION_UPDATES = 40_000
_WIDE_MARGIN = 4.0
_MOST_CELLS = 4
Watch = tuple[LikelihoodDetector, dict[str, Array]]
"""A detector, and its inputs over a healthy run."""


def calibrated(healthy: Healthy) -> dict[str, Any]:
    """`[detector.uncertainty]` for `fit`. The setup's own values are the least that it gives."""
    setup = load(healthy.setup, {"detector.false_alarms_per_hour": healthy.false_alarms_per_hour})
    given, updates = setup.detector.uncertainty, _CALIBRATION_UPDATES // len(healthy.runs)
    runs = [run.part(0, updates * samples_per_update(run.sample_time)) for run in healthy.runs]
    seconds = sum(len(run) * run.sample_time for run in runs)
    if seconds < 0.99 * sum(len(run) * run.sample_time for run in healthy.runs):
        healthy.warnings.append(
            f"The likelihood detector is calibrated on the logs' first {seconds / 3600:.3g} h."
        )
    watches = _watches(setup, runs)
    seconds *= len(watches) / len(runs)
    excerpts = [calibration.excerpt(block, len(watches), **inputs) for block, inputs in watches]
    least, found = given.parameters(), calibration.likeliest_uncertainty(watches[0][0], excerpts)
    is_as_modelled = found == replace(least, margin=1.0)
    watches = _watches(load(setup, {"detector.uncertainty": _table(given, found)}), runs)
    highest = max(calibration.highest_statistic(block, **inputs) for block, inputs in watches)
    margin = calibration.margin_for(watches[0][0], highest, seconds)
    margin = max(margin, least.margin)
    if margin > _WIDE_MARGIN:
        healthy.warnings.append(
            f"The logs hold an event of {highest:.0f} standard deviations, which makes the "
            "likelihood detector far less sensitive. Check that they are healthy."
        )
    if not is_as_modelled and given.deep_faults is None:
        found = replace(found, deep_faults=BENCH.deep_faults)
    return {"uncertainty": _table(given, replace(found, margin=min(margin, MAX_MARGIN)))}


def _watches(setup: Scenario, runs: list[Measurements]) -> list[Watch]:
    watches = []
    for run in runs:
        if setup.pack is not None:
            watches += _of_pack(started_pack(setup, run)[0], run)
            continue
        own, _ = started(setup, run)
        layout, _ = sensor_layout(own, cell := own.cell_parameters())
        watches.append((make_block(own, cell, layout, run.sample_time), inputs_from(run)))
    return watches


def _of_pack(setup: Scenario, run: Measurements) -> list[Watch]:
    """A few of the monitored cells, with those at the ends."""
    block = make_pack_block(setup, pack_layout(setup)[0], run.sample_time)
    sites = np.linspace(0, block.neighbourhood.shape[0] - 1, _MOST_CELLS).round().astype(int)
    each = inputs_of_cells(block, setup, run, set(sites.tolist()))
    return [(block.detector, inputs) for inputs in each.values()]


def _table(given: UncertaintyTable, found: Uncertainty) -> dict[str, Any]:
    """The keys that were given, and those that have changed."""
    before, after = (UncertaintyTable.describe(u).model_dump() for u in (given.parameters(), found))
    changed = {key: value for key, value in after.items() if value != before[key]}
    return given.model_dump(exclude_unset=True) | changed | {"margin": after["margin"]}

"""How far a real cell may stray, for the likelihood detector, from healthy runs."""

from dataclasses import replace
from typing import Any

import numpy as np

from hotzone.blocks.detectors.likelihood import calibration
from hotzone.blocks.detectors.likelihood.settings import Uncertainty
from hotzone.scenarios.measured.calibration import Healthy
from hotzone.scenarios.measured.charge import initial_charge
from hotzone.scenarios.runs.detectors.likelihood import make_block
from hotzone.scenarios.setup.layouts import sensor_layout
from hotzone.scenarios.setup.likelihood import MAX_MARGIN, UncertaintyTable
from hotzone.scenarios.setup.loading import load

_CALIBRATION_UPDATES = 40_000
_WIDE_MARGIN = 4.0


def calibrated(healthy: Healthy) -> dict[str, Any]:
    """`[detector.uncertainty]` for `fit`. The setup's own values are the least that it gives."""
    setup = load(healthy.setup, {"detector.false_alarms_per_hour": healthy.false_alarms_per_hour})
    cell, given = setup.cell_parameters(), setup.detector.uncertainty
    layout, _ = sensor_layout(setup, cell)
    cells = [replace(cell, initial_soc=initial_charge(setup, run)[0]) for run in healthy.runs]
    blocks, inputs, seconds = [], [], 0.0
    for own, run in zip(cells, healthy.runs, strict=True):
        blocks.append(block := make_block(setup, own, layout, run.sample_time))
        part = run.part(0, _CALIBRATION_UPDATES // len(cells) * block.window)
        seconds += len(part) * part.sample_time
        measured = {"reading": part.readings, "current": part.current, "ambient": part.ambient}
        inputs.append(measured | {"voltage": np.nan_to_num(part.voltage)})
    if seconds < 0.99 * sum(len(run) * run.sample_time for run in healthy.runs):
        healthy.warnings.append(
            f"The likelihood detector is calibrated on the logs' first {seconds / 3600:.3g} h."
        )
    excerpts = [
        calibration.excerpt(block, len(blocks), **measured)
        for block, measured in zip(blocks, inputs, strict=True)
    ]
    least, found = given.parameters(), calibration.likeliest_uncertainty(blocks[0], excerpts)
    setup = load(setup, {"detector.uncertainty": _table(given, found)})
    highest = max(
        calibration.highest_statistic(make_block(setup, own, layout, run.sample_time), **measured)
        for own, run, measured in zip(cells, healthy.runs, inputs, strict=True)
    )
    is_as_modelled = found == replace(least, margin=1.0)
    margin = calibration.margin_for(blocks[0], highest, seconds, is_as_modelled=is_as_modelled)
    margin = max(margin, least.margin)
    if margin > _WIDE_MARGIN:
        healthy.warnings.append(
            f"The logs hold an event of {highest:.0f} standard deviations, which makes the "
            "likelihood detector far less sensitive. Check that they are healthy."
        )
    return {"uncertainty": _table(given, replace(found, margin=min(margin, MAX_MARGIN)))}


def _table(given: UncertaintyTable, found: Uncertainty) -> dict[str, Any]:
    """The keys that were given, and those that have changed."""
    before, after = (UncertaintyTable.describe(u).model_dump() for u in (given.parameters(), found))
    changed = {key: value for key, value in after.items() if value != before[key]}
    return given.model_dump(exclude_unset=True) | changed | {"margin": after["margin"]}

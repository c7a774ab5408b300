"""Where a log leaves the range that its setup was fitted on."""

from typing import Any

import numpy as np

from hotzone.blocks.core import ZERO_CELSIUS, Array
from hotzone.blocks.detectors.heat import mean_reading
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.runs.verdict import FITTED_QUANTITIES, seconds
from hotzone.scenarios.setup.scenario import Scenario

_SOC_SLACK, _CURRENT_SLACK, _TEMPERATURE_SLACK_K = 0.05, 0.1, 3.0
_LEAST_S = 10.0
"""A briefer excursion makes too little heat to matter."""


def outside_fit(setup: Scenario, run: Measurements, rows: int) -> list[dict[str, Any]]:
    """An entry for each quantity that does. `setup` holds this log's starting charge.

    The temperature counts only in the first `rows`: a fault's own warmth is no gap in the fit.
    """
    doubt, cell, found = setup.detector.doubt, setup.cell_parameters(), []
    current = run.current / setup.pack.parallel if setup.pack else run.current

    def check(key: str, values: Array, fitted: list[float], slack: float) -> None:
        outside = (values < fitted[0] - slack) | (values > fitted[1] + slack)
        if (duration := int(outside.sum()) * run.sample_time) >= _LEAST_S:
            seen = [round(float(end), 2) + 0.0 for end in (np.nanmin(values), np.nanmax(values))]
            first = run.start + int(outside.argmax()) * run.sample_time
            times = {"first_s": round(first, 6), "duration_s": round(duration, 6)}
            found.append({"quantity": key, "fitted": fitted, "seen": seen, **times})

    if doubt.soc_range:
        soc = cell.initial_soc - np.cumsum(current) * (run.sample_time / cell.capacity)
        soc[current == 0] = np.nan  # at rest the charge has no say in the heat
        check("soc", soc, doubt.soc_range, _SOC_SLACK)
    if ends := doubt.current_range_A:
        check("current_A", current, ends, _CURRENT_SLACK * max(map(abs, ends)))
    if doubt.temperature_range_C:
        celsius = mean_reading(run.readings, run.ambient) - ZERO_CELSIUS
        check("temperature_C", celsius[:rows], doubt.temperature_range_C, _TEMPERATURE_SLACK_K)
    return found


def outside_warning(entry: dict[str, Any]) -> str:
    name, unit = FITTED_QUANTITIES[entry["quantity"]]
    fitted, seen = entry["fitted"], entry["seen"]
    return (
        f"The {name} leaves the fitted range ({fitted[0]:.3g} to {fitted[1]:.3g}{unit}) for "
        f"{seconds(entry['duration_s'])}, first at {seconds(entry['first_s'])}: it runs from "
        f"{seen[0]:.3g} to {seen[1]:.3g}{unit}. The detector's allowance for that is assumed, "
        "and may cost sensitivity. Fit on a healthy log that covers it."
    )

"""A fit's test: fit again without some of the data, and run the detector on that."""

from collections.abc import Collection
from typing import Any

import numpy as np

from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.measured.diagnosis.replay import replay
from hotzone.scenarios.measured.fitting.identifying import MIN_READINGS
from hotzone.scenarios.measured.fitting.writing import fitted_setup
from hotzone.scenarios.setup.scenario import Scenario


def left_out(
    setup: Scenario, layout: SensorLayout, runs: list[Measurements], hold: Collection[str]
) -> dict[str, Any] | None:
    """Of several runs the last is left out, and of one its last third. None if that is too few."""
    *kept, tested = runs
    first, part = 0, f"run {len(runs)}"
    if not kept:
        first, part = 2 * len(tested) // 3, "the run's last third"
        kept, present = [tested.part(0, first)], np.isfinite(tested.readings)
        if present[:first].sum(axis=0).min() < MIN_READINGS or not present[first:].any():
            return None
    _, healthy, _ = fitted_setup(setup, layout, kept, hold, lambda done: None, rough=True)
    result = replay(healthy.setup, tested, assess_from=first)
    signals, start = result.signals, tested.start + first * tested.sample_time
    zones = range(1, tested.readings.shape[1] + 1)
    errors = [(signals[f"sensor_{n}_C"] - signals[f"model_{n}_C"])[first:] for n in zones]
    return {
        "part": part,
        "duration_s": round((len(tested) - 1 - first) * tested.sample_time, 6),
        "model_rmse_K": float(np.sqrt(np.nanmean(np.square(errors)))),
        "alarms": sum(alarm["time_s"] >= start for alarm in result.summary["alarms"]),
        "weakest_fault_W": result.summary["weakest_fault_W"],
    }

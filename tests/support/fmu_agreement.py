"""Comparing a scenario's run through its own FMUs with the plain run."""

import numpy as np
import pytest

from hotzone.scenarios import run
from hotzone.scenarios.runs.assembly import assemble
from hotzone.scenarios.runs.imported.round_trip import as_own_fmus
from hotzone.scenarios.runs.running import run_rig

NO_NOISE = {"sensors.noise_std_K": 0}
_EXACT_KEYS = ("time_s", "cleared_s", "kind", "cell", "zone")


def run_as_fmus(scenario, backend, fmi):
    rig = assemble(scenario)
    with as_own_fmus(rig, backend, fmi):
        return run_rig(rig, scenario.duration_s, scenario.sample_time_s)


def largest_difference(found, expected):
    """In kelvin, over every temperature and innovation, and the frames of the field."""
    assert found.signals.keys() == expected.signals.keys()
    names = [name for name in expected.signals if name.endswith(("_C", "_K"))]
    pairs = [(found.signals[name], expected.signals[name]) for name in names]
    pairs += [(found.summary["peak_temperature_C"], expected.summary["peak_temperature_C"])]
    if expected.field is not None:
        pairs += [(found.field.temperature_C, expected.field.temperature_C)]
    assert all(np.array_equal(np.isnan(a), np.isnan(b)) for a, b in pairs)
    return max(float(np.abs(np.nan_to_num(np.subtract(a, b))).max()) for a, b in pairs)


def alarms(result):
    return [[alarm[key] for key in _EXACT_KEYS] for alarm in result.summary["alarms"]]


def assert_agrees(scenario, backend="native", fmi=2):
    found, expected = run_as_fmus(scenario, backend, fmi), run(scenario)
    assert largest_difference(found, expected) < 1e-9
    assert alarms(found) == alarms(expected)
    assert found.summary["events"] == expected.summary["events"]
    assert found.signals["voltage_V"] == pytest.approx(expected.signals["voltage_V"], abs=1e-9)
    return found

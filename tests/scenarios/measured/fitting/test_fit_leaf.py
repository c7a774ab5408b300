"""A real 33 Ah cell: fitted on one run, judged on the other."""

import pytest
import real_cells
from measured import LEAF_SENSORS, leaf_files, leaf_setup, with_fault

from hotzone.scenarios import diagnose, fit, load


@pytest.fixture(scope="module")
def setup(shared_data):
    return fit(leaf_setup(), *leaf_files(shared_data, "2C")).setup


def test_the_other_run_is_predicted_and_quiet(shared_data, setup):
    result = diagnose(setup, *leaf_files(shared_data, "1C"))
    summary = result.summary
    assert max(abs(result.signals[f"fault_heat_{zone}_W"]).max() for zone in (1, 2, 3)) < 0.2
    assert summary["duration_s"] > 18 * 3600
    assert summary["model_rmse_K"] <= 0.20
    assert summary["alarms"] == []


def test_half_a_gentle_discharge_is_warned_of_and_quiet_at_twice_the_current(shared_data, tmp_path):
    """It warms the cell by 1 K, and shows neither the heat loss nor how the readings wander."""
    given, (gentle, hard) = real_cells.leaf(shared_data)
    fitted = fit(given, *gentle.between(9_790, 11_890).files(tmp_path))
    assert any("only strong faults" in warning for warning in fitted.summary["warnings"])
    assert fitted.setup.detector.uncertainty.wander_K >= 0.01  # the whole runs show 0.024
    setup = load(fitted.setup, {"log": None})
    assert diagnose(setup, *hard.between(0, 12_000).files(tmp_path)).summary["alarms"] == []


def test_another_run_s_starting_charge_is_overruled(shared_data, setup):
    full = load(setup, {"cell.initial_soc": 1.0})
    summary = diagnose(full, *leaf_files(shared_data, "1C")).summary
    assert summary["initial_soc"] < 0.15
    assert "rules out" in summary["warnings"][0]
    assert summary["alarms"] == []


@pytest.mark.parametrize("zone", [1, 2, 3])
def test_an_added_fault_is_found_in_its_zone(shared_data, setup, tmp_path, zone):
    cycler, readings = leaf_files(shared_data, "1C")
    x, y = LEAF_SENSORS[zone - 1]
    faulty = with_fault(setup, readings, tmp_path / "faulty.lvm", [x + 40, y], start_s=54_000)
    alarms = diagnose(setup, cycler, faulty).summary["alarms"]
    assert 54_000 < alarms[0]["time_s"] < 54_120
    assert {alarm["zone"] for alarm in alarms if alarm["kind"] == "hot-spot"} == {zone}
    assert alarms[0]["kind"] == "hot-spot"

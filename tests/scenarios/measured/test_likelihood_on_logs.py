"""The likelihood detector in `fit` and `diagnose`."""

import measured
import numpy as np
import pytest
import real_faults
from simulated_logs import SENSORS, cycles, simulated_log

from hotzone.scenarios import diagnose, fit, load

LIKELIHOOD = {"kind": "likelihood"}


def test_fit_quiets_a_cell_that_the_defaults_do_not_cover(tmp_path):
    """Draughts warm and cool one side, differently in each run."""

    def log(name, seed, *faults):
        rng, times = np.random.default_rng(seed), np.arange(0, 6000, 100)
        watts = np.column_stack([times, rng.normal(0, 0.1, len(times))]).tolist()
        draught = {"position_mm": [30, 30], "size_mm": [60, 60], "external": True, "table_W": watts}
        tables = cycles(3, 1) | {"seed": seed, "faults": [draught, *faults]}
        return simulated_log(tmp_path / name, **tables)

    setup = load({"sensors": SENSORS, "detector": LIKELIHOOD})
    fitted = fit(setup, log("first.csv", 1)).setup
    uncalibrated = load(fitted, {"detector.uncertainty": {}})
    other = log("second.csv", 2)
    assert diagnose(uncalibrated, other).summary["alarms"]
    assert diagnose(fitted, other).summary["alarms"] == []
    faulty = log("third.csv", 3, {"position_mm": [25, 120], "power_W": 2, "start_s": 2000})
    alarm = diagnose(fitted, faulty).summary["alarms"][0]
    assert alarm["kind"] == "hot-spot"
    assert 2000 < alarm["time_s"] < 2150


@pytest.mark.parametrize("name", measured.INDENTATIONS)
def test_a_real_short_is_a_hot_spot_within_five_seconds(shared_data, name):
    _, _, short, rise = measured.INDENTATIONS[name]
    setup = measured.indentation_setup(name, detector=LIKELIHOOD)
    first = diagnose(setup, shared_data / "indentation" / name).summary["alarms"][0]
    assert first["kind"] == "hot-spot"
    assert short <= first["time_s"] <= rise + 5
    assert first["position_mm"] == pytest.approx(measured.CENTRE, abs=10)


def test_a_real_heater_is_one_hot_spot_inside_its_intervals(shared_data):
    (alarm,) = real_faults.alarms("likelihood", *real_faults.heater_layout(shared_data, 0))
    assert alarm["kind"] == "hot-spot"
    assert alarm["time_s"] > real_faults.LEAD_IN_S
    low, high = np.transpose(alarm["position_interval_mm"])
    assert (low <= real_faults.heater_position_mm(shared_data)).all()
    assert (real_faults.heater_position_mm(shared_data) <= high).all()


def test_calibrated_on_one_leaf_run_it_is_silent_on_the_other(shared_data):
    fitted = fit(measured.leaf_setup(), *measured.leaf_files(shared_data, "2C")).setup
    setup = load(fitted, {"detector.kind": "likelihood"})
    assert setup.detector.uncertainty.margin < 3
    assert diagnose(setup, *measured.leaf_files(shared_data, "1C")).summary["alarms"] == []

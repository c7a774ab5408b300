"""What a fit and a diagnosis say of their own limits, and that alarms come from the past alone."""

import numpy as np
import polars as pl
import pytest
import real_cells
from real_faults import DISTURBANCES, lone_thermocouples
from simulated_logs import SENSORS, cycles, simulated_log

from hotzone.scenarios import diagnose, fit, load
from hotzone.scenarios.measured.diagnosis.replay import replay
from hotzone.scenarios.measured.reading import read_run

KINDS = ["zone-filters", "likelihood"]
ARRHENIUS = [[c, float(np.exp(2500 * (1 / (c + 273.15) - 1 / 298.15)))] for c in range(-10, 61, 5)]
PLANT = {"grid": [13, 21], "resistance_temperature_factor": ARRHENIUS}
BENCH = {
    "plant": PLANT,
    "sensors": SENSORS | {"lag_s": 15, "resolution_K": 0.1},
    "sample_time_s": 5,
}


def summary(setup, log):
    """That of `diagnose`, without the slow recovery of a fault's heat."""
    return replay(setup, read_run(setup, [log])).summary


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("silence")


@pytest.fixture(scope="module")
def fitted(folder):
    logs = [
        simulated_log(folder / f"{celsius}.csv", ambient_C=celsius, **BENCH, **cycles(2, 1))
        for celsius in (25, 10)
    ]
    return fit(load({"sensors": SENSORS}), *logs)


def test_the_lag_the_rounding_and_the_cold_resistance_are_found(fitted):
    values = fitted.summary["parameters"]
    assert values["sensor_lag_s"]["value"] == pytest.approx(15, abs=4)
    assert values["resistance_0C_to_25C"]["value"] == pytest.approx(2.154, rel=0.05)
    assert fitted.setup.sensors.resolution_K == 0.1


def test_the_fit_is_tested_on_a_run_that_it_left_out(fitted):
    report = fitted.summary["left_out"]
    assert (report["part"], report["alarms"]) == ("run 2", 0)
    assert fitted.summary["runs"][1]["model_rmse_K"] < report["model_rmse_K"] < 0.5
    assert 0.1 < report["weakest_fault_W"] < 20
    assert "Fitted without run 2" in str(fitted)
    assert not any("fitted range" in warning for warning in fitted.summary["warnings"])


def test_a_log_outside_the_fitted_range_is_silent_and_says_so(folder, fitted):
    log = simulated_log(folder / "cold.csv", ambient_C=-5, **BENCH, **cycles(3, 1))
    result = diagnose(fitted.setup, log)
    outside = {entry["quantity"]: entry for entry in result.summary["outside_fit"]}
    assert result.summary["alarms"] == []
    assert outside.keys() == {"soc", "current_A", "temperature_C"}
    assert outside["current_A"]["seen"] == [-15, 30]
    assert any("The current leaves the fitted range" in w for w in result.summary["warnings"])
    result.write(folder / "cold")
    page = (folder / "cold" / "report.html").read_text(encoding="utf-8")
    assert "leaves the fitted range in state of charge, current, temperature" in page
    assert f"A lasting fault of {result.summary['weakest_fault_W']:g} W would have been" in page


def test_a_fault_s_own_warmth_is_no_gap_in_the_fit(folder, fitted):
    fault = {"node": 19, "power_W": 10, "start_s": 500}
    bench = BENCH | cycles(2, 1) | {"duration_s": 1000, "faults": [fault]}
    found = summary(fitted.setup, simulated_log(folder / "hot.csv", **bench))
    assert found["peak_temperature_C"] > fitted.summary["doubt"]["temperature_range_C"][1] + 20
    assert found["outside_fit"] == []


@pytest.mark.parametrize("kind", KINDS)
def test_the_weakest_fault_is_that_of_a_faulty_plant(folder, fitted, kind):
    setup = load(fitted.setup, {"detector.kind": kind})
    bench = BENCH | cycles(2, 1) | {"duration_s": 2000, "seed": 3}
    healthy = summary(setup, simulated_log(folder / "healthy.csv", **bench))
    watts, about = healthy["weakest_fault_W"], healthy["weakest_fault"]
    for factor, is_found in ((1.3, True), (0.7, False)):
        fault = {key: about[key] for key in ("position_mm", "start_s")} | {
            "power_W": factor * watts
        }
        alarms = summary(setup, simulated_log(folder / "f.csv", faults=[fault], **bench))["alarms"]
        assert any(alarm["time_s"] <= about["start_s"] + 600 for alarm in alarms) == is_found


@pytest.mark.parametrize("kind", KINDS)
def test_a_bad_voltage_changes_nothing_before_it(folder, kind):
    good = pl.read_csv(simulated_log(folder / "good.csv", duration_s=300, load={"c_rate": 5}))
    bad = good.with_columns(pl.col("voltage_V") - 0.4 * (pl.col("time_s") >= 80))
    setup = load({"sensors": SENSORS, "detector": {"kind": kind}})
    whole, cut = (replay(setup, read_run(setup, [log])) for log in (bad, good[:60]))
    assert all(alarm["time_s"] >= 80 for alarm in whole.summary["alarms"])
    assert whole.signals["innovation_1_K"][:50] == pytest.approx(cut.signals["innovation_1_K"][:50])


def kinds_and_times(rise):
    time = np.arange(200.0)
    log = {"time_s": time, "sensor_1_C": 25 + rise(time), "sensor_2_C": 25 + 0 * time}
    return [(a["kind"], a["time_s"]) for a in summary(load({"sensors": SENSORS}), log)["alarms"]]


def test_a_jump_is_no_heat_until_the_reading_goes_on_rising():
    assert kinds_and_times(lambda t: 1.0 * (t >= 50)) == [("sensor", 50)]
    assert kinds_and_times(lambda t: 0.5 * np.clip(t - 49, 0, 20))[0] == ("hot-spot", 50)
    found = kinds_and_times(lambda t: 1.0 * (t >= 50) + 0.5 * np.clip(t - 55, 0, 20))
    assert found[:2] == [("sensor", 50), ("hot-spot", 56)]


def test_heat_does_not_rename_the_cold_alarm_before_it():
    found = kinds_and_times(lambda t: -2.0 * (t >= 50) + 8.0 * (t >= 53))
    assert found[:2] == [("sensor", 50), ("hot-spot", 53)]


@pytest.mark.parametrize("disturbance", ["as logged", "noise of 0.2 K", "a jump down by 1 K"])
def test_a_lone_thermocouple_finds_a_real_short_unfitted(shared_data, disturbance):
    assert disturbance in DISTURBANCES
    for setup, log, short, rise in lone_thermocouples(shared_data, disturbance):
        first = next(a for a in summary(load(setup), log)["alarms"] if a["kind"] != "sensor")
        assert short <= first["time_s"] <= rise + 10


def test_a_real_sister_cell_and_the_cold_are_silent_but_not_deaf(shared_data, folder):
    setup, (sister, cold, _, warm) = real_cells.m50(shared_data, (782, 785))
    setup = fit(setup, *warm.files(folder)).setup
    for log in (sister, cold):
        assert summary(setup, *log.files(folder))["alarms"] == []
        heated = log.warmed(np.clip((log.time - 30_000) / 50, 0, 10))
        assert 30_000 < summary(setup, *heated.files(folder))["alarms"][0]["time_s"] < 30_200

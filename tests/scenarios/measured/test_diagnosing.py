import json

import numpy as np
import polars as pl
import pytest
from measured import INDENTATIONS, indentation_setup
from simulated_logs import SENSORS, simulated_log

from hotzone.scenarios import diagnose, load, run

SETUP = {"sensors": SENSORS}
LOADED = {"duration_s": 500, "load": {"c_rate": 3}, "plant": {"grid": [13, 21]}}
PULSE = {"position_mm": [35, 122], "power_W": 3, "start_s": 100, "duration_s": 100}


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return simulated_log(tmp_path_factory.mktemp("log") / "log.csv", faults=[PULSE], **LOADED)


@pytest.fixture(scope="module")
def result(log):
    return diagnose(load(SETUP), log)


@pytest.mark.parametrize("kind", ["zone-filters", "likelihood"])
@pytest.mark.parametrize("with_voltage", [True, False])
def test_a_run_s_own_signals_give_its_own_alarms(tmp_path, kind, with_voltage):
    overrides = {"detector.kind": kind, "sensors.measure_voltage": with_voltage}
    simulated = run(load("hot-spot", overrides))
    frame = simulated.to_frame()
    (frame if with_voltage else frame.drop("voltage_V")).write_csv(tmp_path / "signals.csv")
    replayed = diagnose(load("hot-spot", {"detector.kind": kind}), tmp_path / "signals.csv")
    assert "faults" not in replayed.summary
    assert len(simulated.summary["alarms"]) > 0
    for name in ("innovation_1_K", "innovation_2_K", "alarm_1", "alarm_2"):
        np.testing.assert_allclose(replayed.signals[name], simulated.signals[name], atol=1e-6)


def test_the_open_loop_error_is_the_noise_on_an_exact_model(tmp_path):
    log = simulated_log(tmp_path / "log.csv", duration_s=600, load={"c_rate": 4})
    summary = diagnose(load(SETUP | {"cell": {"initial_soc": 0.9}}), log).summary
    assert summary["model_rmse_K"] == pytest.approx(0.0316, rel=0.15)


def test_times_are_on_the_log_s_clock(tmp_path, log):
    pl.read_csv(log).with_columns(pl.col("time_s") + 7000).write_csv(tmp_path / "late.csv")
    setup = load(SETUP | {"detector": {"kind": "likelihood"}})
    early, late = (diagnose(setup, f).summary["alarms"][0] for f in (log, tmp_path / "late.csv"))
    for key in ("time_s", "onset_s", "onset_interval_s"):
        assert np.subtract(late[key], early[key]) == pytest.approx(7000)


def test_the_recovered_heat_follows_the_fault(result):
    time, heat = result.signals["time_s"], result.signals["fault_heat_2_W"]
    assert heat[(time > 115) & (time < 185)] == pytest.approx(3, rel=0.25)
    assert np.abs(heat[(time < 85) | (time > 230)]).max() < 0.4
    assert result.summary["fault_energy_J"] == pytest.approx([0, 300], abs=45)


@pytest.mark.parametrize(
    ("fault", "joules"),
    [
        ({"node": 19, "power_W": 2}, 800),
        ({"node": 18, "power_W": 5, "duration_s": 60}, 300),
        ({"position_mm": [44, 38], "power_W": 10, "duration_s": 10}, 100),
        ({"position_mm": [31, 30], "ramp_W_s": 0.01}, 800),
    ],
)
def test_the_energy_of_a_fault_near_a_sensor(tmp_path, fault, joules):
    log = simulated_log(tmp_path / "log.csv", faults=[fault | {"start_s": 100}], seed=5, **LOADED)
    assert max(diagnose(load(SETUP), log).summary["fault_energy_J"]) == pytest.approx(joules, 0.25)


def test_the_recovered_heat_replays_as_a_fault(tmp_path, result):
    result.to_frame().write_csv(file := tmp_path / "signals.csv")
    fault = {"file": str(file), "column": "fault_heat_2_W"}
    fault["position_mm"] = result.summary["fault_positions_mm"][1]
    again = pl.read_csv(simulated_log(tmp_path / "again.csv", faults=[fault], **LOADED))
    measured = result.signals["sensor_2_C"]
    warming = (measured - result.signals["model_2_C"]).max()
    assert np.abs(again["sensor_2_C"].to_numpy() - measured).max() < 0.15 * warming


def test_a_lost_sensor_raises_no_alarm_and_is_reported(tmp_path):
    dropout = {"sensor": 1, "kind": "dropout", "start_s": 200, "duration_s": 100}
    log = simulated_log(tmp_path / "log.csv", sensors=SENSORS | {"faults": [dropout]}, **LOADED)
    summary = diagnose(load(SETUP), log).summary
    assert summary["alarms"] == []
    assert any("Sensor 1 gave no reading in 100" in warning for warning in summary["warnings"])


def test_the_command_writes_results_that_can_be_repeated(tmp_path, log, hotzone):
    (setup := tmp_path / "setup.toml").write_text("sensors.nodes = [7, 19]")
    status, out, _ = hotzone("diagnose", setup, log, "--out", tmp_path / "out", "--json")
    summary = json.loads(out)
    assert (status, summary["alarms"][0]["zone"]) == (0, 2)
    assert "fault_heat_2_W" in pl.read_csv(tmp_path / "out" / "signals.csv").columns
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "Measured and modelled temperatures" in page
    assert "Recovered heat" in page
    again = json.loads(hotzone("diagnose", tmp_path / "out" / "scenario.toml", "--json")[1])
    assert again["alarms"] == summary["alarms"]


@pytest.mark.parametrize("name", INDENTATIONS)
def test_a_real_short_is_found_beside_the_punch(shared_data, name):
    far, _, short_s, rise_s = INDENTATIONS[name]
    summary = diagnose(indentation_setup(name), shared_data / "indentation" / name).summary
    first = summary["alarms"][0]
    assert (first["kind"], first["zone"]) == ("hot-spot", len(far) + 1)
    assert short_s < first["time_s"] < rise_s + 5
    assert np.argmax(summary["fault_energy_J"]) == len(far)


@pytest.mark.parametrize("name", INDENTATIONS)
def test_the_far_thermocouples_find_it_too(shared_data, name):
    setup = indentation_setup(name, beside_punch=False)
    summary = diagnose(setup, shared_data / "indentation" / name).summary
    assert summary["alarms"][0]["kind"] == "hot-spot"
    assert INDENTATIONS[name][2] < summary["alarms"][0]["time_s"] < 300
    # No more than the cell stores.
    assert 0 < sum(summary["fault_energy_J"]) < 0.3 * 33 * 3.8 * 3600

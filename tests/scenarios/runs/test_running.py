import json
import tomllib

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from hotzone.scenarios import load, run


def test_the_reference_fault_is_found_at_the_reference_time():
    summary = run(load("hot-spot", {"sensors.noise_std_K": 0})).summary
    (alarm,), (fault,) = summary["alarms"], summary["faults"]
    assert (alarm["time_s"], alarm["cleared_s"]) == (131.2, None)
    assert (alarm["kind"], alarm["cell"], alarm["zone"]) == ("hot-spot", 1, 2)
    assert (fault["detected"], fault["delay_s"], fault["isolated"]) == (True, 31.2, True)
    assert summary["false_alarms"] == 0


def test_the_seed_alone_decides_the_noise():
    first, again, other = (run(load("hot-spot", {"seed": seed})).signals for seed in (4, 4, 5))
    assert np.array_equal(first["sensor_1_C"], again["sensor_1_C"])
    difference = first["sensor_1_C"] - other["sensor_1_C"]
    assert difference.std() == pytest.approx(0.0316 * 2**0.5, rel=0.05)


def test_signals_have_the_promised_columns_and_rows():
    signals = run(load({"duration_s": 2, "load": {"current_A": 5}})).signals
    assert list(signals)[:10] == [
        *("time_s", "current_A", "voltage_V", "ambient_C", "sensor_1_C", "sensor_2_C"),
        *("innovation_1_K", "innovation_2_K", "alarm_1", "alarm_2"),
    ]
    assert signals["time_s"].tolist() == [row / 10 for row in range(21)]
    assert not any(name.startswith("node_") for name in signals)


def test_the_field_is_thinned_unless_it_is_asked_for():
    result = run(load("hot-spot", {"output.field": True}))
    nodes = np.array([result.signals[f"node_{node}_C"] for node in range(1, 25)])
    assert result.summary["peak_temperature_C"] == pytest.approx(nodes.max(), abs=1e-12)
    assert len(result.field.time_s) <= 202


@pytest.mark.parametrize(("action", "current"), [("open-contactor", 0), ("derate", 25)])
def test_an_alarm_acts_on_the_load_after_its_delay(action, current):
    result = run(load("hot-spot", {"protection": {"action": action, "delay_s": 0.5}}))
    acts = result.summary["alarms"][0]["time_s"] + 0.5
    time, amperes = result.signals["time_s"], result.signals["current_A"]
    assert set(amperes[time < acts - 0.01]) == {50}
    assert set(amperes[time > acts - 0.01]) == {current}
    assert result.summary["events"] == [{"time_s": pytest.approx(acts), "kind": action}]


def test_an_empty_cell_stops_the_load_and_the_run_says_so():
    result = run(load({"duration_s": 100, "cell": {"initial_soc": 0.1}, "load": {"c_rate": 5}}))
    (event,) = result.summary["events"]
    assert event["kind"] == "discharge-limit"
    assert result.signals["voltage_V"].min() >= 2.75
    assert not result.signals["current_A"][result.signals["time_s"] >= event["time_s"]].any()
    assert "The load stopped" in result.summary["warnings"][0]
    assert result.summary["alarms"] == []


def test_calibrated_thresholds_keep_a_mismatched_cell_quiet_and_find_a_fault():
    for seed in range(1, 6):
        assert run(load("healthy", {"seed": seed})).summary["alarms"] == []
    fault = {"node": 6, "power_W": 5, "start_s": 900}
    assert run(load("healthy", {"faults": [fault]})).summary["faults"][0]["isolated"]


STRONG = {"sensors.nodes": [5, 12, 18, 23], "faults.1.power_W": 30}


def test_a_healthy_sensor_next_to_a_strong_fault_is_not_blamed():
    result = run(load("hot-spot", STRONG))
    assert min(result.signals[f"innovation_{zone}_K"].min() for zone in (1, 2, 3, 4)) < -0.3
    assert {alarm["kind"] for alarm in result.summary["alarms"]} == {"hot-spot"}


@pytest.mark.parametrize("flaw", [{"kind": "stuck"}, {"kind": "jump", "jump_K": -3}])
def test_a_bad_sensor_next_to_a_strong_fault_is_still_blamed(flaw):
    broken = {"sensors.faults": [{"sensor": 1, "start_s": 110, **flaw}]}
    alarms = run(load("hot-spot", STRONG | broken)).summary["alarms"]
    (cold,) = (alarm for alarm in alarms if alarm["kind"] == "sensor")
    assert (cold["zone"], cold["beside_hot_spot"]) == (1, True)


def test_a_sensor_that_jumps_down_is_no_hot_spot():
    broken = [{"sensor": 1, "kind": "jump", "jump_K": -2, "start_s": 50}]
    summary = run(load("hot-spot", {"faults": [], "sensors.faults": broken})).summary
    assert (summary["alarms"][0]["kind"], summary["alarms"][0]["zone"]) == ("sensor", 1)
    assert summary["sensor_faults"][0]["isolated"]


@pytest.mark.parametrize("name", ["hot-spot", "healthy", "internal-short"])
def test_the_written_scenario_repeats_the_run(tmp_path, name):
    first = run(load(name, {"duration_s": 250}))
    first.write(tmp_path)
    assert run(load(tmp_path / "scenario.toml")).summary == first.summary
    assert json.loads((tmp_path / "summary.json").read_text()) == first.summary
    assert tomllib.loads((tmp_path / "scenario.toml").read_text())["cell"]["width_mm"] == 60
    table = np.genfromtxt(tmp_path / "signals.csv", delimiter=",", names=True)
    for column, values in first.signals.items():
        np.testing.assert_allclose(table[column], values, rtol=0, atol=1e-9)


def test_a_users_block_runs_from_a_scenario_file(tmp_path, monkeypatch):
    (tmp_path / "own_limiter.py").write_text(
        "from hotzone.blocks import Block, Port\n"
        "class Limiter(Block):\n"
        "    inputs, outputs = (Port('demand', 'A'),), (Port('current', 'A'),)\n"
        "    def __init__(self, most): self.most = most\n"
        "    def step(self, t, dt, demand): return {'current': min(demand, self.most)}\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    block = {
        "name": "limiter",
        "type": "own_limiter:Limiter",
        "parameters": {"most": 20},
        "inputs": {"demand": "load.current"},
        "outputs": {"current": "cell.current"},
    }
    signals = run(load("hot-spot", {"blocks": [block], "duration_s": 5})).signals
    assert set(signals["current_A"]) == set(signals["limiter.current_A"]) == {20}


def test_a_fault_of_no_watts_excuses_no_alarm():
    changes = {"faults.1.power_W": 0, "faults.1.start_s": 0, "detector.threshold_K": 0.1}
    summary = run(load("hot-spot", changes)).summary
    assert summary["false_alarms"] == len(summary["alarms"]) > 0
    assert not summary["faults"][0]["detected"]


def test_a_run_uses_one_thread_and_gives_the_others_back():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    during = []
    with threadpool_limits(2):
        before = threads()
        run(load("hot-spot"), progress=lambda done: during.append(threads()))
        assert (during[-1], threads()) == ({1}, before)

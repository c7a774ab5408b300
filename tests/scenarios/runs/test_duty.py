"""The keys for loads, cooling, packs and connections, from the file to the summary."""

import math
import re

import numpy as np
import pytest

from hotzone.blocks import POUCH_10AH, InputError
from hotzone.scenarios import diagnose, load, run

STRAIGHT = {"ocv_V": [[0, 3], [1, 4.2]], "resistance_ohm": 0.005, "initial_soc": 0.5}
CC_CV = [{"c_rate": -2, "until_voltage_V": 4.0}, {"voltage_V": 4.0, "until_current_A": 2}]
REACTION = {"frequency_factor_per_s": 1e13, "activation_energy_J_mol": 1.3e5, "content_kg_m3": 500}
HEAT = POUCH_10AH.heat_capacity


def scenario(keys):
    base = {"duration_s": 60, "sample_time_s": 1, "cell": STRAIGHT, "sensors": {"nodes": [7, 19]}}
    return load(base, keys)


def ends(result):
    return [(e["step"], e["time_s"]) for e in result.summary["events"] if e["kind"] == "step-end"]


def mean(signals):
    return (
        np.array([signals[f"node_{n}_C"] for n in range(1, 25)]).T @ POUCH_10AH.grid.volume_shares
    )


@pytest.mark.parametrize(("series", "parallel", "sample_time"), [(1, 1, 0.5), (1, 1, 7), (3, 2, 7)])
def test_cc_cv_ends_its_steps_at_their_own_instants(series, parallel, sample_time):
    steps = [
        {"c_rate": -2, "until_voltage_V": 4.0 * series},
        {"voltage_V": 4.0 * series, "until_c_rate": 0.2},
    ]
    pack = {"pack": {"series": series, "parallel": parallel}} if series > 1 else {}
    keys = {"duration_s": 900, "sample_time_s": sample_time, "load.steps": steps}
    result = run(scenario(keys | pack))
    taper = 0.005 * 36_000 / 1.2 * math.log(10)
    assert ends(result) == [
        (1, pytest.approx(450, abs=0.01)),
        (2, pytest.approx(450 + taper, 3e-3)),
    ]
    time, step = result.signals["time_s"], result.signals["load_step"]
    assert [step[time > after][0] for after in (0, 450, 800)] == [1, 2, 0]
    assert result.signals["current_A"][-1] == 0
    assert result.summary["warnings"] == []


def test_a_protocol_repeats_and_is_scaled():
    steps = [{"current_A": 18, "until_soc": 0.49}, {"current_A": -18, "until_soc": 0.5}]
    result = run(scenario({"load": {"steps": steps, "repeat": 2, "scale": 2}}))
    assert np.array(ends(result)) == pytest.approx(np.array([(1, 10), (2, 20), (1, 30), (2, 40)]))


def test_a_step_that_the_run_cuts_short_is_warned_of():
    (warning,) = run(scenario({"load.steps": CC_CV})).summary["warnings"]
    assert warning.startswith("Step 1 of the load had not reached its end")


@pytest.mark.parametrize("step", [{"c_rate": 1, "until_soc": 0.9}, {"until_temperature_C": 40}])
def test_a_step_that_is_over_as_it_begins_is_warned_of(step):
    steps = [{"c_rate": 1, "duration_s": 5}, {"c_rate": 0} | step, {"c_rate": 1, "duration_s": 0.1}]
    (warning,) = run(scenario({"load.steps": steps})).summary["warnings"]
    assert warning.startswith("Step 2 of the load shows in no sample")


@pytest.mark.parametrize("repeat", [True, 5])
def test_a_load_that_can_not_go_on_repeating_says_so(repeat):
    asked = {"steps": [{"current_A": 18, "until_soc": 0.49}], "repeat": repeat}
    (warning,) = run(scenario({"load": asked})).summary["warnings"]
    assert warning.startswith("The load stopped repeating at 20 s")


@pytest.mark.parametrize("form", ["steps", "file", "mixed"])
def test_power_is_met_at_every_row(form, tmp_path):
    file = tmp_path / "drive.csv"
    file.write_text("time_s,power_W\n0,80\n20,-30\n40,0\n60,0\n")
    steps = [{"power_W": 80, "duration_s": 20}, {"power_W": -30, "duration_s": 20}]
    loads = {
        "steps": {"steps": steps},
        "file": {"file": str(file), "current_positive": "discharge"},
        "mixed": {"steps": [*steps, {"c_rate": 1e-9, "duration_s": 30}]},
    }
    signals = run(scenario({"load": loads[form]})).signals
    watts = signals["current_A"] * signals["voltage_V"]
    assert watts == pytest.approx([80] * 20 + [-30] * 20 + [0] * 21, abs=1e-6)


@pytest.mark.parametrize(
    "asked", [{"power_W": 2000}, {"steps": [{"power_W": 2000, "until_soc": 0.1}]}]
)
def test_a_power_that_the_cell_cannot_give_is_an_event_and_a_warning(asked):
    summary = run(scenario({"load": asked})).summary
    assert {"time_s": 0, "kind": "power-limit"} in summary["events"]
    assert any("the power that was asked" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    "asked", [{"power_W": 20}, {"voltage_V": 3.7}, {"steps": [{"c_rate": 1, "until_soc": 0.1}]}]
)
def test_the_contactor_stops_any_load(asked):
    fault = {"node": 19, "power_W": 20, "start_s": 10}
    current = run(scenario({"load": asked, "protection": {}, "faults": [fault]})).signals[
        "current_A"
    ]
    assert np.all(np.abs(current[:10]) > 5)
    assert np.all(current[20:] == 0)


@pytest.mark.parametrize("pack", [{}, {"pack": {"cold_plate": {}}}])
def test_once_the_cooling_fails_all_heat_stays(pack):
    keys = {"duration_s": 300, "load.current_A": 30, "output.field": True}
    signals = run(scenario(keys | pack | {"cooling.factor": [[100, 0]]})).signals
    assert signals["cooling_factor"][[99, 100]].tolist() == [1, 0]
    rises = np.diff(mean(signals)[[0, 100, 300]]) / [100, 200]
    assert rises[0] < 0.98 * rises[1]
    assert rises[1] == pytest.approx(30**2 * 0.005 / HEAT, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "per_metre"),
    [
        ({}, [7, 7, 3.5, 3.5]),
        ({"plant.conductivity_W_mK": 7}, [2, 2, 2, 2]),
        ({"plant.edge_loss_W_m2K": [2, 4, 4, 8]}, [1, 2, 1, 2]),
        ({"plant.edge_loss_per_m": 1}, [1, 1, 1, 1]),
        ({"cell.edge_loss_per_m": 1}, [1, 1, 1, 1]),
        ({"plant.edge_loss_top_per_m": 1}, [7, 7, 3.5, 1]),
    ],
)
def test_an_edge_loss_in_watts_is_divided_by_the_conductivity_across_that_edge(keys, per_metre):
    given = load(scenario({"cell.conductivity_W_mK": [2, 4], "cell.edge_loss_W_m2K": 14}), keys)
    assert given.plant_parameters().edge_loss == pytest.approx(per_metre)


def test_a_face_is_cooled_where_its_map_says():
    keys = {"duration_s": 600, "load.c_rate": 2, "output.field": True, "cell.edge_loss_per_m": 0}
    keys |= {"cell.face_loss_W_m2K": 20, "plant.face_loss_map": [[2], [0]]}
    signals = run(scenario(keys)).signals
    assert signals["node_22_C"][-1] > signals["node_2_C"][-1] + 0.5


def test_a_loose_connection_drops_volts_and_heats_its_place_only_under_load():
    steps = [{"current_A": 40, "duration_s": 30}]
    keys = {"load.steps": steps, "output.field": True, "cooling.factor": 0}
    loose = {"faults": [{"node": 22, "series_resistance_ohm": 0.002}]}
    healthy, faulty = (run(scenario(keys | more)).signals for more in ({}, loose))
    drop = healthy["voltage_V"] - faulty["voltage_V"]
    assert drop == pytest.approx([0.08] * 30 + [0] * 31, abs=1e-9)
    joules = (mean(faulty) - mean(healthy)) * HEAT
    assert joules[[30, 60]] == pytest.approx(40**2 * 0.002 * 30, rel=1e-3)
    assert max(range(1, 25), key=lambda node: faulty[f"node_{node}_C"][30]) == 22


def test_a_pack_takes_each_cells_charge_and_its_busbars():
    pack = {"series": 2, "initial_socs": [0.5, 0.75], "busbar_resistance_ohm": 0.001}
    keys = {"pack": pack, "load.current_A": 10, "cooling.factor": 0, "output.field": True}
    signals = run(scenario(keys)).signals
    assert [signals[f"group_{n}_V"][0] for n in (1, 2)] == pytest.approx([3.54, 3.84])
    assert (signals["cell_1_mean_C"][-1] - 25) * HEAT == pytest.approx(100 * 0.006 * 60, rel=1e-3)
    assert signals["node_22_C"][-1] > signals["node_2_C"][-1] + 0.05


@pytest.mark.parametrize("kind", ["zone-filters", "likelihood"])
def test_the_built_in_fast_charge_is_silent_and_finishes(kind):
    result = run(load("fast-charge", {"detector.kind": kind}))
    assert result.summary["alarms"] == result.summary["warnings"] == []
    assert [step for step, _ in ends(result)] == [1, 2]


def test_the_written_results_run_again_and_can_be_diagnosed(tmp_path):
    keys = {"load.steps": CC_CV, "duration_s": 500, "cooling.factor": [[400, 0.5]]}
    keys |= {"cell.edge_loss_W_m2K": 40, "plant.self_heating": [REACTION | {"heat_J_g": 200}]}
    first = run(scenario(keys))
    first.write(tmp_path)
    assert run(load(tmp_path / "scenario.toml")).summary == first.summary | {"name": "scenario"}
    found = diagnose(load(tmp_path / "scenario.toml"), tmp_path / "signals.csv")
    assert found.signals["current_A"] == pytest.approx(first.signals["current_A"], abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"load.steps": [{"c_rate": 1}]}, "load.steps.1: the step can never end"),
        ({"load.steps": [{"voltage_V": 4, "until_voltage_V": 4.1}]}, "step 1: .*never end"),
        ({"load.steps": [{"c_rate": 1, "until_current_A": 1}]}, "step 1: .*never end"),
        ({"load.steps": [{"c_rate": 0, "until_soc": 0.2}]}, "step 1: .*never end"),
        ({"load.steps": [{"c_rate": 0, "until_temperature_C": 25}]}, "never end: .* the 25 °C"),
        ({"load": {"c_rate": 1, "until_soc": 0.2}}, "load: until_soc ends a step"),
        ({"plant.self_heating": REACTION}, "self_heating: expected true, or a list"),
        ({"load.steps": [{"voltage_V": 4.5, "duration_s": 1}]}, "load: step 1: .*4.2"),
        ({"load.steps": [{"c_rate": -1, "until_voltage_V": 4.5}]}, "load: step 1: .*4.2"),
        ({"load.steps": CC_CV, "pack.series": 3}, "load: step 1: .*12.6"),
        ({"load.voltage_V": 2}, "load: voltage_V: 2 V is outside the cell's range"),
        ({"load.steps": [{"c_rate": 1, "power_W": 1, "duration_s": 1}]}, "exclude each other"),
        ({"plant.self_heating": [REACTION | {"heat_J_g": 0}]}, "1.heat_J_g: .*gives no heat"),
        ({"plant.self_heating": [REACTION]}, "self_heating.1.heat_J_g: is missing"),
        (
            {"plant.self_heating": [REACTION | {"heat_J_g": 1, "autocatalytic_order": 1}]},
            "never starts",
        ),
        ({"plant.self_heating": True, "plant.grid": [200, 200]}, "the limit is 10,000"),
        ({"cooling.factor": [[0, 1], [5, -1]]}, "cooling.factor: expected rows"),
        ({"cooling.factor": [[5, 1], [2, 0]]}, "cooling.factor: times must rise"),
        ({"cell": {"edge_loss_per_m": 1, "edge_loss_W_m2K": 1}}, "exclude each other"),
        ({"pack": {"series": 3, "initial_socs": [1, 1]}}, "initial_socs has 2 entries"),
        ({"faults": [{"node": 1, "table_ohm": [[0, 1], [5, 0]]}]}, "faults.1: table_ohm"),
        ({"faults": [{"external": True, "series_resistance_ohm": 1}]}, "can't be external"),
    ],
)
def test_bad_input_gets_one_clear_message(keys, words):
    with pytest.raises(InputError) as refusal:
        run(scenario(keys))
    assert re.search(words, str(refusal.value)), refusal.value
    assert "\n" not in str(refusal.value)

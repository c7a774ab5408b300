"""Ordinary scenarios give the right number, or a warning that names the cause."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import surface
from hypothesis import given, settings
from hypothesis import strategies as st

from hotzone.blocks import InputError
from hotzone.scenarios import load, load_campaign, run, run_campaign
from hotzone.scenarios.setup.cautions import cautions
from hotzone.scenarios.setup.loading import built_in_scenarios
from hotzone.scenarios.setup.ranges import range_of

CASES = Path(__file__).parent / "cases"


def summary_of(name, changes=None):
    return run(load(CASES / f"{name}.toml", changes)).summary


@pytest.mark.parametrize("name", ["ntc", "module", "slow_sensors", "entropic"])
def test_a_healthy_cell_is_quiet_and_a_fault_is_still_found(name):
    quiet = summary_of(name)
    assert quiet["alarms"] == []
    is_raised = max(quiet["thresholds_K"]) > 0.3
    assert is_raised == (name != "entropic")
    assert is_raised == any("need a threshold of" in each for each in quiet["warnings"])
    fault = {"position_mm": quiet["sensor_positions_mm"][0], "power_W": 40, "start_s": 200}
    fault["cell"] = quiet.get("sensor_cells", [1])[0]
    assert summary_of(name, {"faults": [fault], "duration_s": 500})["faults"][0]["detected"]


def test_a_threshold_that_is_too_low_is_kept_with_a_warning():
    summary = summary_of("ntc", {"detector.threshold_K": 0.3})
    assert summary["thresholds_K"] == [0.3, 0.3]
    assert summary["false_alarms"] > 10
    assert "detector.threshold_K is too low" in summary["warnings"][0]


def test_entropic_heat_that_is_left_out_is_named():
    summary = summary_of("entropic", {"detector.entropic_heat": False})
    assert summary["false_alarms"]
    assert "entropic_heat" in summary["warnings"][-1]


@pytest.mark.parametrize("setting", ["seed=0", "detector.threshold_K=0.3"])
def test_noise_finds_no_fault_of_17_microwatts(setting, hotzone, tmp_path):
    arguments = ("--out", tmp_path, "--set", setting, "--set", "repeats=10", "--json")
    status, out, _ = hotzone("campaign", CASES / "ntc-campaign.toml", *arguments)
    assert status == 1
    assert json.loads(out)["detection"]["detected"] == 0


@pytest.mark.parametrize("changes", [{}, {"protection.action": "derate"}, {"pack.series": 2}])
def test_only_the_fault_that_causes_an_alarm_is_detected(changes):
    weak = {"node": 19, "power_W": 1e-5, "start_s": 100.5}
    strong = {"node": 7, "power_W": 60, "start_s": 300}
    keys = {"detector.threshold_K": 0.3, "duration_s": 600, "faults": [weak, strong], **changes}
    summary = summary_of("ntc", keys)
    assert any(
        a["time_s"] > 100 and a["zone"] == 2 and a["kind"] == "hot-spot" for a in summary["alarms"]
    )
    assert summary["faults"][1]["detected"]
    assert not summary["faults"][0]["detected"]


def test_a_requirement_that_is_met_on_little_evidence_says_so(tmp_path):
    requirements = [{"found": 0.5}, {"found": 0.95}, {"false_alarms_per_hour": 0.01}]
    campaign = {"scenario": "hot-spot", "repeats": 10, "requirements": requirements}
    result = run_campaign(campaign, tmp_path, workers=1)
    judged = result.summary["requirements"]
    assert [(r["met"], r["shown"]) for r in judged] == [(True, True), (True, False), (True, False)]
    # 10 of 10 gives 0.05 ** (1 / 10).
    assert "too little evidence: 95% confidence shows only 74.1% or more" in judged[1]["evidence"]
    assert "2 of them on too little evidence" in str(result)


def test_a_sweep_may_complete_what_is_set(tmp_path):
    rows = run_campaign(CASES / "onoff.toml", tmp_path, workers=1).to_frame()
    assert rows["faults.1.on_s"].to_list() == [1, 10]
    assert rows["error"].null_count() == 2
    assert rows["peak_temperature_C"][0] < rows["peak_temperature_C"][1]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("inherited", "cell.resistance_ohm = 0.0048 from the preset"),
        ("edge", "cell.edge_loss_per_m comes from the preset"),
        ("kelvin_table", "cell.resistance_temperature_factor holds 253"),
    ],
)
def test_a_value_that_cant_be_meant_is_named(name, words):
    assert words in summary_of(name, {"duration_s": 5})["warnings"][0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ambient_C": 298.15}, "ambient_C holds 298.15"),
        ({"plant.initial_temperature_C": 300}, "plant.initial_temperature_C holds 300"),
        ({"cell.capacity_Ah": 10_000}, "cell.capacity_Ah holds 10000"),
        ({"cell.resistance_ohm": 4.8}, "cell.resistance_ohm holds 4.8"),
        ({"cell.resistance_ohm": 0.48}, "cell.resistance_ohm = 0.48 is not plausible"),
        ({"cell.ocv_V": [[0, 3000], [1, 4200]]}, "cell.ocv_V holds 3000"),
        ({"cell.ocv_V": [[0, 2.8], [1, 3.5]]}, "cell.max_voltage_V = 4.2 from the preset"),
        ({"cell.max_voltage_V": 3.65}, "cell.ocv_V comes from the preset"),
        ({"cell.capacity_Ah": 60}, "cell.width_mm = 60, cell.height_mm = 162"),
        ({"faults.1.position_mm": [0.02, 0.13]}, "millimetres, not metres"),
        ({"load.current_A": 5000}, "500 times the capacity"),
        ({"load.repeat": 3}, "load.repeat has no effect"),
        ({"cell.tab_ratio": 3}, "cell.tab_ratio has no effect"),
        ({"plant.rc_time_constant_s": 5}, "plant.rc_time_constant_s has no effect"),
        ({"protection.derate_to": 0.2}, "protection.derate_to has no effect"),
        ({"placement.forbidden_nodes": [3]}, "placement.forbidden_nodes has no effect"),
        ({"detector.kind": "likelihood", "detector.settling_s": 9}, "settling_s has no effect"),
        ({"detector.uncertainty.heat": 0.1}, "detector.uncertainty has no effect"),
    ],
)
def test_a_doubtful_key_is_named(changes, words):
    assert words in " ".join(cautions(load("hot-spot", changes)))


def test_no_built_in_is_in_doubt_as_written_or_resolved(tmp_path):
    assert [cautions(load(name)) for name in built_in_scenarios() if cautions(load(name))] == []
    for name in ("hot-spot", "weak-fault", "module-12"):
        (tmp_path / "resolved.toml").write_text(run(load(name, {"duration_s": 2})).scenario_toml())
        assert cautions(load(tmp_path / "resolved.toml")) == []


def test_every_key_with_a_unit_has_a_plausible_range():
    units = ("_s", "_mm", "_ohm", "_m", "_m3")
    keys = [key for key in surface.file_keys() if key != key.lower() or key.endswith(units)]
    assert len(keys) > 80
    assert [key for key in keys if not range_of(key) and not key.startswith("log.")] == []


@pytest.mark.parametrize("period", [1, 300])
def test_the_sample_time_sets_the_rows_and_not_the_answer(period):
    ramp = summary_of("ramp_coarse", {"sample_time_s": period})
    assert ramp["peak_temperature_C"] == pytest.approx(25 + 150 / 207.21, abs=0.002)
    changes = {"sample_time_s": period, "sensors.noise_std_K": 0}
    cooled = run(load(CASES / "ambient_ramp.toml", changes)).signals["sensor_1_C"][-1]
    lag = 2200 * 1019.99 * 0.0095 / 20
    assert cooled == pytest.approx(25 - 40 / 600 * (600 - lag * -np.expm1(-600 / lag)), abs=0.01)


LOADS = st.sampled_from(
    [
        {},
        {"c_rate": 4},
        {"c_rate": -1.5},
        {"profile": "urban"},
        {"power_W": 120},
        {
            "steps": [{"c_rate": 5, "duration_s": 7.3}, {"c_rate": -2, "duration_s": 11}],
            "repeat": True,
        },
    ]
)
CELLS = st.sampled_from(
    [
        {},
        {"entropic_V_K": [[0, -4e-4], [0.5, 1e-4], [1, -1e-4]], "rc_resistance_ohm": 0.002},
        {"resistance_temperature_factor": [[-10, 3], [25, 1], [60, 0.6]], "heat_map": "tabs"},
        {"width_mm": 200, "height_mm": 250, "capacity_Ah": 50, "resistance_ohm": 0.001},
    ]
)
SENSORS = st.fixed_dictionaries(
    {
        "nodes": st.sampled_from([[14], [7, 19], [5, 12, 18, 23]]),
        "noise_std_K": st.sampled_from([0, 0.01, 0.0316, 0.1, 0.4]),
        "resolution_K": st.sampled_from([0, 0.1, 0.5, 1]),
        "lag_s": st.sampled_from([0, 1, 8, 30]),
        "sample_time_s": st.sampled_from([0.2, 1, 5, 20]),
    }
)
RATES = st.sampled_from([0.2, 1, 4])
PACKS = st.sampled_from([{}, {}, {}, {"pack": {"series": 2}}])
KINDS = st.sampled_from(["zone-filters", "zone-filters", "likelihood"])


@settings(max_examples=40)
@given(LOADS, CELLS, SENSORS, RATES, PACKS, KINDS, st.integers(-10, 45), st.integers(0, 99))
def test_a_healthy_cell_raises_no_unexplained_alarm(
    drive, cell, sensors, rate, pack, kind, ambient, seed
):
    keys = {"duration_s": 240, "sample_time_s": rate, "ambient_C": ambient, "seed": seed, **pack}
    keys |= {"load": drive, "cell": cell | {"initial_soc": 0.6}, "sensors": sensors}
    summary = run(load(keys | {"detector": {"kind": kind}})).summary
    named = " ".join(summary["warnings"])
    is_poor = sensors["resolution_K"] or max(sensors["lag_s"], sensors["sample_time_s"]) > 1
    is_explained = is_poor and re.search(r"false alarms: .*(lag_s|resolution_K)", named)
    # The zone filters' threshold follows from the sensors, so they have no excuse.
    assert not summary["alarms"] or (kind == "likelihood" and is_explained)


@settings(max_examples=15)
@given(LOADS, CELLS, st.sampled_from([0.5, 8, 60, 240]), st.floats(0, 100), st.floats(0.01, 0.1))
def test_the_energy_does_not_depend_on_the_sample_time(drive, cell, period, start, ramp):
    def stored(sample_time):
        insulated = cell | {"initial_soc": 0.6, "edge_loss_per_m": 0, "face_loss_W_m2K": 0}
        keys = {"duration_s": 240, "sample_time_s": sample_time, "load": drive, "cell": insulated}
        keys["faults"] = [{"node": 18, "ramp_W_s": ramp, "power_W": 5, "start_s": start}]
        keys |= {"sensors": {"nodes": [7, 19]}, "detector": {"threshold_K": 99}}
        field = run(load(keys)).field
        return (field.temperature_C[-1] - 25) @ field.grid.volume_shares

    assert stored(period) == pytest.approx(stored(0.1), rel=2e-3)


@pytest.mark.parametrize(
    "text",
    [
        "[" + ".".join("a" * 1200) + "]",
        "x = { " + ".".join("a" * 1200) + " = 1 }",
        "x = " + "[" * 99 + "]" * 99,
    ],
)
@pytest.mark.parametrize("command", ["run", "campaign"])
def test_a_deep_file_is_refused(text, command, hotzone, tmp_path):
    (tmp_path / "deep.toml").write_text(text)
    status, _, err = hotzone(command, tmp_path / "deep.toml", "--out", tmp_path / "out")
    assert (status, "deep.toml: has tables or lists over 32 deep" in err) == (2, True)


def test_a_deep_key_or_dict_is_refused():
    nested = {}
    nested["cell"] = nested
    for call in (
        lambda: load(nested),
        lambda: load_campaign(nested),
        lambda: load("hot-spot", {".".join("a" * 1200): 1}),
    ):
        with pytest.raises(InputError, match="over 32 deep"):
            call()


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on address space")
def test_a_run_that_cant_fit_in_memory_is_refused_before_it_starts():
    script = (
        "import resource, sys; resource.setrlimit(resource.RLIMIT_AS, (6 * 10**9,) * 2)\n"
        "from hotzone.scenarios.cli import main\n"
        "sys.exit(main(['run', 'hot-spot', '--set', 'duration_s=9e6']))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, "GB of memory" in done.stderr) == (2, True), done.stderr

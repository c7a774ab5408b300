"""The voltage detector in a simulated pack."""

import numpy as np
import pytest

from hotzone.blocks import InputError
from hotzone.scenarios import load, run, run_campaign

MODULE = {
    "duration_s": 900,
    "sample_time_s": 2,
    "cell": {"initial_soc": 0.8},
    "pack": {"series": 6, "parallel": 2, "capacity_spread": 0.015, "resistance_spread": 0.05},
    "load": {"profile": "urban"},
    "voltages": {"current_offset_A": 0.02},
}
SHORT = {"faults": [{"cell": 8, "node": 18, "resistance_ohm": 2, "start_s": 400}]}


def test_it_is_off_unless_a_scenario_turns_it_on():
    for change in ({"voltages": None}, {"voltages.enabled": False}):
        summary = run(load(MODULE | SHORT, change | {"duration_s": 600})).summary
        assert "voltages" not in summary
        assert all(alarm["kind"] != "short" for alarm in summary["alarms"])


def test_a_healthy_pack_is_silent_and_read_with_errors():
    result, exact = run(load(MODULE)), run(load(MODULE, {"voltages": None}))
    assert result.summary["alarms"] == []
    error = result.signals["group_3_V"] - exact.signals["group_3_V"]
    assert np.std(error) == pytest.approx(7.6e-4, rel=0.15)
    assert result.signals["current_A"] - exact.signals["current_A"] == pytest.approx(0.02)


def test_heat_and_voltage_tell_one_story():
    result = run(load(MODULE | SHORT))
    summary = result.summary
    (short,) = [alarm for alarm in summary["alarms"] if alarm["kind"] == "short"]
    assert (short["cell"], short["cells"], short["group"]) == (7, [7, 8], 4)
    assert short["resistance_interval_ohm"][0] < 2 < short["resistance_interval_ohm"][1]
    assert short["onset_interval_s"][0] <= 400 <= short["onset_interval_s"][1]
    assert summary["alarms"][short["heat_alarms"][0] - 1]["cell"] == 8
    assert summary["faults"][0]["isolated"]
    assert summary["false_alarms"] == 0
    assert summary["voltages"]["groups"][0]["group"] == 4
    assert "Its heat was found too, in cell 8" in str(result)
    assert "Hot spot in cell 8" not in str(result)
    assert {"group-drift", "group-drift-map"} <= result.figures().keys()


def test_a_short_too_soft_to_warm_is_scored_and_trips_the_protection():
    changes = {"faults.1.resistance_ohm": 10, "duration_s": 900, "load": {"c_rate": 0.05}}
    coarse = {"protection": {}, "detector": {"threshold_K": 2}}
    summary = run(load(MODULE | SHORT | coarse, changes)).summary
    assert summary["alarms"][summary["faults"][0]["alarm"] - 1]["kind"] == "short"
    assert [event["kind"] for event in summary["events"]] == ["open-contactor"]


def test_a_campaign_keeps_each_short_s_resistance(tmp_path):
    campaign = {"scenario": "hot-spot", "set": MODULE | SHORT}
    campaign["sweep"] = {"faults.1.resistance_ohm": [1.0, 2.0]}
    rows = run_campaign(campaign, tmp_path, workers=1).to_frame()
    assert rows["fault_1_alarm_kind"].to_list() == ["hot-spot"] * 2
    assert rows["fault_1_alarm_resistance_ohm"].to_list() == pytest.approx([1, 2], rel=0.5)


def test_too_few_groups_and_no_pack_are_said():
    warnings = run(load(MODULE, {"pack.series": 3, "duration_s": 20})).summary["warnings"]
    assert any("With 3 in series" in warning for warning in warnings)
    with pytest.raises(InputError, match=r"no \[pack\]"):
        load({"voltages": {}})

"""The likelihood detector on plants that differ from its model."""

import json

import numpy as np
import pytest
from hidden_fault import ONSET_S, trial
from likelihood_cases import CASES, case, fault, outcome

from hotzone.scenarios import load, run
from hotzone.scenarios.runs.report.sections import likelihood as section

AMBIGUOUS = "1 W in each zone at the same instant"


@pytest.mark.parametrize("name", [name for name in CASES if name != AMBIGUOUS])
def test_each_event_gets_its_own_alarms(name):
    assert outcome(run(case(name, 2)).summary) == CASES[name][0]


def test_faults_that_start_together_are_both_reported():
    """Unless both are far from the sensors, where they look like one in the middle."""
    faults = [{"node": node, "power_W": 1, "start_s": 400} for node in (2, 18)]
    summary = run(load(trial(2), {"faults": faults})).summary
    assert outcome(summary) == "hot-spot, hot-spot"
    assert {alarm["zone"] for alarm in summary["alarms"]} == {1, 2}


def test_hidden_faults_are_found_placed_and_sized():
    rows = []
    for seed in range(500, 512):
        summary = run(load(trial(seed))).summary
        (alarm,), (truth,) = summary["alarms"], summary["faults"]
        assert truth["isolated"]
        assert alarm["cleared_s"] is None
        intervals = [*alarm["position_interval_mm"], alarm["power_interval_W"]]
        intervals.append(alarm["onset_interval_s"])
        truths = [*truth["position_mm"], 0.5, ONSET_S]
        held = [low <= value <= high for value, (low, high) in zip(truths, intervals, strict=True)]
        distance = np.hypot(*np.subtract(alarm["position_mm"], truth["position_mm"]))
        width = alarm["power_interval_W"][1] / alarm["power_interval_W"][0]
        rows.append([truth["delay_s"], distance, abs(alarm["power_W"] / 0.5 - 1), width, sum(held)])
    assert (np.median(rows, axis=0)[:4] <= [55, 20, 0.2, 3]).all()
    assert np.mean(rows, axis=0)[4] >= 0.8 * 4


def test_a_lasting_fault_is_not_learned_as_normal():
    scenario = load(trial(3, 0.5, 4 * 3600.0), {"sample_time_s": 2.0})
    (alarm,) = run(scenario).summary["alarms"]
    assert alarm["cleared_s"] is None
    assert alarm["power_W"] == pytest.approx(0.5, rel=0.3)


def test_a_fault_that_creeps_in_over_an_hour_is_found():
    creeping = fault((15, 40), 5, ramp_W_s=1 / 3600)
    summary = run(load(trial(4, 0, 4000.0), {"sample_time_s": 1.0, "faults": [creeping]})).summary
    assert outcome(summary) == "hot-spot"
    assert summary["faults"][0]["delay_s"] < 1800


def test_a_fault_that_ends_keeps_its_watts_and_may_return():
    faults = [fault((20, 40), 2, 200, duration_s=200), fault((20, 40), 2, 1000)]
    first, second = run(load(trial(5, 0, 1300.0), {"faults": faults})).summary["alarms"]
    assert 400 < first["cleared_s"] < 700
    assert first["power_W"] == pytest.approx(2, rel=0.3)
    assert 1000 < second["time_s"] < 1060
    assert second["cleared_s"] is None


def test_the_map_shows_places_that_mirror_each_other():
    changes = {"sensors": {"positions_mm": [[30, 32], [30, 130]]}, "faults": [fault((5, 32), 2)]}
    result = run(load(trial(6), changes))
    grid, chances = result.details["likelihood_grid"], result.details["likelihood_maps"][1]
    x = grid.positions[:, 0] * 1e3
    assert chances.sum() == pytest.approx(1)
    assert chances[x < 30].sum() == pytest.approx(0.5, abs=0.01)
    assert chances[np.abs(x - 30) < 10].sum() < 0.3
    low, high = result.summary["alarms"][0]["position_interval_mm"][0]
    assert low <= 5
    assert high >= 55


def test_an_alarm_trips_the_protection():
    changes = {"protection": {"action": "open-contactor"}, "faults": [fault((30, 30), 2)]}
    result = run(load(trial(7, 0, 480.0), changes))
    alarm_s, signals = result.summary["alarms"][0]["time_s"], result.signals
    assert signals["current_A"][signals["time_s"] < alarm_s][-1] != 0
    assert not signals["current_A"][signals["time_s"] > alarm_s + 5].any()


def test_the_report_has_the_map_the_intervals_and_the_evidence(hotzone, tmp_path):
    status, out, _ = hotzone("run", "weak-fault", "--json", "--out", tmp_path)
    low, high = json.loads(out)["alarms"][0]["power_interval_W"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert status == 0
    for text in ("Likelihood over the cell", f"({low:.2f} to {high:.2f})", "Evidence of new heat"):
        assert text in page


def test_other_runs_get_no_likelihood_section():
    zones, healthy = run(load("hot-spot")), run(load(trial(8, 0, 60.0)))
    assert section.sections(zones) == section.panels(zones) == section.sections(healthy) == []


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("detector.uncertainty.margin=0.5", "detector.uncertainty.margin"),
        ("detector.uncertainty.conductivty=0.1", "conductivity"),
        ("detector.false_alarms_per_hour=500", "expected 1e-12 to 100"),
        ("sample_time_s=100", "readings come every 100 s"),
    ],
)
def test_bad_settings_get_one_message(hotzone, setting, words):
    status, _, err = hotzone("run", "weak-fault", "--set", setting)
    assert status == 2
    assert words in err

import json

import numpy as np
import pytest

from hotzone.blocks import POUCH_10AH
from hotzone.scenarios import load, run
from hotzone.scenarios.setup.loading import BUILT_IN
from hotzone.scenarios.study import run_study
from hotzone.scenarios.study.comparison import compare, summarise
from hotzone.scenarios.study.published import CASES
from hotzone.scenarios.study.readings import READINGS, Outcome

# Typed again from the paper's two tables, so that a slip in the product's copy shows.
PULSES = {"2": [1.5], "3": [1.0], "4": [1.4, 1.6], "I": [1.5], "II": [0.9], "V": [1.1]}
RAMPS = {"5": [25.3, 20.7], "III": [27.5], "IV": [20.9]}


@pytest.fixture(scope="module")
def cases():
    study = run_study([*PULSES, *RAMPS, "1", "6", "7", "10", "12", "experiment-5c"], seeds=5)
    return {(case["name"], case["sensors"]): case for case in study.summary["cases"]}


@pytest.mark.parametrize("name", [*PULSES, *RAMPS])
def test_delays_match_the_paper_under_the_rate_reading(cases, name):
    case, published = cases[name, 2], (PULSES | RAMPS)[name]
    tolerance = {"abs": 0.5} if name in PULSES else {"rel": 0.25}
    assert case["published_delays_s"] == published
    assert case["delays_s"] == pytest.approx(published, **tolerance)
    assert case["isolated"] is True
    assert case["runs_with_false_alarms"] == 0
    assert case["agrees"]


@pytest.mark.parametrize("name", ["1", "6", "7"])
def test_healthy_cases_raise_no_alarm_once_settled(cases, name):
    assert cases[name, 2]["runs_with_false_alarms"] == 0


def test_case_1_starts_wrong_and_settles_before_its_alarms_are_armed():
    signals = run(load("case-1")).signals
    beyond = signals["time_s"][np.abs(signals["innovation_1_K"]) > 0.3]
    assert beyond[0] == 0
    assert 25 < beyond[-1] < 45


@pytest.mark.parametrize("name", PULSES)
def test_zone_filters_miss_every_pulse_in_true_watts(cases, name):
    assert not any(cases[name, 2]["true_watts"]["runs_detected"])


@pytest.mark.parametrize("name", ["2", "II"])
def test_likelihood_detector_finds_the_weak_pulses_on_a_well_known_cell(cases, name):
    found = cases[name, 2]["likelihood"]
    assert found["runs_detected"] == [5]
    assert found["isolated"]
    assert 10 < found["delays_s"][0] < 80


def test_what_does_not_reproduce_is_marked_and_explained(cases):
    for key in [("10", 2), ("12", 2), ("III", 1), ("IV", 1), ("experiment-5c", 2)]:
        assert not cases[key]["agrees"]
        assert cases[key]["note"]
    assert cases["II", 1]["delays_s"] == cases["II", 1]["published_delays_s"] == [None]
    assert cases["II", 1]["agrees"]


def test_crossings_match_the_count_for_white_noise(cases):
    from scipy.stats import norm

    beyond = 2 * norm.sf(0.3 / 0.05**0.5)
    assert cases["10", 2]["crossings"] == pytest.approx([3001 * beyond * (1 - beyond)] * 2, rel=0.1)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.scenario)
def test_every_file_follows_the_one_rate_reading(case):
    scenario, grid = load(case.scenario), POUCH_10AH.grid
    assert scenario.detector.threshold_K == {1: 0.18, 2: 0.3}[case.sensors]
    assert scenario.sensors.nodes == {1: [14], 2: [7, 19]}[case.sensors]
    assert scenario.detector.model_fields_set <= {"threshold_K", "settling_s"}
    assert len(scenario.faults) == len(case.faults) + (case.name == "12")
    for fault, table in zip(case.faults, scenario.faults, strict=False):
        zone = np.arange(12) + 12 * (fault.node > 12)
        steps = np.array(np.divmod(zone, 4)).T - divmod(fault.node - 1, 4)
        capacities = POUCH_10AH.heat_capacity * grid.volume_shares[zone]
        expected = fault.magnitude * 0.7 ** (steps**2).sum(axis=1) * capacities
        nodes, shares = np.array(table.node_shares).T
        assert nodes.tolist() == (zone + 1).tolist()
        watts = (table.ramp_W_s or table.power_W) * shares / shares.sum()
        assert watts == pytest.approx(expected, rel=2e-3)


def test_every_file_is_a_case():
    assert {path.stem for path in (BUILT_IN / "study").glob("*.toml")} == {
        case.scenario for case in CASES
    }


@pytest.mark.parametrize(
    ("delays", "isolated", "text", "agrees"),
    [
        ([1.9, 2.0, 2.1], True, "2.0 s", True),
        ([2.0, 2.1, 2.2], True, "2.1 s", False),
        ([1.5, 1.5, 1.5], False, "1.5 s?", False),
        ([1.5, np.inf, np.inf], True, "missed (1/3)", False),
    ],
)
def test_a_late_misplaced_or_missed_fault_differs(delays, isolated, text, agrees):
    outcomes = [Outcome([d], [isolated and d < np.inf], False, [], [], []) for d in delays]
    readings = dict.fromkeys(READINGS, summarise(CASES[1], outcomes, by_zone=True))
    (row,) = compare(CASES[1], readings, 3)
    assert (row.ours[0], row.agrees) == (text, agrees)


def test_command_prints_the_table_and_ignores_files_named_like_a_case(
    hotzone, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case-2").write_text("duration_s = 1")
    status, out, _ = hotzone("study", "--case", "2", "--case", "9", "--seeds", "1")
    pulse, noisy = out.splitlines()[3:5]
    assert status == 0
    assert "1.5 s" in pulse
    assert "differs" not in pulse
    assert "differs" in noisy


def test_settings_reach_every_case(hotzone):
    arguments = ["--case", "2", "--seeds", "1", "--set", "detector.threshold_K=0.6", "--json"]
    summary = json.loads(hotzone("study", *arguments)[1])
    assert summary["cases"][0]["delays_s"][0] > 2.5
    assert not summary["cases"][0]["agrees"]
    assert summary["overrides"] == {"detector.threshold_K": 0.6}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--case", "13"], "not a published case"),
        (["--seeds", "0"], "1 to 1000"),
        (["--set", "seed=3"], "the study sets this"),
        (["--set", "sensors.count=3"], "the study sets this"),
        (["--set", "detector.treshold_K=1"], "threshold_K"),
    ],
)
def test_bad_input_gets_one_message(hotzone, arguments, words):
    status, out, err = hotzone("study", *arguments)
    assert (status, out) == (2, "")
    assert words in err

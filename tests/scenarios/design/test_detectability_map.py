import json

import pytest

from hotzone.scenarios import detectability, load, run
from hotzone.scenarios.design.placing import place
from hotzone.scenarios.design.sensitivity import weakest, zone_filters

FINE = {"plant.grid": [10, 21]}
LIKELIHOOD = FINE | {"detector.kind": "likelihood"}


def is_found(scenario, position_mm, power, within=300, seeds=(11, 12, 13)):
    """In most of the runs."""
    changes = {"faults.1.position_mm": position_mm, "faults.1.power_W": power}
    changes["duration_s"] = scenario.faults[0].start_s + within
    runs = (run(load(scenario, changes | {"seed": seed})) for seed in seeds)
    return sum(result.summary["faults"][0]["detected"] for result in runs) > len(seeds) / 2


@pytest.mark.parametrize(
    ("changes", "within"),
    [
        ({}, 300),
        (FINE, 60),
        ({"sample_time_s": 3}, 300),
        ({"sensors.lag_s": [8, 0]}, 60),
        ({"sensors.resolution_K": 0.25}, 300),
        ({"sensors.nodes": [14], "detector.threshold_K": 0.18}, 300),
        ({"detector.persistence_s": 10}, 300),
        ({"detector.false_alarms_per_hour": 0.01}, 300),
        ({"detector.threshold_K_per_W": 0.02}, 300),
        ({"plant.resistance_ohm": 0.006, "plant.conductivity_W_mK": 8}, 300),
        (LIKELIHOOD, 300),
    ],
    ids=str,
)
def test_map_agrees_with_simulation_within_a_quarter(changes, within):
    scenario = load("hot-spot", changes)
    mapped = detectability(scenario, within_s=within)
    assert not any("hopeful" in warning for warning in mapped.summary["warnings"])
    for at in ([0, 0], [20, 129.6], mapped.summary["worst_position_mm"]):
        assert is_found(scenario, at, 1.25 * mapped.at(*at), within)
        assert not is_found(scenario, at, 0.75 * mapped.at(*at), within)


def test_noiseless_map_matches_the_reference_innovation():
    """5 W at node 18 crosses 0.3 K after 31.2 s."""
    mapped = detectability(load("hot-spot", {"sensors.noise_std_K": 0}), within_s=31.2)
    assert mapped.summary["nodes_W"][17] == pytest.approx(5, rel=0.03)
    assert mapped.at(20, 129.6) == pytest.approx(mapped.summary["nodes_W"][17], rel=1e-3)


def test_a_map_that_is_too_hopeful_says_so(monkeypatch):
    honest = zone_filters.weakest_faults
    monkeypatch.setattr(zone_filters, "weakest_faults", lambda *given: honest(*given) / 2.5)
    summary = detectability(load("hot-spot")).summary
    assert summary["confirmed_W"] == pytest.approx(3 * summary["worst_W"], rel=0.01)
    assert any("too hopeful" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("resolution", "within", "warned"), [(0.05, 60, False), (0.25, 60, True), (0, 30, True)]
)
def test_likelihood_map_warns_where_it_is_known_to_be_hopeful(resolution, within, warned):
    scenario = load("hot-spot", LIKELIHOOD | {"sensors.resolution_K": resolution})
    assert ("may need twice" in str(detectability(scenario, within_s=within))) == warned


def test_nothing_is_found_while_the_filters_settle():
    mapped = detectability(load("case-1"), start_s=0, within_s=30)
    assert mapped.summary["best_W"] == weakest.OUT_OF_REACH_W
    assert mapped.summary["confirmed_W"] is None
    assert "over 10000 W" in str(mapped)


def test_command_writes_the_same_map_as_python(hotzone, tmp_path):
    status, out, _ = hotzone(
        "detectability", "hot-spot", "--within", 120, "--out", tmp_path, "--json"
    )
    assert status == 0
    assert json.loads(out) == detectability(load("hot-spot"), within_s=120).summary
    assert json.loads(out) == json.loads((tmp_path / "summary.json").read_text())
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize("changes", [FINE, LIKELIHOOD], ids=["zone-filters", "likelihood"])
def test_placement_beats_nodes_7_and_19_on_its_worst_place_in_simulation(changes):
    scenario = load("hot-spot", changes)
    summary = place(scenario, 2, objective="sensitivity").summary
    placed = load(scenario, {"sensors.positions_mm": summary["positions_mm"]})
    mapped = detectability(placed).summary
    one, two = summary["by_count"]
    assert summary["objective"] == two["worst_W"] == mapped["worst_W"]
    assert two["gain"] == pytest.approx(one["worst_W"] / two["worst_W"], rel=0.01)
    assert summary["mounted_worst_W"] == detectability(scenario).summary["worst_W"]
    power = 1.4 * summary["objective"]
    for at in (mapped["worst_position_mm"], [0, 0], [0, 81], [60, 162]):
        assert is_found(placed, at, power)
    assert not is_found(scenario, [0, 81], power)


def test_values_of_single_sensors_do_not_stop_a_new_count():
    lists = {"sensors.names": ["a", "b"], "sensors.noise_std_K": [0.01, 0.03]}
    lists |= {"sensors.offset_K": [0.1, 0], "placement.min_zone_size": 5}
    summary = place(load("hot-spot", lists), 1, objective="sensitivity", within_s=100).summary
    assert len(summary["sensors"]) == 1
    assert "highest sensors.noise_std_K" in summary["warnings"][0]
    assert "min_zone_size has no effect" in summary["warnings"][1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("detectability hot-spot --within nan", "expected 2 to 3600 seconds"),
        ("detectability hot-spot --start -1", "expected 0 to 86400 seconds"),
        ("detectability hot-spot --set sample_time_s=1e-4", "2,000,000 samples"),
        ("detectability hot-spot --set plant.width_mm=50", "smaller than [cell]"),
        ("detectability case-10", "alarm with no fault"),
        ("place case-10 --objective sensitivity", "alarm with no fault"),
        ("place hot-spot --objective best", "expected gain or sensitivity"),
        ("place hot-spot --within 60", "sensitivity objective only"),
        ("place hot-spot --sensors 0", "a whole number from 1"),
        ("place hot-spot --objective sensitivity --sensors 9", "places 1 to 8"),
        ("place hot-spot --objective sensitivity --set placement.forbidden_nodes=[99]", "node 99"),
    ],
)
def test_bad_input_gets_one_message(hotzone, arguments, words):
    status, out, err = hotzone(*arguments.split())
    assert (status, out) == (2, "")
    assert words in err

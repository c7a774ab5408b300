import math
from functools import cache

import numpy as np
import pytest
from stiff_cell import run_away

from hotzone.blocks import POUCH_10AH, PackParameters
from hotzone.scenarios import load, run

INSULATED = {"self_heating": True, "edge_loss_per_m": 0, "face_loss_W_m2K": 0}
AT_18 = POUCH_10AH.grid.weights(18)
HEAT = POUCH_10AH.heat_capacity
CASES = {
    "oven": (
        {"duration_s": 300, "ambient_C": 200, "plant.initial_temperature_C": 140},
        {"ambient": 473.15, "initial": 413.15},
    ),
    "short": (
        {"duration_s": 30, "faults": [{"node": 18, "resistance_ohm": 0.05}]},
        {"shorts": 20 * AT_18},
    ),
    "stack": (
        {"duration_s": 110, "pack": {"series": 3, "contact_W_m2K": 500}}
        | {"faults": [{"node": 18, "power_W": 200}]},
        {"power": np.outer([200, 0, 0], AT_18)},
    ),
}


def heated(keys):
    return run(load({"plant": {"self_heating": True}, "sensors": {"nodes": [7, 19]}}, keys))


@cache
def stiff(case):
    keys, given = CASES[case]
    pack = PackParameters(series=3, contact=500) if "pack" in keys else PackParameters()
    times, solution = run_away(pack, keys["duration_s"], **given)
    return times, solution.y[: 24 * pack.cells, -1] - 273.15


@pytest.mark.parametrize(
    ("celsius", "seconds", "sample_time"),
    [(110, 5809.6, 10), (130, 875.1, 10), (150, 148.8, 10), (150, 148.8, 0.1)],
)
def test_an_insulated_cell_runs_away_at_the_reference_time(celsius, seconds, sample_time):
    keys = {"duration_s": seconds + 20, "sample_time_s": sample_time, "ambient_C": celsius}
    summary = heated(keys | {"plant": INSULATED}).summary
    (entry,) = summary["runaway"]
    assert entry["time_s"] == pytest.approx(seconds, rel=1e-3)
    assert entry["position_mm"] == pytest.approx([30, 81])


@pytest.mark.parametrize("sample_time", [0.1, 10])
@pytest.mark.parametrize("case", CASES)
def test_runaway_agrees_with_a_stiff_solver(case, sample_time):
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        result = heated(CASES[case][0] | {"sample_time_s": sample_time, "output.field": True})
    times, last = stiff(case)
    assert [entry["time_s"] for entry in result.summary["runaway"]] == pytest.approx(
        times, rel=0.01
    )
    field = [result.signals[f"node_{node + 1}_C"][-1] for node in range(len(last))]
    assert np.mean(field) == pytest.approx(last.mean(), rel=0.01)
    if case != "oven":
        assert result.summary["runaway"][0]["position_mm"] == pytest.approx([20, 129.6])


@pytest.mark.parametrize(("watts", "sample_time"), [(3000, 0.1), (3000, 10), (1e6, 10)])
def test_an_insulated_stack_keeps_all_the_heat_of_its_reactions(watts, sample_time):
    """They are made first-order, so that they finish and their heat is known."""
    reactions = [
        {
            "frequency_factor_per_s": a,
            "activation_energy_J_mol": e,
            "heat_J_g": h,
            "content_kg_m3": w,
        }
        for a, e, h, w in [(1.667e15, 1.3508e5, 1000, 600), (5.14e25, 2.74e5, 500, 400)]
    ]
    fault = {"position_mm": [30, 81], "size_mm": [60, 130], "power_W": watts, "duration_s": 20}
    result = heated(
        {"duration_s": 60, "sample_time_s": sample_time, "faults": [fault]}
        | {"pack": {"series": 3, "contact_W_m2K": 2000}}
        | {"plant": INSULATED | {"self_heating": reactions}}
    )
    whole = (1000 * 600 + 500 * 400) * 1e3 * 0.06 * 0.162 * 0.0095
    final = {name: rows[-1] for name, rows in result.signals.items()}
    stored = sum(final[f"cell_{cell}_mean_C"] - 25 for cell in (1, 2, 3)) * HEAT
    assert stored == pytest.approx(3 * whole + 20 * watts, rel=1e-6)
    assert final["cell_3_released_heat_J"] == pytest.approx(whole, rel=1e-6)
    assert [entry["cell"] for entry in result.summary["runaway"]] == [1, 2, 3]


@pytest.mark.parametrize(
    ("law", "left"),
    [
        ({"order": 0}, 0.8 - 0.6),
        ({}, 0.8 * math.exp(-0.6)),
        ({"order": 2}, 1 / (1 / 0.8 + 0.6)),
        ({"autocatalytic_order": 1}, 1 / (1 + 0.25 * math.exp(0.6))),
        (
            {"order": 0, "layer_scale": 0.1, "initial_layer": 0.1},
            0.8 - 0.1 * math.log1p(6 / math.e),
        ),
    ],
)
def test_each_rate_law_follows_its_closed_form(law, left):
    """The heat goes into a cell that is too well cooled to warm, so k stays at 0.01/s."""
    reaction = {"activation_energy_J_mol": 5000, "heat_J_g": 5, "content_kg_m3": 500}
    reaction["frequency_factor_per_s"] = 0.01 * math.exp(5000 / (8.314 * 298.15))
    reaction |= {"initial_amount": 0.8} | law
    plant = {"self_heating": [reaction], "face_loss_W_m2K": 1e5}
    released = heated({"duration_s": 60, "sample_time_s": 1, "plant": plant}).signals
    whole = 5e3 * 500 * 0.06 * 0.162 * 0.0095
    assert released["released_heat_J"][-1] / whole == pytest.approx(0.8 - left, abs=0.01)


def test_a_cool_cell_reads_as_it_does_without_reactions():
    plain, warm = (run(load("hot-spot", {"plant.self_heating": on})) for on in (False, True))
    assert warm.signals["sensor_2_C"] == pytest.approx(plain.signals["sensor_2_C"], abs=0.01)
    assert warm.summary["runaway"] == []
    assert warm.summary["faults"][0]["warning_s"] is None
    assert "runaway" not in plain.summary
    assert "warning_s" not in plain.summary["faults"][0]


@pytest.mark.parametrize("kind", ["zone-filters", "likelihood"])
def test_the_built_in_alarms_before_it_runs_away(kind):
    summary = run(load("runaway", {"detector.kind": kind, "sample_time_s": 2})).summary
    (entry,), (fault,) = summary["runaway"], summary["faults"]
    assert fault["warning_s"] == pytest.approx(entry["time_s"] - 120 - fault["delay_s"])
    assert entry["warning_s"] == fault["warning_s"] > 60
    assert math.dist(entry["position_mm"], (20, 120)) < 12
    assert summary["false_alarms"] == 0
    assert any("for another cell" in warning for warning in summary["warnings"])


def test_a_late_alarm_is_no_warning(hotzone):
    far = ["faults.1.resistance_ohm=0.01", "faults.1.position_mm=[30, 5]", "sensors.nodes=[22]"]
    settings = [word for key in [*far, "duration_s=200"] for word in ("--set", key)]
    status, out, _ = hotzone("run", "runaway", *settings, "--set", "detector.threshold_K=5")
    assert status == 0
    assert "RAN AWAY" in out
    assert "with NO warning" in out


@pytest.mark.parametrize("other", [{"duration_s": 10}, {"cell": 3}])
def test_an_alarm_about_something_else_is_no_warning_of_the_runaway(other):
    short = {"node": 18, "resistance_ohm": 0.1, "start_s": 200}
    keys = {"duration_s": 240, "sample_time_s": 1, "pack.series": 3, "output.grace_s": 60}
    summary = heated(keys | {"faults": [{"node": 7, "power_W": 8} | other, short]}).summary
    (entry,), (earlier, cause) = summary["runaway"], summary["faults"]
    assert earlier["warning_s"] > 200
    assert 10 < entry["warning_s"] == cause["warning_s"] < 40


def test_an_alarm_at_self_heating_is_not_false_though_no_fault_was_injected():
    keys = {"duration_s": 900, "sample_time_s": 1, "ambient_C": 130, "plant": INSULATED}
    summary = heated(keys).summary
    assert summary["alarms"]
    assert summary["false_alarms"] == 0
    first = summary["alarms"][0]["time_s"]
    assert summary["runaway"][0]["warning_s"] == pytest.approx(875.1 - first, abs=0.5)


def test_a_run_that_ends_too_soon_says_so():
    summary = heated({"duration_s": 100, "ambient_C": 130, "plant": INSULATED}).summary
    assert summary["runaway"] == []
    assert any("may run away later" in warning for warning in summary["warnings"])


def test_a_short_that_grows_has_the_resistance_of_its_table():
    fault = {"node": 18, "table_ohm": [[0, 10], [100, 0.1]], "start_s": 10}
    cell = {"ocv_V": [[0, 4], [1, 4]], "resistance_ohm": 0}
    soc = run(load({"duration_s": 110, "cell": cell, "faults": [fault]})).signals["soc"]
    coulombs = 4 * (10 - 0.1) * 100 / math.log(100)
    assert 1 - soc[-1] == pytest.approx(coulombs / 36_000, rel=0.005)

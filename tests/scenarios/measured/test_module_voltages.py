"""Fitting and diagnosing a module or a car from its group voltages."""

import json
from dataclasses import replace
from functools import partial

import cars
import module_trial
import numpy as np
import pytest
from voltage_cases import GROUPS, log

from hotzone.blocks import InputError, VoltageDetector
from hotzone.scenarios import diagnose, fit, load
from hotzone.scenarios.measured.modules.curve import fit_typical
from hotzone.scenarios.measured.modules.sources import group_rows
from hotzone.scenarios.measured.reading import read_logs
from hotzone.scenarios.runs.voltages.account import _blocks, account
from hotzone.scenarios.runs.voltages.history import Episode, History

SETUP = {"cell": {"capacity_Ah": 10}, "pack": {"series": 12}}


@pytest.fixture(scope="module")
def fitted():
    return fit(load(SETUP), log("healthy"))


def explained(result):
    return {(e["kind"], *e["groups"]) for e in result.summary["voltages"]["explanations"]}


def test_the_fit_finds_each_group_and_says_what_it_could_not(fitted):
    made = np.random.default_rng([0, 2]).normal(size=(5, 12))
    capacity, resistance = (
        np.array(f)
        for f in (fitted.setup.pack.capacity_factors, fitted.setup.pack.resistance_factors)
    )
    assert np.std(capacity - 0.015 * made[0]) < 0.008
    assert np.std(resistance - 0.05 * made[1]) < 0.02
    volts = np.array(fitted.setup.cell.ocv_V)[:, 1]
    soc = np.interp([3.7, 4.0], volts, np.linspace(0, 1, len(volts)))
    true = np.interp([3.7, 4.0], module_trial.sloped(np.linspace(0, 1)), np.linspace(0, 1))
    assert np.ptp(soc) == pytest.approx(np.ptp(true), rel=0.08)
    assert 300 < fitted.summary["voltages"]["weakest_short_ohm"] < 3000
    assert list(fitted.summary["voltages"]["not_found"]) == ["contact and thermal values"]


def test_a_written_fit_names_a_short_and_ranks_it_first(fitted, tmp_path):
    fitted.write(tmp_path / "fitted.toml")
    result = diagnose(load(tmp_path / "fitted.toml"), log("soft"))
    (alarm,) = result.summary["alarms"]
    assert (alarm["kind"], alarm["cell"], alarm["cells"]) == ("short", 7, [7])
    assert alarm["resistance_interval_ohm"][0] < 100 < alarm["resistance_interval_ohm"][1]
    assert result.summary["voltages"]["groups"][0]["group"] == 7
    result.write(tmp_path / "out")
    assert json.loads((tmp_path / "out/summary.json").read_text())["alarms"] == [alarm]
    assert "Short in group 7" in (tmp_path / "out/report.html").read_text()
    again = diagnose(load(tmp_path / "out/scenario.toml"), tmp_path / "out/signals.csv")
    assert again.summary["alarms"] == [alarm]


def test_a_later_row_changes_no_earlier_alarm(fitted):
    day = log("hard")
    (whole,) = diagnose(fitted.setup, day).summary["alarms"]
    cut = {name: values[day["time_s"] <= whole["time_s"]] for name, values in day.items()}
    assert [a["time_s"] for a in diagnose(fitted.setup, cut).summary["alarms"]] == [whole["time_s"]]


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("odd", {("weak-cell", 5), ("imbalance", 10)}),
        ("balanced", {("balancing", 5, 9)}),
        ("block", {("block-drift", 8, 9, 10, 11)}),
    ],
)
def test_what_is_no_short_is_named(fitted, day, expected):
    result = diagnose(fitted.setup, log(day))
    assert result.summary["alarms"] == []
    assert expected <= explained(result)


def test_a_block_stands_out_of_a_scatter_that_would_hide_each_member():
    drift = np.array([-0.4, -0.3, 0, -2.1, -2.8, -2.1, -2.1, 0, 0.1, 0.6, -0.9, -0.1]) / 100
    assert [block.tolist() for block in _blocks(drift)] == [[3, 4, 5, 6]]


def test_a_long_drain_that_stops_high_is_withdrawn_unless_it_comes_back():
    detector, history, ohms = VoltageDetector(GROUPS), History(), [100, 50, 200]
    history.add(0.0, detector.findings())
    stopped = Episode("short", 3, 1e5, 2e5, ohms, ohms, [0, 0, 1e4], charge=0.01)
    history.episodes.append(stopped)
    assert account(history, detector, 1).alarms == []
    history.episodes.append(replace(stopped, time_s=3e5, cleared_s=None))
    assert [alarm.time_s for alarm in account(history, detector, 1).alarms] == [1e5, 3e5]


def test_a_broken_wire_and_a_hot_probe_need_no_fit():
    day = {name: values[:1200] for name, values in log("healthy").items()}
    late = day["time_s"] > 6000
    day["group_5_V"] += 0.1 * late
    day["group_6_V"] -= 0.1 * late
    day["sensor_2_C"] += 12 * late
    result = diagnose(load(SETUP), day)
    probe, wire = result.summary["alarms"]
    assert (probe["kind"], probe["probe"], probe["cell"]) == ("hot-spot", 2, None)
    assert (wire["kind"], wire["cells"]) == ("sensor", [5, 6])
    assert ("sense-wire", 5, 6) in explained(result)
    assert "Hot probe 2" in str(result)
    assert "signals" in result.figures()


def test_a_flat_curve_fitted_from_the_presets_is_silent_lower_down_and_finds_a_short():
    day = partial(module_trial.Day, module=642020)
    days = [day(642020), day(642041), day(642043), day(642044, short=(5, 10, 7200))]
    first, *healthy, shorted = module_trial.simulate(days, module_trial.flat)
    on_flat = fit(load(SETUP), first)
    assert "state of charge" in on_flat.summary["voltages"]["not_found"]
    assert sum(on_flat.summary["voltages"]["soc_range"]) == pytest.approx(1, abs=0.01)
    assert [diagnose(on_flat.setup, log).summary["alarms"] for log in healthy] == [[], []]
    alarm = diagnose(on_flat.setup, shorted).summary["alarms"][0]
    assert (alarm["kind"], alarm["cell"]) == ("short", 5)
    assert alarm["time_s"] > 7200


def test_a_flat_curve_and_a_resting_log_say_what_cannot_be_found():
    day = log("healthy")
    noise = partial(np.random.default_rng(0).normal, 0, 1e-3, len(day["time_s"]))
    flat = {
        k: 3.28 + (v - 3.8) / 20 + noise() if k.startswith("group") else v for k, v in day.items()
    }
    on_flat = fit(load(SETUP), {name: values[:1500] for name, values in flat.items()})
    assert "soft shorts" in on_flat.summary["voltages"]["not_found"]
    assert "The OCV is flat" in str(diagnose(on_flat.setup, flat))
    resting = fit(load(SETUP), {name: values[650:780] for name, values in day.items()})
    assert {"OCV curve", "common resistance"} <= resting.summary["voltages"]["not_found"].keys()
    assert resting.setup.pack.capacity_factors is None


@pytest.mark.parametrize(
    ("prefix", "flaw", "said"),
    [
        ("group", lambda values: values[0], "stand still under a changing current in 200 rows"),
        ("current", lambda values: np.nan, "NOT watched in 50% of the rows"),
        ("sensor", lambda values: values + np.linspace(0, 50, 200), "A probe reads over 60 °C"),
    ],
)
def test_what_all_groups_or_probes_suffer_alike_is_said(fitted, prefix, flaw, said):
    day = {name: values[:400] for name, values in log("healthy").items()}
    assert diagnose(fitted.setup, day).summary["warnings"] == []
    for name in (name for name in day if name.startswith(prefix)):
        day[name][200:] = flaw(day[name][199 if prefix == "group" else 200 :])
    assert said in str(diagnose(fitted.setup, day))


def test_a_few_rows_rule_out_nothing(fitted):
    result = diagnose(fitted.setup, {name: values[:20] for name, values in log("healthy").items()})
    assert result.summary["voltages"]["weakest_short_ohm"] is None


@pytest.mark.parametrize("capacity", [1, 100])
def test_a_capacity_that_the_log_belies_is_doubted(capacity):
    drive = {name: values[:220] for name, values in log("healthy", every=10).items()}
    assert "check cell.capacity_Ah" in str(fit(load(SETUP, {"cell.capacity_Ah": capacity}), drive))


def test_a_current_s_offset_over_weeks_leaves_the_curve_s_slope():
    time = np.arange(0, 20 * 86400, 280.0)
    current = np.resize(np.repeat([1.0, 0, -1, 0], [77, 20, 77, 20]), len(time))
    soc = 0.9 - (np.cumsum(current) - current) * 280 / 36000
    columns = {"time_s": time, "current_A": current + 0.02}
    volts = (
        3.4 + 0.7 * soc - 0.005 * current + np.random.default_rng(0).normal(0, 7e-4, (4, len(time)))
    )
    columns |= {f"group_{n}_V": values.round(3) for n, values in enumerate(volts, 1)}
    found = fit_typical(replace(GROUPS, series=4), [module_rows_of(columns)])
    assert np.ptp(found.ocv(np.array(found.known_soc))) == pytest.approx(0.42, rel=0.1)
    assert np.ptp(found.known_soc) == pytest.approx(0.6, rel=0.15)


def module_rows_of(columns):
    setup = load(SETUP, {"pack.series": 4})
    return group_rows(setup, read_logs(setup, [columns]))


@pytest.mark.parametrize(("noise", "lasting"), [(2e-4, 2.9e-4), (7e-4, 0)])
def test_a_rounding_that_no_noise_stirs_is_a_lasting_error(noise, lasting):
    time, rng = np.arange(600.0), np.random.default_rng(0)
    volts = rng.uniform(3.9, 4, (4, 1)) - 3e-5 * time + rng.normal(0, noise, (4, 600))
    columns = {f"group_{n}_V": values.round(3) for n, values in enumerate(volts, 1)}
    columns |= {"time_s": time, "current_A": np.full(600, 2.0)}
    found = fit(load(SETUP, {"pack.series": 4}), columns).setup.voltages
    assert found.jump_V == pytest.approx(lasting, abs=1e-4)
    assert found.shape_doubt_V >= 2e-4


def test_wrong_counts_are_refused_with_both_numbers():
    day = {name: values[:100] for name, values in log("healthy").items()}
    with pytest.raises(InputError, match=r"12.*10|10.*12"):
        diagnose(load(SETUP, {"pack.series": 10}), day)
    three = {name: day[name] for name in list(day)[:5]}
    with pytest.raises(InputError, match="With 3 in series"):
        diagnose(load(SETUP, {"pack.series": 3}), three)


def test_car_2_has_a_short_in_group_83_alone(shared_data):
    whole, _ = cars.columns(shared_data, 2)
    setup = fit(cars.setup(2), cars.until(whole, 30)).setup
    alarms = diagnose(setup, whole).summary["alarms"]
    assert {(alarm["kind"], alarm["cell"]) for alarm in alarms} == {("short", 83)}
    assert alarms[0]["time_s"] < 92 * cars.DAY

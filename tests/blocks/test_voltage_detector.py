"""The voltage detector, on a plant that was written apart from it."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from voltage_cases import GROUPS, SETTINGS, arrays

from hotzone.blocks import InputError, MeterErrors, Meters, VoltageDetector
from hotzone.blocks.detectors.voltages import balancing


def watch(t, current, voltage, groups=GROUPS, settings=SETTINGS):
    found = VoltageDetector(groups, settings).span(t, 1.0, current=current, group_voltage=voltage)
    return found | {"time": t}


def named(found, flag):
    return (np.flatnonzero(found[flag].any(axis=0)) + 1).tolist()


def first(found, flag):
    return found["time"][found[flag].any(axis=1)][0]


def assert_no_fault(found):
    assert named(found, "short_alarm") == named(found, "connection_alarm") == []


def test_a_healthy_day_is_silent_but_not_deaf():
    found = watch(*arrays("healthy"))
    assert_no_fault(found)
    assert named(found, "sensor_alarm") == []
    assert found["weakest_short"][-1] > 300


@pytest.mark.parametrize(
    ("day", "group", "ohms", "start", "delay"),
    # The soft one is a slow case: its group is 2% low, at a bend in the OCV.
    [("soft", 7, 100, 7000, 5400), ("hard", 6, 10, 15000, 120)],
)
def test_a_short_is_named_with_intervals_that_hold_the_truth(day, group, ohms, start, delay):
    found = watch(*arrays(day, every=1))
    assert named(found, "short_alarm") == [group]
    assert start < first(found, "short_alarm") < start + delay
    last = {name: rows[-1, group - 1] for name, rows in found.items() if name.startswith("short")}
    assert ohms / 2 < last["short_resistance_low"] < ohms < last["short_resistance_high"] < 2 * ohms
    assert last["short_onset_low"] <= start <= last["short_onset_high"]


def test_a_collapse_under_a_steady_charge_is_a_short_at_once():
    t, current, voltage = (values[:600] for values in arrays("healthy", every=10))
    voltage[t > 10_000, 3] -= 3.4
    assert current[t > 9_900].max() < 0
    assert 10_000 < first(watch(t, current, voltage), "short_alarm") < 10_700


def test_a_short_that_stops_is_cleared():
    found = watch(*arrays("passing"))
    assert named(found, "short_alarm") == [3]
    assert not found["short_alarm"][-1].any()
    assert np.isnan(found["short_resistance"][-1]).all()


def test_a_loose_connection_is_no_short():
    found = watch(*arrays("loose"))
    assert (named(found, "connection_alarm"), named(found, "short_alarm")) == ([4], [])
    assert found["connection_resistance"][-1, 3] == pytest.approx(0.002, rel=0.25)


def test_a_weak_group_and_an_imbalance_are_measured_not_raised():
    found, healthy = watch(*arrays("odd")), watch(*arrays("healthy"))
    assert_no_fault(found)
    change = {name: found[name][-1] - healthy[name][-1] for name in found if name != "time"}
    assert change["capacity"][4] == pytest.approx(-0.15, abs=0.03)
    assert change["resistance"][4] == pytest.approx(0.5, abs=0.2)
    assert change["charge"][9] == pytest.approx(-0.08, abs=0.015)


def test_balancing_is_a_short_only_where_nothing_balances():
    found = watch(*arrays("balanced"))
    assert_no_fault(found)
    assert 5 in named(found, "balancing")
    never = watch(*arrays("balanced"), settings=replace(SETTINGS, balancing="never"))
    assert 5 in named(never, "short_alarm")


@pytest.mark.parametrize(
    ("first_volts", "first_doubt", "is_balancing"),
    [(0.06, 0.004, False), (0.06, 0.02, True), (0.01, 0.004, True)],
    ids=["a higher group is spared", "its drain may be hidden", "it reads lower after all"],
)
def test_a_balancer_spares_no_higher_group(first_volts, first_doubt, is_balancing):
    state = VoltageDetector(GROUPS).state
    state["onsets"][0], state["duty"][1] = 100, 500
    state["apart"][:2] = state["were_apart"][0, :2] = 0.07, 0.015
    state["level"][:2] = first_volts, 0.016
    sizes, doubts = np.zeros(12), np.full(12, 0.004)
    sizes[1], doubts[0] = 0.03, first_doubt
    window = SimpleNamespace(time=500.0)
    assert balancing.explains(state, SETTINGS, window, 0, 1, 0.022, sizes, doubts) == is_balancing


def test_a_block_that_drifts_together_is_no_short():
    found = watch(*arrays("block"))
    assert_no_fault(found)
    drift = found["charge"][-1] - found["charge"][len(found["time"]) // 2]
    assert sorted(np.argsort(drift)[:4] + 1) == [8, 9, 10, 11]


@pytest.mark.parametrize(
    ("flaw", "groups"), [("wire", [5, 6]), ("stuck", [5]), ("lost", [5]), ("spikes", [])]
)
def test_bad_readings_are_blamed_on_the_sensing(flaw, groups):
    t, current, voltage = (values[:1500] for values in arrays("healthy"))
    late = t > 9000
    if flaw == "wire":
        voltage[late, 4:6] += [0.05, -0.05]
    elif flaw == "spikes":
        voltage[::97, 4] -= 0.4
    else:
        voltage[late, 4] = voltage[late, 4][0] if flaw == "stuck" else np.nan
    found = watch(t, current, voltage)
    assert_no_fault(found)
    assert named(found, "sensor_alarm") == groups
    assert named(found, "unwatched") == [5] * (flaw == "lost")


def test_a_charge_in_a_gap_hides_no_short_and_makes_none():
    for day, groups in (("healthy", []), ("soft", [7])):
        t, current, voltage = arrays(day)
        kept = (t < 6900) | (t > 16000)
        assert named(watch(t[kept], current[kept], voltage[kept]), "short_alarm") == groups


def test_four_groups_are_enough_and_three_are_refused():
    t, current, voltage = arrays("soft")
    found = watch(t, current, voltage[:, 5:9], replace(GROUPS, series=4))
    assert named(found, "short_alarm") == [2]
    with pytest.raises(InputError, match="3 groups in series: it takes 4"):
        replace(GROUPS, series=3)


def test_row_by_row_through_saved_states_equals_one_span():
    t, current, voltage = (values[560:760] for values in arrays("passing"))
    t = t + 4000 * (np.arange(len(t)) > 150)
    whole, saved = watch(t, current, voltage), VoltageDetector(GROUPS, SETTINGS).save()
    assert whole["short_alarm"].any()
    for row in range(len(t)):
        block = VoltageDetector(GROUPS, SETTINGS)
        block.restore(saved)
        outputs = block.step(t[row], 1.0, current=current[row], group_voltage=voltage[row])
        saved = block.save()
        for name in ("short_alarm", "score", "short_resistance", "charge"):
            np.testing.assert_allclose(outputs[name], whole[name][row], rtol=1e-6, atol=1e-6)


def test_falling_times_are_refused():
    with pytest.raises(InputError, match="must not fall"):
        VoltageDetector(GROUPS).span([1.0, 0.0], 1.0)


def test_meters_add_their_errors():
    volts = MeterErrors(noise_std=2e-3, offset=(0.01, -0.01), resolution=1e-3)
    meters = Meters(2, voltage=volts, current=MeterErrors(gain=1.01, offset=0.5))
    read = meters.span(np.arange(4000.0), 1.0, group_voltage=[3.7, 3.6], current=100.0)
    assert read["voltage_reading"].mean(axis=0) == pytest.approx([3.71, 3.59], abs=2e-4)
    assert read["voltage_reading"].std(axis=0) == pytest.approx(2e-3, rel=0.05)
    assert read["voltage_reading"] == pytest.approx(read["voltage_reading"].round(3))
    assert read["current_reading"] == pytest.approx(101.5)

from dataclasses import replace

import numpy as np
import plate
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from hotzone.blocks import (
    POUCH_10AH,
    AlarmRule,
    Cell,
    Curve,
    Decision,
    FilterTuning,
    InputError,
    ModelDoubt,
    SensorLayout,
    ZoneFilter,
    calibrate_threshold,
)

LAYOUT = SensorLayout.around(POUCH_10AH, [7, 19])
TIME = np.arange(3001) * 0.1


def measurements(node=None, watts=5.0, current=50.0, layout=LAYOUT, **cell):
    power = np.zeros((len(TIME), 24))
    if node:
        power[1000:, node - 1] = watts
    rows = Cell(**cell).span(TIME, 0.1, current=current, fault_power=power)
    return {
        "reading": rows["temperature"] @ layout.weights.T,
        "current": rows["delivered_current"],
        "voltage": rows["voltage"],
    }


def filtered(zone, measured, layout=LAYOUT, **options):
    return ZoneFilter(POUCH_10AH, layout, zone, **options).span(TIME, 0.1, **measured)


def test_reference_zones():
    assert LAYOUT.zones == (tuple(range(1, 13)), tuple(range(13, 25)))


@pytest.mark.parametrize(("zone", "expected"), [(1, [0.1391, 1.5112]), (2, [1.5112, 0.1391])])
def test_reference_gains(zone, expected):
    gain = ZoneFilter(POUCH_10AH, LAYOUT, zone).schedule.steady
    assert [gain[6, 0], gain[18, 1]] == pytest.approx(expected, abs=5.1e-5)
    assert not gain[12:, 0].any()
    assert not gain[:12, 1].any()


def test_reference_innovations():
    measured = measurements(18)
    own, other = filtered(2, measured), filtered(1, measured)
    assert own["innovation"][[1300, 1600, 3000]] == pytest.approx([0.289, 0.513, 0.878], abs=6e-4)
    assert TIME[own["alarm"].argmax()] == pytest.approx(131.2)
    assert np.abs(other["innovation"]).max() < 0.001


@pytest.mark.parametrize("measure_voltage", [True, False])
def test_a_healthy_cell_leaves_no_innovation(measure_voltage):
    measured = measurements(current=np.where(TIME % 40 < 25, 50.0, -10.0))
    measured["voltage"] = measured["voltage"] * measure_voltage
    assert np.abs(filtered(1, measured)["innovation"]).max() < 1e-9


def test_a_wrong_start_settles_in_the_reference_time():
    for zone in (1, 2):
        innovation = filtered(zone, measurements(), initial_temperature=301.15)["innovation"]
        settled = TIME[np.flatnonzero(np.abs(innovation) > 0.3)[-1]]
        assert 20 < settled < 38
        assert abs(innovation[1000]) == pytest.approx(0.13, abs=0.01)


def test_a_warm_cell_raises_no_alarm_at_the_start():
    assert not filtered(1, measurements(initial_temperature=308.15))["alarm"].any()


def test_the_time_varying_gain_follows_the_riccati_equation():
    a, c, inverse = plate.system_matrix(POUCH_10AH), np.eye(24)[[6, 18]], np.array([10, 1000])

    def slope(t, flat):
        p = flat.reshape(24, 24)
        noise = 100 / POUCH_10AH.heat_capacity**2 * np.eye(24)
        return (a @ p + p @ a.T + noise - p @ (c.T * inverse) @ c @ p).ravel()

    start = np.eye(24).ravel()
    solution = solve_ivp(slope, (0, 300), start, rtol=1e-9, atol=1e-12, dense_output=True).sol
    schedule = ZoneFilter(POUCH_10AH, LAYOUT, 1, tuning=FilterTuning(initial_variance=1)).schedule
    for entry in (5, 40, 80):
        middle = np.mean(schedule.first_samples[entry : entry + 2]) * 0.1
        expected = solution(middle).reshape(24, 24) @ c.T * inverse * LAYOUT.mask
        assert schedule.gains[entry] == pytest.approx(expected, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(("nodes", "watts"), [([14], 12), ([6, 15, 22], 4), ([5, 12, 18, 23], 4)])
def test_any_number_of_zones_isolates_a_fault_under_each_sensor(nodes, watts):
    layout = SensorLayout.around(POUCH_10AH, nodes)
    zones = range(1, len(nodes) + 1)
    for faulty, node in zip(zones, nodes, strict=True):
        measured = measurements(node, watts, layout=layout)
        alarmed = [filtered(zone, measured, layout)["alarm"].any() for zone in zones]
        assert alarmed == [zone == faulty for zone in zones]


def test_a_missing_reading_is_bridged_by_prediction():
    measured = measurements()
    measured["reading"][500:1500] = np.nan
    assert np.abs(filtered(2, measured)["innovation"]).max() < 1e-9


def test_a_dead_sensor_neither_blinds_the_other_zone_nor_clears_its_own():
    measured = measurements(18)
    measured["reading"][200:, 0] = np.nan
    measured["reading"][2000:, 1] = np.nan
    alarm = filtered(2, measured)["alarm"]
    assert TIME[alarm.argmax()] == pytest.approx(131.2, abs=0.3)
    assert alarm[-1] == 1


def test_an_unstable_masked_gain_is_refused():
    zones = [[22], [node for node in range(1, 25) if node != 22]]
    layout = SensorLayout(POUCH_10AH.grid, [(0.036, 0.142), (0.019, 0.162)], zones)
    with pytest.raises(InputError, match="the filter of zone 1 is unstable"):
        ZoneFilter(POUCH_10AH, layout, 1, tuning=FilterTuning(process_noise=1e4, own_variance=0.01))


def decide(values, **rule):
    decision = Decision([AlarmRule(threshold=1, **rule)], sample_time=1)
    rows = np.array(values, dtype=float)[:, None]
    return decision.span(np.arange(len(rows)), 1, innovation=rows)["alarm"][:, 0].tolist()


def test_settling_persistence_and_hysteresis():
    assert decide([2, 2, 2, 0], settling_time=2, clear_time=0) == [0, 0, 1, 0]
    assert decide([2, 2, 0, 2, 2, 2], persistence=2) == [0, 0, 0, 0, 0, 1]
    assert decide([-2, 0.8, 0.4, 0.8, 0.4, 0.4], clear_time=1) == [1, 1, 1, 1, 1, 0]


def test_episodes_and_signatures():
    alarm = np.array([[0, 0], [0, 1], [1, 1], [1, 0], [0, 0], [0, 1]])
    episodes = [(e.zone, e.first_row, e.end_row) for e in Decision.episodes(alarm)]
    assert episodes == [(2, 1, 3), (1, 2, 4), (2, 5, None)]
    assert Decision.signature_table(alarm) == {(): 2, (2,): 2, (1, 2): 1, (1,): 1}


@pytest.mark.parametrize("per_hour", [0.01, 10])
def test_calibration_matches_the_gaussian_tail(per_hour):
    noise = np.random.default_rng(3).normal(0, 0.05, (4, 20_000))
    exact = 0.05 * stats.norm.isf(per_hour / 36_000 / 2)
    assert exact <= calibrate_threshold(list(noise), 0.1, per_hour) < 1.05 * exact


@pytest.mark.parametrize("measure_voltage", [True, False])
@pytest.mark.parametrize("doubt", [{}, {"heat": 0.01, "mounting": 0.005, "currents": (0, 48)}])
def test_single_steps_give_what_a_span_does(measure_voltage, doubt):
    cell = replace(POUCH_10AH, rc_resistance=0.002, entropic=Curve((0, 1), (-2e-4, 1e-4)))
    rule = AlarmRule(threshold=0.1, settling_time=1, persistence=0.3, clear_time=0.5)
    options = {"rule": rule, "entropic": True, "offsets": [0.1, 0], "threshold_per_watt": 0.01}
    options |= {"doubt": ModelDoubt(**doubt), "sensor_lag": 0.5 * len(doubt)}
    rows = {name: values[:600] for name, values in measurements().items()}
    rows["voltage"] = rows["voltage"] * measure_voltage
    rows["reading"][:, 1] += 0.5 * np.sin(TIME[:600] / 2) ** 5
    rows["reading"][300:310, 0] = np.nan
    expected = ZoneFilter(cell, LAYOUT, 2, **options).span(TIME[:600], 0.1, **rows)
    block = ZoneFilter(cell, LAYOUT, 2, **options)
    steps = [block.step(TIME[n], 0.1, **{k: v[n] for k, v in rows.items()}) for n in range(600)]
    assert np.abs(np.diff(expected["alarm"])).sum() > 4
    for name, values in expected.items():
        assert [step[name] for step in steps] == pytest.approx(values, abs=1e-10), name


@pytest.mark.parametrize(
    ("dt", "inputs", "message"),
    [
        (0.2, {}, "dt must be 0.1"),
        (0.1, {"current": np.nan}, "not a finite number"),
        (0.1, {"reading": np.array([np.inf, 300])}, "not a finite number"),
        (0.1, {"reading": np.ones(3)}, "has shape"),
        (0.1, {"curent": 1.0}, "has no input"),
    ],
)
def test_a_single_step_refuses_bad_input(dt, inputs, message):
    with pytest.raises(InputError, match=message):
        ZoneFilter(POUCH_10AH, LAYOUT, 1, initial_temperature=300).step(0, dt, **inputs)

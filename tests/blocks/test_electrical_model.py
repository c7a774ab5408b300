from dataclasses import replace

import numpy as np
import plate
import pytest
from scipy.integrate import solve_ivp

from hotzone.blocks import POUCH_10AH, Cell, Curve

AMBIENT = 298.15
FLAT = replace(POUCH_10AH, ocv=Curve.constant(3.7), initial_soc=0.5)


def drive(cell, seconds, dt=0.1, **inputs):
    return Cell(cell).span(np.arange(round(seconds / dt) + 1) * dt, dt, **inputs)


def test_5c_makes_12_watts_and_counts_charge():
    rows = drive(POUCH_10AH, 60, current=50)
    assert rows["heat"] == pytest.approx(12)
    assert rows["soc"][-1] == pytest.approx(1 - 50 * 60 / 36_000)
    assert rows["voltage"][0] == pytest.approx(4.2 - 0.24)
    assert rows["temperature"][-1, [6, 18]] - AMBIENT == pytest.approx([3.4326, 3.4367], abs=5e-5)


def test_the_rc_pair_relaxes_exponentially():
    rows = drive(replace(FLAT, rc_resistance=0.002, rc_time_constant=20), 60, current=30)
    drop = 30 * (0.0048 + 0.002 * (1 - np.exp(-np.arange(601) / 200)))
    assert rows["voltage"] == pytest.approx(3.7 - drop, abs=1e-12)
    assert rows["heat"] == pytest.approx(30 * drop, abs=1e-10)


def test_entropic_heat_changes_sign_with_the_current():
    cell = replace(FLAT, resistance=0.0, entropic=Curve.constant(-2e-4))
    assert Cell(cell).output(0, current=20)["heat"] == pytest.approx(20 * AMBIENT * 2e-4)
    assert Cell(cell).output(0, current=-20)["heat"] == pytest.approx(-20 * AMBIENT * 2e-4)


def test_the_coupled_cell_matches_an_ode_solver():
    cell = replace(
        POUCH_10AH,
        resistance_soc_factor=Curve((0, 1), (1.6, 1.0)),
        resistance_temperature_factor=Curve((290, 340), (1.2, 0.5)),
        entropic=Curve((0, 1), (-4e-4, 1e-4)),
        rc_resistance=0.001,
    )
    a, capacities = plate.system_matrix(cell), plate.capacities(cell)

    def slope(t, state):
        rise, soc, rc = state[:24], state[24], state[25]
        mean = AMBIENT + capacities @ rise / capacities.sum()
        ohms = 0.0048 * (1.6 - 0.6 * soc) * (1.2 - 0.7 * (mean - 290) / 50)
        heat = 40 * (40 * ohms + rc - mean * (-4e-4 + 5e-4 * soc))
        return [*(a @ rise + heat / capacities.sum()), -40 / 36_000, (40 * 0.001 - rc) / 30]

    exact = solve_ivp(slope, (0, 400), [0] * 24 + [1, 0], rtol=1e-10, atol=1e-12).y[:24, -1]
    assert drive(cell, 400, current=40)["temperature"][-1] - AMBIENT == pytest.approx(
        exact, abs=2e-3
    )


def test_the_load_stops_at_the_lower_voltage_until_it_charges():
    current = np.where(np.arange(1001) < 900, 50.0, -10.0)
    rows = drive(POUCH_10AH, 1000, dt=1.0, current=current)
    stop = np.flatnonzero(rows["limit"])[0]
    assert 600 < stop < 720
    assert rows["voltage"].min() >= 2.75
    assert rows["delivered_current"][stop:900] == pytest.approx(0)
    assert rows["delivered_current"][900:] == pytest.approx(-10)


def test_a_full_cell_takes_no_charge():
    rows = drive(POUCH_10AH, 10, current=-5)
    assert (rows["limit"] == -1).all()
    assert rows["soc"] == pytest.approx(1)


def test_a_short_turns_the_charge_that_it_drains_into_heat():
    cell = replace(FLAT, edge_loss=(0, 0, 0, 0), face_loss=(0, 0))
    rows = drive(cell, 100, short_conductance=np.eye(24)[17] / 2)
    amperes = 3.7 / 2.0048
    assert rows["soc"][-1] == pytest.approx(0.5 - amperes * 100 / 36_000)
    stored = plate.capacities(cell) @ (rows["temperature"][-1] - AMBIENT)
    assert stored == pytest.approx(3.7 * amperes * 100, rel=1e-9)
    assert rows["temperature"][-1].argmax() == 17


def test_a_short_stops_heating_once_the_cell_is_empty():
    cell = replace(FLAT, edge_loss=(0, 0, 0, 0), face_loss=(0, 0), initial_soc=0.01)
    rows = drive(cell, 600, short_conductance=np.eye(24)[0])
    stored = plate.capacities(cell) @ (rows["temperature"][-1] - AMBIENT)
    assert stored == pytest.approx(3.7 * 360, rel=2e-3)


def test_one_long_step_does_not_run_past_empty():
    block = Cell()
    block.step(0, 3600, current=50)
    assert 0 < block.output(3600)["soc"] < 0.1

"""Loads, cooling and connections in the plants, against closed forms and another solver."""

import math
from dataclasses import replace

import numpy as np
import plate
import pytest
from duty_cases import PLANTS, duty_inputs
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from hotzone.blocks import (
    POUCH_10AH,
    Cell,
    ColdPlate,
    Curve,
    InputError,
    Pack,
    PackParameters,
    Waveform,
)
from hotzone.blocks.sources.protocol import Protocol, Step

AMBIENT, HEAT = 298.15, POUCH_10AH.heat_capacity
STRAIGHT = replace(POUCH_10AH, ocv=Curve((0, 1), (3, 4.2)), resistance=0.005, initial_soc=0.5)


def drive(block, seconds, dt, **inputs):
    t = np.arange(round(seconds / dt) + 1) * dt
    return block.span(t, dt, **inputs) | {"t": t}


def ends(rows):
    at = np.flatnonzero(np.diff(rows["steps_done"], prepend=0))
    return rows["t"][at] - rows["step_time"][at]


@pytest.mark.parametrize(
    "name", [name for name in PLANTS if name.endswith("cell") and "hot" not in name]
)
@pytest.mark.parametrize("dt", [0.1, 0.7])
def test_a_span_equals_its_steps(name, dt):
    block, t = PLANTS[name](), np.arange(round(95 / dt)) * dt
    inputs = duty_inputs(block, t)
    whole = PLANTS[name]().span(t, dt, **inputs)
    for row, time in enumerate(t):
        given = {key: v[row] if v.shape == t.shape else v for key, v in inputs.items()}
        for key, value in block.step(time, dt, **given).items():
            assert np.abs(value - whole[key][row]).max() < 1e-8, (key, time)


@pytest.mark.parametrize("dt", [0.1, 10])
def test_cc_cv_on_a_straight_curve_tapers_exponentially(dt):
    steps = [Step(current=-20, until_voltage=4.0), Step(voltage=4.0, until_current=2)]
    rows = drive(Cell(STRAIGHT, protocol=Protocol(steps)), 900, dt)
    lag = 0.005 * 36_000 / 1.2
    assert ends(rows) == pytest.approx([450, 450 + lag * math.log(10)], rel=5e-4)
    held = rows["steps_done"] == 1
    assert rows["voltage"][held] == pytest.approx(4.0, abs=1e-9)
    taper = -20 * np.exp((450 - rows["t"][held]) / lag)
    assert rows["delivered_current"][held] == pytest.approx(taper, rel=2.5e-3)


def test_a_voltage_held_at_the_limit_does_not_trip_it():
    steps = [Step(current=-20, until_voltage=4.2), Step(voltage=4.2, until_current=0.5)]
    rows = drive(Cell(replace(POUCH_10AH, initial_soc=0.8), protocol=Protocol(steps)), 900, 1)
    assert rows["protocol_done"][-1] == 1
    assert not rows["limit"].any()


def test_a_constant_power_follows_an_ode_solver_and_stops_at_the_limit():
    cell = replace(STRAIGHT, rc_resistance=0.002, min_voltage=3.0)

    def current(soc, rc):
        source = 3 + 1.2 * soc - rc
        return (source - math.sqrt(source**2 - 4 * 0.005 * 80)) / 0.01

    def slope(t, x):
        return [-current(*x) / 36_000, (0.002 * current(*x) - x[1]) / 30]

    def empty(t, x):
        return 80 / current(*x) - 3.0

    (stop,) = solve_ivp(slope, (0, 600), [0.5, 0], events=empty, rtol=1e-9, atol=1e-12).t_events[0]
    rows = drive(Cell(cell), 600, 0.1, power=80)
    on = rows["limit"] == 0
    assert rows["t"][~on][0] == pytest.approx(stop, abs=0.2)
    assert (rows["voltage"] * rows["delivered_current"])[on] == pytest.approx(80, rel=1e-12)
    assert rows["unmet_power"].tolist() == np.where(on, 0, 80).tolist()


def test_a_power_beyond_the_most_that_a_cell_has_is_unmet():
    shown = Cell(replace(STRAIGHT, min_voltage=0)).output(0, power=3.6**2 / 0.02 * 1.001)
    assert (shown["limit"], shown["delivered_current"]) == (1, 0)


def test_a_rest_ends_when_the_cell_has_cooled():
    cell = replace(STRAIGHT, edge_loss=(0, 0, 0, 0), face_loss=(10, 10))
    steps = [Step(current=0, until_temperature=AMBIENT + 5)] * 2
    rows = drive(Cell(cell, initial_temperature=AMBIENT + 20, protocol=Protocol(steps)), 1800, 60)
    assert ends(rows) == pytest.approx([HEAT / (20 * 0.06 * 0.162) * math.log(4)], abs=0.01)


def test_a_protocol_that_takes_no_time_is_not_repeated_for_ever():
    protocol = Protocol([Step(current=-5, until_voltage=3.5)], repeat=True)
    assert drive(Cell(STRAIGHT, protocol=protocol), 2, 1)["protocol_done"].all()


def test_a_limit_that_ends_a_step_shows_in_one_row():
    pack = PackParameters(cell=STRAIGHT, series=2, initial_socs=(0.5, 0.9))
    steps = [Step(current=-20, until_voltage=8.4), Step(current=5, duration=100)]
    rows = drive(Pack(pack, protocol=Protocol(steps)), 60, 4)
    assert rows["t"][rows["limit"] == -1].tolist() == [32]


@pytest.mark.parametrize("dt", [0.1, 20])
@pytest.mark.parametrize("factor", [0, 0.3, 4])
def test_a_cooling_factor_scales_every_loss(factor, dt):
    scaled = replace(
        STRAIGHT,
        edge_loss=np.multiply(STRAIGHT.edge_loss, factor).tolist(),
        face_loss=np.multiply(STRAIGHT.face_loss, factor).tolist(),
    )
    generator = np.zeros((25, 25))
    generator[:24, :24], generator[:24, 24] = plate.system_matrix(scaled), 30**2 * 0.005 / HEAT
    exact = expm(generator * 300) @ np.append(np.full(24, 10.0), 1)
    block = Cell(STRAIGHT, initial_temperature=AMBIENT + 10)
    rows = drive(block, 300, dt, current=30, cooling=factor)
    assert rows["temperature"][-1] - AMBIENT == pytest.approx(exact[:24], abs=2e-4)


def test_with_the_cooling_off_a_pack_keeps_its_heat_and_that_of_its_busbars():
    plate_ = ColdPlate()
    pack = PackParameters(cell=STRAIGHT, series=3, cold_plate=plate_, busbar_resistance=0.001)
    rows = drive(Pack(pack, coolant_inlet=280), 300, 10, current=30, cooling=0)
    assert rows["voltage"][0] == pytest.approx(3 * (3.6 - 30 * 0.006))
    stored = (rows["mean_temperature"][-1] - AMBIENT) * HEAT
    assert stored == pytest.approx(30**2 * 0.006 * 300, rel=1e-4)


def test_a_face_that_is_cooled_unevenly_settles_where_finite_volumes_do():
    cell = replace(STRAIGHT, face_loss=(40, 20), face_loss_map=((2,), (0,)))
    capacities, height = plate.capacities(cell), cell.grid.positions[:, 1] / cell.height
    faces = 60 * 2 * (1 - height) / (2200 * 1019.99 * 0.0095)
    a = plate.system_matrix(replace(cell, face_loss=(0, 0))) - np.diag(faces)
    steady = np.linalg.solve(-a, np.full(24, 5 / capacities.sum()))
    rows = drive(Cell(cell), 8000, 1, external_power=5)
    assert rows["temperature"][-1] - AMBIENT == pytest.approx(steady, abs=1e-4)


def test_a_loose_connection_lies_outside_a_short():
    nodes = np.eye(24)
    faults = {"series_resistance": 0.002 * nodes[21], "short_conductance": 0.5 * nodes[2]}
    rows = drive(Cell(STRAIGHT), 0.1, 0.1, current=40, cooling=0, **faults)
    inside = (3.6 - 40 * 0.005) / (1 + 0.005 * 0.5)
    assert rows["voltage"][0] == pytest.approx(inside - 40 * 0.002)
    capacities = plate.capacities(STRAIGHT)
    watts = capacities * ((rows["temperature"][1] - AMBIENT) / 0.1 - rows["heat"][0] / HEAT)
    assert watts[[21, 2]] == pytest.approx([40**2 * 0.002, 0.5 * inside**2], rel=2e-3)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (Step(current=1), "step 2: it can never end"),
        (Step(voltage=4, until_voltage=4.1), "it can never end"),
        (Step(current=1, until_current=0.5, duration=5), "it can never end"),
        (Step(power=0, until_soc=0), "a rest can wait only"),
        (Step(current=1, power=1, duration=1), "expected one of"),
        (Step(voltage=4.3, duration=1), "4.3 V is outside the cell's range"),
        (Step(current=math.nan, duration=1), "must be finite"),
    ],
)
def test_a_bad_step_is_named(step, words):
    with pytest.raises(InputError, match=words):
        Cell(protocol=Protocol([Step(current=0, duration=1), step]))


@pytest.mark.parametrize(
    ("waveform", "stop", "area"),
    [
        (Waveform.table([0, 300, 600], [0, 1, 1], linear=True).during(7), 607, 450),
        (Waveform.table([0, 5e4], [0, 2], linear=True).repeated(5e4), 1e5, 1e5),
        (Waveform.ramp(0.01, 3), 20_003, 2e6),
    ],
)
def test_a_ramp_that_is_held_between_its_breakpoints_keeps_its_area(waveform, stop, area):
    t = np.unique(np.append(waveform.breakpoints(0, stop), [0, stop]))
    assert len(t) < 25_000
    assert waveform(t[:-1]) @ np.diff(t) == pytest.approx(area, rel=1e-3)

from dataclasses import replace

import numpy as np
import pytest
from sparse_pack import SparsePack

from hotzone.blocks import POUCH_10AH, Cell, Curve, InputError
from hotzone.blocks.pack.pack import Pack
from hotzone.blocks.pack.parameters import ColdPlate, PackParameters

AMBIENT, INLET = 298.15, 288.15
UNEVEN = {"capacity_factors": (1.0, 0.9, 1.05), "resistance_factors": (0.9, 1.2, 1.0)}
RICH = replace(
    POUCH_10AH,
    nodes=(5, 7),
    face_loss=(3.0, 12.0),
    conductivity_x=20.0,
    rc_resistance=0.002,
    entropic=Curve((0, 1), (-3e-4, 1e-4)),
    resistance_soc_factor=Curve((0, 1), (1.4, 1.0)),
    resistance_temperature_factor=Curve((280, 330), (1.4, 0.7)),
)
CASES = {
    "series": (PackParameters(series=3, **UNEVEN), 50, 1.0),
    "parallel": (PackParameters(parallel=3, **UNEVEN), 120, 1.0),
    "tight": (PackParameters(series=3, contact=5000, **UNEVEN), 50, 10.0),
    "rich": (PackParameters(cell=RICH, parallel=3, cold_plate=ColdPlate(), **UNEVEN), 100, 0.1),
    "groups": (PackParameters(series=2, parallel=2, resistance_factors=(1, 2, 1, 1)), 60, 1.0),
    **{
        edge: (PackParameters(series=3, cold_plate=ColdPlate(edge=edge, capacity_rate=0.5)), 50, 1)
        for edge in ("left", "right", "bottom", "top")
    },
}


def faults(pack):
    power, shorts = np.zeros((2, pack.cells, pack.cell.grid.size))
    power[1, 17], shorts[0, 1] = 5.0, 0.1
    return power, shorts


def simulate(pack, current, dt, seconds=400):
    times = np.arange(round(seconds / dt) + 1) * dt
    power, shorts = faults(pack)
    block = Pack(pack, coolant_inlet=INLET)
    inputs = {"fault_power": power.ravel(), "short_conductance": shorts.ravel()}
    return times, block.span(times, dt, current=current, **inputs)


@pytest.mark.parametrize("name", CASES)
def test_matches_a_sparse_solution_of_the_whole_system(name):
    pack, current, dt = CASES[name]
    times, rows = simulate(pack, current, dt)
    reference = SparsePack(pack, AMBIENT, INLET)
    field, soc = reference.run(times, current, *faults(pack))
    assert field.max() > AMBIENT + 15
    assert np.abs(rows["temperature"] - field).max() < 0.01
    assert np.abs(rows["soc"] - soc).max() < 1e-4
    outlet = reference.coolant(field[-1].reshape(pack.cells, -1))[1]
    assert rows["coolant_outlet"][-1] == pytest.approx(outlet, abs=0.01)


@pytest.mark.parametrize("name", ["series", "groups", "left"])
def test_energy_and_charge_balance(name):
    pack, current, dt = CASES[name]
    times, rows = simulate(pack, current, dt)
    reference, (power, shorts) = SparsePack(pack), faults(pack)
    volts = np.repeat(rows["group_voltage"], pack.parallel, axis=1)
    leaks = volts * shorts.sum(axis=1)
    ocv = np.interp(rows["soc"], pack.cell.ocv.x, pack.cell.ocv.y)
    chemical = (ocv * (rows["cell_current"] + leaks))[:-1].sum() * dt
    work = (rows["voltage"] * rows["delivered_current"])[:-1].sum() * dt
    rise = rows["temperature"] - AMBIENT
    lost = rise @ reference.to_air.ravel()
    if pack.cold_plate:
        lost += pack.cold_plate.capacity_rate * (rows["coolant_outlet"] - INLET)
    stored = rise[-1] @ reference.held.ravel()
    heat = chemical - work + power.sum() * times[-1]
    assert stored + np.trapezoid(lost, times) == pytest.approx(heat, rel=1e-5)

    groups = rows["cell_current"].reshape(len(times), pack.series, -1).sum(axis=2)
    assert groups == pytest.approx(current, abs=1e-9)
    used = (1 - rows["soc"][-1]) * reference.charge
    assert used == pytest.approx((rows["cell_current"] + leaks)[:-1].sum(axis=0) * dt, rel=1e-10)


@pytest.mark.parametrize("dt", [0.5, 7.0])
def test_one_cell_is_the_single_cell(dt):
    times = np.arange(0, 2000, dt)
    power, shorts = np.zeros((2, len(times), RICH.grid.size))
    power[:, 3], shorts[times > 100, 8] = times / 1000, 0.1
    inputs = {
        "current": np.where(times < 900, 50.0, -40.0),
        "ambient": 290 + times / 100,
        "fault_power": power,
        "short_conductance": shorts,
    }
    start = {"initial_temperature": 305.0}
    single = Cell(RICH, **start).span(times, dt, external_power=2.0, **inputs)
    pack = Pack(PackParameters(cell=RICH), **start).span(times, dt, external_power=2.0, **inputs)
    assert set(single["limit"]) == {-1, 0, 1}
    for name, rows in single.items():
        assert np.abs(pack[name].reshape(rows.shape) - rows).max() < 1e-8, name


def test_the_weakest_group_stops_the_load():
    pack = PackParameters(series=3, capacity_factors=(1, 0.5, 1))
    rows = Pack(pack).span(np.arange(600.0), 1.0, current=50)
    assert 330 < rows["limit"].argmax() < 360
    assert rows["delivered_current"][-1] == 0
    assert rows["soc"][-1, 0] > 0.5


def test_parallel_cells_of_low_resistance_level_without_ringing():
    cell = replace(POUCH_10AH, resistance=5e-5, initial_soc=0.08)
    block = Pack(PackParameters(cell=cell, parallel=2, capacity_factors=(1, 0.8)))
    rows = block.span(np.arange(200.0), 1.0, current=np.repeat([30.0, 0.0], [60, 140]))
    assert rows["cell_current"][50] == pytest.approx([30 / 1.8, 24 / 1.8], rel=0.02)
    assert np.abs(rows["cell_current"][-1]).max() < 1e-6


def test_steps_equal_a_span():
    pack, current, _ = CASES["rich"]
    times, stepped = np.arange(20) * 2.5, Pack(pack)
    rows = Pack(pack).span(times, 2.5, current=current)
    for row, time in enumerate(times):
        for name, value in stepped.step(time, 2.5, current=current).items():
            assert value == pytest.approx(rows[name][row], abs=1e-10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"series": 0}, "1 or more"),
        ({"series": 100, "parallel": 100}, "limit is 5,000"),
        ({"series": 2, "capacity_factors": (1,)}, "1 entries, for 2 cells"),
        ({"series": 2, "resistance_factors": (1, 0)}, "above 0"),
        ({"series": 2, "contact": 1e9}, "too quick"),
        ({"parallel": 2, "cell": replace(POUCH_10AH, resistance=0)}, "too small"),
    ],
)
def test_bad_parameters_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Pack(PackParameters(**changes))


def test_holding_a_shorts_heat_costs_in_proportion_to_the_step():
    pack, errors = CASES["series"][0], []
    power, shorts = faults(pack)
    for dt in (1.0, 0.1):
        times = np.arange(0, 400, dt)
        inputs = {"fault_power": power.ravel(), "short_conductance": 4 * shorts.ravel()}
        rows = Pack(pack).span(times, dt, current=50, **inputs)
        field, _ = SparsePack(pack).run(times, 50, power, 4 * shorts)
        errors.append(np.abs(rows["temperature"] - field).max())
    assert errors == pytest.approx([0.02, 0.002], rel=0.1)

from dataclasses import replace

import numpy as np
import pytest

from hotzone.blocks import (
    POUCH_10AH,
    AlarmRule,
    Cell,
    Curve,
    FilterTuning,
    InputError,
    ModelDoubt,
    SensorLayout,
    ZoneFilter,
)
from hotzone.blocks.detectors.heat import HeatModel, heat_state

FLAT = replace(POUCH_10AH, ocv=Curve.constant(3.7), resistance=0.005, initial_soc=0.5)
FITTED = {"currents": (-10, 20), "temperatures": (295, 305)}


def heat_and_doubt(model, current, voltage, kelvin=300.0, ambient=300.0, rows=1, dt=1.0):
    current, voltage, ambient = (np.full(rows, float(v)) for v in (current, voltage, ambient))
    state = heat_state(model.cell)
    return *model.rows(state, dt, current, voltage, np.full((rows, 1), kelvin), ambient), state


def test_the_heat_that_a_lagging_sensor_feels():
    heat, _, _ = heat_and_doubt(HeatModel(FLAT, lag=8), 20, 3.6, rows=30, dt=2)
    t = 2 * np.arange(1, 31)
    assert 2 * heat.cumsum() == pytest.approx(2 * (t - 8 * (1 - np.exp(-t / 8))))


@pytest.mark.parametrize(
    ("doubt", "sample", "watts"),
    [
        ({"heat": 0.1}, (20, 3.6), 0.2),
        ({"heat": 0.1}, (0, 3.0), 0.0),
        ({"voltage": Curve((0, 1), (0.03, 0.01))}, (-10, 3.75), 0.2),
        ({"voltage_mismatch": 0.5}, (20, 3.6), 0.0),
        ({"voltage_mismatch": 0.5}, (20, 3.5), 1.0),
        ({"without_voltage": 0.2}, (20, 0), 0.4),
        (FITTED, (20, 3.6), 0.0),
        (FITTED, (60, 3.4), 0.2 * 18),
        (FITTED, (20, 3.6, 275.0), 0.2 * 2),
        (FITTED, (20, 0, 275.0), 0.8 * 2),
        (FITTED, (20, 3.6, 315.0, 315.0), 0.1 * 2),
        (FITTED, (20, 3.6, 400.0), 0.0),  # a fault's own heat
    ],
)
def test_the_doubt_by_hand(doubt, sample, watts):
    _, found, _ = heat_and_doubt(HeatModel(FLAT, doubt=ModelDoubt(**doubt)), *sample)
    assert found[0] == pytest.approx(watts, abs=1e-9)


@pytest.mark.parametrize(("voltage", "soc"), [(0.0, 1.0), (3.8, 1.5)])
def test_without_a_voltage_the_count_stops_at_full(voltage, soc):
    *_, state = heat_and_doubt(HeatModel(FLAT), -10, voltage, rows=60, dt=60)
    assert state["soc"] == pytest.approx(soc)


def test_a_bad_doubt_is_refused():
    with pytest.raises(InputError, match="mounting is -1"):
        ModelDoubt(mounting=-1)
    with pytest.raises(InputError, match="expected the lowest first"):
        ModelDoubt(currents=(5, -5))


def sister_alarms(doubt, watts=0.0):
    """Of a finer cell that loses half the heat, through 3C and a rest."""
    plant = replace(POUCH_10AH, nodes=(7, 11), face_loss=(0.75, 0.75), edge_loss=(4, 4, 4, 1))
    time, place = np.arange(4000.0), (0.03, 0.08)
    fault = np.outer(time >= 2500, watts * plant.grid.weights((0.01, 0.15)))
    rows = Cell(plant).span(time, 1.0, current=30.0 * (time < 1000), fault_power=fault)
    block = ZoneFilter(
        POUCH_10AH,
        SensorLayout.around(POUCH_10AH, [place]),
        1,
        sample_time=1.0,
        rule=AlarmRule(threshold=0.15),
        tuning=FilterTuning(own_variance=100),
        doubt=doubt,
    )
    reading = rows["temperature"] @ plant.grid.weights(place)[:, None]
    measured = {"current": rows["delivered_current"], "voltage": rows["voltage"]}
    return time[block.span(time, 1.0, reading=reading, **measured)["alarm"] > 0]


def test_a_sister_cell_is_silent_and_its_fault_is_found():
    assert len(sister_alarms(ModelDoubt()))
    assert not len(sister_alarms(ModelDoubt(mounting=0.3)))
    assert 2500 < sister_alarms(ModelDoubt(mounting=0.3), watts=4)[0] < 3100

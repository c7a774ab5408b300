"""A 33 Ah cell under the 21 hours of a measured Nissan Leaf cycling current."""

import numpy as np
import pytest

from hotzone.scenarios import load, run


@pytest.fixture
def leaf(shared_data):
    path = shared_data / "leaf" / "2C-Discharge-Bitrode-data.csv"
    table = np.genfromtxt(path, delimiter=",", usecols=(1, 8))
    scenario = {
        "duration_s": table[-1, 0],
        "cell": {
            "width_mm": 216,
            "height_mm": 290,
            "thickness_mm": 7.1,
            "density_kg_m3": 1800,
            "capacity_Ah": 33.1,
            "resistance_ohm": 0.002,
            "face_loss_W_m2K": 5,
            "initial_soc": 0.97,
        },
        "plant": {"grid": [10, 16], "conductivity_W_mK": 7, "resistance_ohm": 0.0022},
        "load": {"file": str(path), "time": 2, "current": 9, "current_positive": "charge"},
        "sensors": {"nodes": [7, 19]},
    }
    return scenario, table


def test_the_healthy_cell_raises_no_alarm(leaf):
    scenario, table = leaf
    result = run(load(scenario))
    assert result.summary["duration_s"] > 21 * 3600
    assert result.summary["alarms"] == []
    assert result.summary["events"] == []
    # Rectangles: the reader's trapezoids differ a little while the current tapers.
    measured_charge = np.abs(table[1:, 1]) @ np.diff(table[:, 0])
    assert np.abs(result.signals["current_A"]).sum() * 0.1 == pytest.approx(measured_charge, 3e-3)


@pytest.mark.parametrize(("position", "zone"), [([120, 70], 1), ([125, 215], 2)])
def test_a_fault_is_found_in_its_zone(leaf, position, zone):
    fault = {"position_mm": position, "power_W": 10, "start_s": 40_000, "duration_s": 900}
    summary = run(load(leaf[0], {"faults": [fault]})).summary
    assert summary["faults"][0]["isolated"]
    assert {alarm["zone"] for alarm in summary["alarms"]} == {zone}
    assert summary["false_alarms"] == 0

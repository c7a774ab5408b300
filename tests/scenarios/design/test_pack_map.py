import pytest

from hotzone.blocks import InputError
from hotzone.scenarios import detectability, load, place, run

STACK = {
    "duration_s": 300,
    "sample_time_s": 2,
    "pack": {"series": 6, "seed": 3},
    "load": {"c_rate": 2},
    "faults": [{"cell": 1, "node": 1, "power_W": 1, "start_s": 100}],
}
SPARSE = {"sensors.cells": [2, 5], "sensors.count": 1}
COOLED = {"pack.series": 3, "pack.parallel": 2, "pack.cold_plate": {}, "pack.capacity_spread": 0.01}
LIKELIHOOD = {"detector.kind": "likelihood"}


def is_found(scenario, cell, position_mm, power):
    fault = {"cell": cell, "position_mm": position_mm, "power_W": power, "start_s": 100}
    return run(load(scenario, {"seed": 11, "faults": [fault]})).summary["faults"][0]["detected"]


@pytest.mark.parametrize("changes", [COOLED, SPARSE, SPARSE | LIKELIHOOD], ids=str)
def test_map_of_each_cell_agrees_with_simulation(changes):
    scenario = load(STACK, changes)
    mapped = detectability(scenario, within_s=200)
    summary = mapped.summary
    worst = summary["worst_cell"], summary["worst_position_mm"]
    assert max(summary["cells_W"]) == summary["cells_W"][worst[0] - 1] == summary["worst_W"]
    for cell, at in (worst, (5, [50, 20])):
        assert is_found(scenario, cell, at, 1.4 * mapped.at(*at, cell))
        assert not is_found(scenario, cell, at, 0.65 * mapped.at(*at, cell))
    with pytest.raises(InputError, match="7"):
        mapped.at(0, 0, cell=7)


def test_a_placed_sensor_finds_a_fault_that_the_mounted_one_misses():
    scenario = load(STACK, {"sensors.cells": [2, 5], "sensors.nodes": [19]})
    placed = place(scenario, 1, objective="sensitivity", within_s=200)
    summary = placed.summary
    assert "on 2 of the 6 cells: 2, 5" in str(placed)
    moved = load(scenario, {"sensors.positions_mm": summary["positions_mm"]})
    power = 1.4 * summary["objective"]
    assert all(is_found(moved, 3, corner, power) for corner in ([0, 0], [60, 162]))
    assert not is_found(scenario, 3, [0, 0], power)

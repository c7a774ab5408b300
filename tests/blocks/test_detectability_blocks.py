from dataclasses import replace

import numpy as np
import pytest

from hotzone.blocks import POUCH_10AH, Grid, InputError, SensorArray, ThermalPlant
from hotzone.blocks.detectability.response import FaultResponse, map_grid
from hotzone.blocks.detectability.search import SensitivitySearch

GRID = POUCH_10AH.grid
SENSORS = GRID.positions[[6, 18]]


def test_response_matches_the_reference_values():
    rises = FaultResponse(POUCH_10AH, SENSORS, np.zeros(2), GRID)(np.array([60.0, 300.0]))
    assert rises[:, :, 17].ravel() == pytest.approx([0.0001, 0.4600, 0.0364, 2.8938], abs=1e-4)
    assert rises[:, :, 1].ravel() == pytest.approx([0.0825, 0.0000, 1.6050, 0.0096], abs=1e-4)


def test_response_between_nodes_and_with_lag_matches_the_stepped_blocks():
    plant, places, lag = replace(POUCH_10AH, nodes=(7, 12)), map_grid(GRID), np.array([9.0, 0.0])
    times, place = np.arange(1000) * 0.1, 200
    watts = np.tile(plant.grid.weights(places.position(place + 1)), (len(times), 1))
    field = ThermalPlant(plant).span(times, 0.1, fault_power=watts)["temperature"]
    readings = SensorArray(plant.grid, list(map(tuple, SENSORS)), lag=lag).read(
        times, field @ _weights(plant)
    )
    rises = FaultResponse(plant, SENSORS, lag, places)(times)[:, :, place]
    assert rises.max() > 0.3
    assert rises == pytest.approx(readings - readings[0], abs=1e-4)


def _weights(plant):
    return np.array([plant.grid.weights(tuple(at)) for at in SENSORS]).T


@pytest.mark.parametrize("grid", [GRID, Grid(1.0, 0.001, 2, 2), Grid(0.2, 0.2, 30, 7)])
def test_map_grid_holds_every_node_and_stays_small(grid):
    places = map_grid(grid)
    assert (places.nx - 1) % (grid.nx - 1) == (places.ny - 1) % (grid.ny - 1) == 0
    assert 200 < places.size < 1000


def search_by_distance(forbidden=(), refuse=lambda positions: False):
    """A map that grows with the distance to the nearest sensor: the optimum is a covering."""
    places = Grid(GRID.width, GRID.height, 13, 61).positions

    def weakest(positions):
        if refuse(positions):
            raise InputError("refused")
        return np.exp(np.linalg.norm(places[:, None] - positions, axis=2).min(axis=1) / 0.02)

    return SensitivitySearch(POUCH_10AH, weakest, places, forbidden)


def test_search_finds_the_known_coverings_of_a_rectangle():
    for count, found in enumerate(search_by_distance().run(3), 1):
        radius = np.hypot(GRID.width, GRID.height / count) / 2
        assert 0.02 * np.log(found.worst) == pytest.approx(radius, rel=0.02)


def test_search_keeps_off_forbidden_nodes():
    forbidden = [6, 7, 10, 11, 14, 15, 18, 19]
    for found in search_by_distance(forbidden).run(3):
        for position in found.positions:
            assert np.linalg.norm(GRID.positions - position, axis=1).argmin() + 1 not in forbidden


def test_search_steps_around_layouts_that_have_no_map():
    (found,) = search_by_distance(refuse=lambda at: at[0, 0] > 0.035).run(1, np.zeros((1, 2)))
    assert found.positions[0] == pytest.approx([0.03, 0.081], abs=0.003)
    with pytest.raises(InputError, match="refused"):
        search_by_distance(refuse=lambda at: True).run(1)

import tracemalloc
from dataclasses import replace

import numpy as np
import plate
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize

from hotzone.blocks import POUCH_10AH, InputError, Patch, ThermalPlant, tab_heat_map
from hotzone.blocks.cell.modes import Modes

AMBIENT = 298.15
SENSORS = [6, 18]
UNEVEN = replace(
    POUCH_10AH,
    nodes=(5, 7),
    conductivity_x=25.0,
    conductivity_y=4.0,
    edge_loss=(1.0, 30.0, 0.0, 12.0),
    face_loss=(0.5, 9.0),
    heat_map=tab_heat_map(3.0),
)


def rise_after(cell, seconds, **inputs):
    plant = ThermalPlant(cell)
    plant.step(0, seconds, **inputs)
    return plant.output(seconds)["temperature"] - AMBIENT


@pytest.mark.parametrize(
    ("inputs", "seconds", "expected"),
    [
        ({"heat": 12}, 60, [3.4326, 3.4367]),
        ({"heat": 12}, 300, [15.4790, 15.7324]),
        ({"fault_power": np.eye(24)[17]}, 60, [0.0001, 0.4600]),
        ({"fault_power": np.eye(24)[17]}, 300, [0.0364, 2.8938]),
        ({"fault_power": np.eye(24)[17]}, 1e6, [2.3191, 9.4814]),
        ({"fault_power": np.eye(24)[1]}, 60, [0.0825, 0.0000]),
        ({"fault_power": np.eye(24)[1]}, 300, [1.6050, 0.0096]),
        ({"fault_power": np.eye(24)[1]}, 1e6, [6.5431, 1.6412]),
    ],
)
def test_reference_rises(inputs, seconds, expected):
    assert rise_after(POUCH_10AH, seconds, **inputs)[SENSORS] == pytest.approx(expected, abs=5.1e-5)


def test_reference_capacities_and_time_constants():
    rates = Modes(POUCH_10AH).rates
    assert POUCH_10AH.heat_capacity == pytest.approx(207.21, abs=0.005)
    node_7 = POUCH_10AH.heat_capacity * POUCH_10AH.grid.volume_shares[6]
    assert node_7 == pytest.approx(13.814, abs=0.0005)
    assert 1 / rates.min() == pytest.approx(1065.8, abs=0.05)
    assert 1 / rates.max() == pytest.approx(26.32, abs=0.005)


def test_nodes_count_from_one_along_x():
    positions = [POUCH_10AH.grid.position(node) for node in (1, 4, 7)]
    assert np.array(positions) * 1e3 == pytest.approx(np.array([[0, 0], [60, 0], [40, 32.4]]))


@pytest.mark.parametrize("nodes", [(2, 2), (5, 7), (11, 12)])
def test_an_uneven_cell_matches_dense_finite_volumes(nodes):
    cell = replace(UNEVEN, nodes=nodes)
    fault = np.random.default_rng(1).uniform(0, 0.2, cell.grid.size)
    got = rise_after(cell, 77, heat=9, fault_power=fault, external_power=2, ambient=AMBIENT + 5)
    watts = 9 * cell.heat_shares + fault + 2 * plate.capacities(cell) / cell.heat_capacity
    assert got == pytest.approx(5 + plate.rise(cell, watts, 77, start=-5), abs=1e-10)


@given(st.lists(st.floats(1e-3, 500), min_size=1, max_size=30))
def test_the_step_is_exact_for_any_length(lengths):
    plant, inputs = ThermalPlant(UNEVEN), {"heat": 7, "fault_power": np.eye(35)[8]}
    for length in lengths:
        plant.step(0, length, **inputs)
    expected = rise_after(UNEVEN, sum(lengths), **inputs)
    assert plant.output(0)["temperature"] - AMBIENT == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("nodes", [(4, 6), (30, 41)])
def test_an_insulated_cell_keeps_all_its_energy(nodes):
    cell = replace(UNEVEN, nodes=nodes, edge_loss=(0, 0, 0, 0), face_loss=(0, 0))
    heat = np.random.default_rng(2).uniform(0, 20, 600)
    fault = 3 * cell.grid.weights((0.013, 0.1))
    plant = ThermalPlant(cell)
    plant.span(np.arange(600), 1.0, heat=heat, fault_power=fault, external_power=1.5)
    stored = plate.capacities(cell) @ (plant.output(600)["temperature"] - AMBIENT)
    assert stored == pytest.approx(heat.sum() + 4.5 * 600, rel=1e-9)


def test_heat_in_equals_heat_stored_plus_heat_lost():
    inputs = {"heat": 12, "fault_power": 5 * np.eye(35)[3]}
    _, to_ambient = plate.conductances(UNEVEN)
    lost, _ = integrate.quad(
        lambda t: to_ambient @ rise_after(UNEVEN, t, **inputs), 0, 600, epsabs=1e-8, epsrel=1e-12
    )
    stored = plate.capacities(UNEVEN) @ rise_after(UNEVEN, 600, **inputs)
    assert lost > 0.1 * stored
    assert stored + lost == pytest.approx(17 * 600, rel=1e-9)


def slab_cooling(x, length, loss, diffusivity, seconds):
    """The Fourier series of a slab that starts at 1 and loses heat alike on both sides."""
    biot, half = loss * length / 2, length / 2
    roots = np.array(
        [
            optimize.brentq(
                lambda z: z * np.sin(z) - biot * np.cos(z), n * np.pi, (n + 0.5) * np.pi
            )
            for n in range(60)
        ]
    )
    sizes = 4 * np.sin(roots) / (2 * roots + np.sin(2 * roots))
    decays = np.exp(-(roots**2) * diffusivity * seconds / half**2)
    return np.cos(np.outer(x / half - 1, roots)) @ (sizes * decays)


def test_second_order_convergence_to_the_fourier_series():
    errors = []
    for nodes in [(5, 9), (9, 17), (17, 33), (33, 65)]:
        cell = replace(UNEVEN, nodes=nodes, edge_loss=(40, 40, 25, 25))
        per_volume, (x, y) = cell.density * cell.specific_heat, cell.grid.positions.T
        exact = (
            10
            * slab_cooling(x, cell.width, 40, cell.conductivity_x / per_volume, 200)
            * slab_cooling(y, cell.height, 25, cell.conductivity_y / per_volume, 200)
            * np.exp(-sum(cell.face_loss) / cell.thickness / per_volume * 200)
        )
        plant = ThermalPlant(cell, initial_temperature=AMBIENT + 10)
        plant.step(0, 200)
        errors.append(np.abs(plant.output(200)["temperature"] - AMBIENT - exact).max())
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(2, abs=0.15)


def test_a_fine_grid_needs_no_dense_matrix():
    tracemalloc.start()
    rise = rise_after(replace(POUCH_10AH, nodes=(100, 100)), 60, heat=12)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10_000**2 * 8 / 100
    assert rise.max() == pytest.approx(3.45, abs=0.02)


@given(st.floats(0.01, 0.05), st.floats(0.02, 0.14), st.floats(1e-4, 0.02))
def test_a_source_keeps_its_watts_and_its_centre(x, y, size):
    grid = POUCH_10AH.grid
    for place in [(x, y), Patch((x, y), (size, 2 * size))]:
        assert grid.weights(place).sum() == pytest.approx(1)
        assert grid.weights(place) @ grid.positions == pytest.approx([x, y])


def test_the_tab_map_heats_the_tab_end_more():
    cell = replace(POUCH_10AH, nodes=(3, 21), heat_map=tab_heat_map(2.0, "top"))
    density = cell.heat_shares / cell.grid.volume_shares
    assert cell.heat_shares.sum() == pytest.approx(1)
    assert density[-1] / density[0] == pytest.approx(2)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"width": -1}, "width"),
        ({"conductivity_x": float("nan")}, "conductivity_x"),
        ({"nodes": (1, 6)}, "grid"),
        ({"nodes": (1000, 1000)}, "at most"),
        ({"face_loss": (-1, 0)}, "loss"),
        ({"heat_map": ((0.0,),)}, "zero everywhere"),
    ],
)
def test_bad_parameters_are_named(change, words):
    with pytest.raises(InputError, match=words):
        replace(POUCH_10AH, **change)

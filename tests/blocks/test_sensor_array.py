import numpy as np
import pytest
from scipy import stats

from hotzone.blocks import POUCH_10AH, InputError, SensorArray, SensorFault
from hotzone.blocks.noise import normal_noise

GRID = POUCH_10AH.grid
TIME = np.arange(101) * 0.1


def read_ramp(**options):
    """Two sensors on a cell that warms by 1 K/s from 300 K."""
    temperature = np.outer(300 + TIME, np.ones(24))
    return SensorArray(GRID, [7, 19], **options).span(TIME, 0.1, temperature=temperature)["reading"]


def test_a_position_between_nodes_is_bilinear():
    x, y = GRID.positions.T
    sensors = SensorArray(GRID, [(0.013, 0.1)])
    reading = sensors.output(0, temperature=300 + 100 * x + 50 * y + 900 * x * y)["reading"]
    assert reading == pytest.approx([300 + 1.3 + 5 + 900 * 0.0013])


def test_noise_is_white_gaussian_and_independent():
    noise = normal_noise(5, 2, 0, 200_000)
    other_seed = normal_noise(6, 2, 0, 200_000)
    assert stats.kstest(noise.ravel(), "norm").pvalue > 0.01
    series = [noise[1:, 0], noise[:-1, 0], noise[1:, 1], other_seed[1:, 0], other_seed[1:, 1]]
    assert np.corrcoef(series) == pytest.approx(np.eye(5), abs=0.01)
    assert np.mean(np.abs(noise) > 3.5) == pytest.approx(2 * stats.norm.sf(3.5), rel=0.25)


def test_noise_depends_only_on_the_seed_the_sensor_and_the_sample():
    assert (normal_noise(3, 2, 0, 50)[40:] == normal_noise(3, 4, 40, 10)[:, :2]).all()


def test_noise_has_the_given_size():
    error = read_ramp(noise_std=[0.5, 0.0]) - read_ramp()
    assert error.std(axis=0) == pytest.approx([0.5, 0], abs=0.08)


def test_offset_and_lag():
    lagged = 300 + TIME - 2 * (1 - np.exp(-TIME / 2))
    readings = read_ramp(offset=[0.3, 0], lag=[0, 2]).T
    np.testing.assert_allclose(readings, [300.3 + TIME, lagged], rtol=0, atol=1e-10)


def test_quantisation_counts_from_zero_celsius():
    celsius = read_ramp(resolution=0.25)[:, 0] - 273.15
    assert celsius * 4 == pytest.approx(np.round(celsius * 4))
    assert np.abs(celsius - 26.85 - TIME).max() <= 0.125 + 1e-9


@pytest.mark.parametrize(
    ("kind", "during"),
    [
        ("stuck", np.full(30, 302.0)),
        ("drift", 302 + 1.5 * TIME[:30]),
        ("jump", 302.5 + TIME[:30]),
        ("dropout", np.full(30, np.nan)),
    ],
)
def test_a_fault_spoils_one_sensor_for_its_time(kind, during):
    expected = read_ramp()
    expected[20:50, 1] = during
    got = read_ramp(faults=[SensorFault(2, kind, 2.0, 5.0, size=0.5)])
    assert got == pytest.approx(expected, nan_ok=True)


def test_a_node_off_the_grid_is_named():
    with pytest.raises(InputError, match="node 25 is not on the grid"):
        SensorArray(GRID, [25])

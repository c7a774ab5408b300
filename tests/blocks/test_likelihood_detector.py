"""The likelihood detector as a block."""

from dataclasses import replace

import numpy as np
import pytest

from hotzone.blocks.cell.parameters import POUCH_10AH as CELL
from hotzone.blocks.cell.thermal import ThermalPlant
from hotzone.blocks.checks import InputError
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.likelihood import calibration
from hotzone.blocks.detectors.likelihood.detector import LikelihoodDetector
from hotzone.blocks.detectors.likelihood.health import REASONS
from hotzone.blocks.detectors.likelihood.settings import BENCH, TYPICAL, WELL_KNOWN

LAYOUT = SensorLayout.around(CELL, [7, 19])
AMBIENT = 298.15


def rises(t, position, watts, nodes=(16, 31)):
    plant = ThermalPlant(replace(CELL, nodes=nodes))
    grid = plant.parameters.grid
    power = np.outer(watts, grid.weights(position))
    field = plant.span(t, t[1] - t[0], fault_power=power)["temperature"] - AMBIENT
    return field @ np.array([grid.weights(tuple(at)) for at in LAYOUT.positions]).T


def noise(rows, std=0.03, seed=0):
    return AMBIENT + std * np.random.default_rng(seed).normal(size=(rows, 2))


@pytest.fixture(scope="module")
def faulty():
    """A watt from 100 to 220 s, and a gap in one sensor's readings."""
    t = np.arange(900) * 0.5
    reading = noise(len(t)) + rises(t, (0.02, 0.12), (t >= 100) & (t < 220))
    reading[50:90, 0] = np.nan
    return t, reading


def test_the_reduced_plate_feels_heat_as_the_full_one_does():
    plate = LikelihoodDetector(CELL, LAYOUT).design.plate
    t = np.arange(301.0)
    for position in ((0.0, 0.0), (0.02, 0.07), (0.06, 0.15)):
        forcing = plate.forcing(plate.grid.weights(position))
        reduced = (-np.expm1(-np.outer(t, plate.rates)) / plate.rates * forcing) @ plate.sensors.T
        full = rises(t, position, np.ones(len(t)), (plate.grid.nx, plate.grid.ny))
        assert reduced == pytest.approx(full, abs=0.01)


def test_any_cut_into_spans_gives_the_same_outputs_from_a_state_of_fixed_size(faulty):
    t, reading = faulty
    block = LikelihoodDetector(CELL, LAYOUT, sample_time=0.5)
    sizes = {name: value.shape for name, value in block.state.items()}
    whole = block.span(t, 0.5, reading=reading)
    assert whole["alarm"][400].tolist() == [0, 1]
    assert whole["sensor_fault"][85].tolist() == [1, 0]
    assert {name: value.shape for name, value in block.state.items()} == sizes
    block.reset()
    parts = []
    for rows in np.split(np.arange(len(t)), [1, 2, 7, 230, 231, 233, 501]):
        block.restore(block.save())
        parts.append(block.span(t[rows], 0.5, reading=reading[rows]))
    for name, values in whole.items():
        assert np.concatenate([part[name] for part in parts]) == pytest.approx(values, abs=1e-6)


def test_false_alarms_keep_to_the_rate_on_pure_noise():
    """Noise far above the floor and a model that is right: nothing to spare."""
    per_hour, hours, t = 6, 6, np.arange(300) * 2.0
    block = LikelihoodDetector(
        CELL,
        LAYOUT,
        sample_time=2.0,
        noise_std=0.3,
        uncertainty=WELL_KNOWN,
        false_alarm_rate=per_hour / 3600,
    )
    alarms = 0
    for seed in range(6 * hours):
        block.reset()
        alarms += block.span(t, 2.0, reading=noise(len(t), 0.3, seed))["episode"].max()
    assert per_hour * hours / 20 <= alarms <= per_hour * hours


def test_sensors_that_never_answer_are_reported():
    block, t = LikelihoodDetector(CELL, LAYOUT, sample_time=1.0), np.arange(30.0)
    found = block.span(t, 1.0, reading=np.nan)
    assert found["sensor_fault"][-1].all()
    assert not found["alarm"].any()
    assert all(np.isfinite(values).all() for values in found.values())


@pytest.mark.parametrize("uncertainty", [TYPICAL, BENCH])
@pytest.mark.parametrize("reason", ["missing", "stuck", "jump"])
def test_a_suspect_sensor_says_why_and_hides_no_short(reason, uncertainty):
    """A burst under a sensor looks most like a jump, above all if its start was not seen."""
    t = np.arange(230.0)
    reading = noise(len(t)) + rises(t, LAYOUT.positions[0], 300.0 * (t == 200))
    if reason == "jump":
        reading[120:, 0] += 1
    else:
        reading[120:215, 0] = reading[120, 0] if reason == "stuck" else np.nan
    block = LikelihoodDetector(CELL, LAYOUT, sample_time=1.0, uncertainty=uncertainty)
    found = block.span(t, 1.0, reading=reading)
    assert found["sensor_reason"][199].tolist() == [REASONS.index(reason) + 1, 0]
    assert not found["episode"][:200].any()
    assert found["alarm"][225].tolist() == [1, 0]


def test_a_reading_that_keeps_falling_is_a_bad_sensor_and_no_heat():
    t = np.arange(200.0)
    reading = noise(len(t)) - np.outer(np.maximum(t - 40, 0) ** 2, [2e-4, 0])
    found = LikelihoodDetector(CELL, LAYOUT, sample_time=1.0).span(t, 1.0, reading=reading)
    assert found["sensor_reason"][-1].tolist() == [REASONS.index("falling") + 1, 0]
    assert not found["episode"].any()


@pytest.mark.parametrize("stated", [0.0, 0.1])
def test_a_coarse_reading_may_stay_flat_for_long(stated):
    """It flickers between two steps while the cell settles, and then holds one for 20 minutes."""
    t = np.arange(900) * 2.0
    reading = np.round(noise(len(t), 0.004) + 0.05 + 0.2 * np.exp(-t / 400)[:, None], 1)
    assert np.ptp(reading[-500:]) == 0 < np.ptp(reading)
    block = LikelihoodDetector(CELL, LAYOUT, sample_time=2.0, noise_std=0.004, resolution=stated)
    found = block.span(t, 2.0, reading=reading)
    assert not found["sensor_fault"].any()
    assert not found["episode"].any()


def test_heat_from_a_neighbour_raises_no_alarm_once_it_is_known():
    t = np.arange(400.0)
    watts = 2.0 * (t >= 100)
    plant = ThermalPlant(CELL)
    inflow = np.outer(watts, CELL.grid.volume_shares)
    field = plant.span(t, 1.0, fault_power=inflow)["temperature"]
    reading = noise(len(t)) + field[:, [6, 18]] - AMBIENT
    block = LikelihoodDetector(CELL, LAYOUT, sample_time=1.0, neighbours=True)
    assert not block.span(t, 1.0, reading=reading, extra_heat=inflow)["episode"].any()
    block.reset()
    assert block.span(t, 1.0, reading=reading)["cell_wide"][-1]


def test_calibration_recovers_how_far_the_readings_wander():
    rows, wander, rng = 1500, 0.05, np.random.default_rng(1)
    kept, drift = np.exp(-4 / 300), np.zeros((rows, 2))
    for row in range(1, rows):
        drift[row] = kept * drift[row - 1] + wander * np.sqrt(1 - kept**2) * rng.normal(size=2)
    block = LikelihoodDetector(CELL, LAYOUT, sample_time=4.0, noise_std=0.03)
    rest = {"current": np.zeros(rows), "voltage": np.zeros(rows), "ambient": np.full(rows, AMBIENT)}
    run = calibration.excerpt(block, 4, noise(rows) + drift, **rest)
    found = calibration.likeliest_uncertainty(block, [run])
    assert wander / 2 < found.wander < 2 * wander
    assert found.heat_drift == TYPICAL.heat_drift


def test_a_margin_scales_the_evidence_down():
    highest = [
        calibration.highest_statistic(
            LikelihoodDetector(
                CELL, LAYOUT, sample_time=0.5, uncertainty=replace(TYPICAL, margin=margin)
            ),
            reading=noise(900),
        )
        for margin in (1.0, 2.0)
    ]
    assert highest[1] == pytest.approx(highest[0] / 2, rel=0.05)


@pytest.mark.parametrize(
    "settings",
    [{"sample_time": 61.0}, {"noise_std": -1.0}, {"offsets": [0, 0, 0]}, {"false_alarm_rate": 0.0}],
)
def test_bad_parameters_are_refused(settings):
    with pytest.raises(InputError):
        LikelihoodDetector(CELL, LAYOUT, **settings)

"""The likelihood detector's FMUs against the block, through every kind of event."""

import numpy as np
import pytest
from fmu_agreement import alarms
from fmu_cases import CELL, LAYOUT, needs_compiler
from hidden_fault import measurements
from likelihood_cases import case, fault

from hotzone.blocks.cell.parameters import Curve
from hotzone.blocks.detectors.doubt import ModelDoubt
from hotzone.blocks.detectors.likelihood.detector import LikelihoodDetector
from hotzone.blocks.detectors.likelihood.settings import BENCH
from hotzone.fmu.export import export_block
from hotzone.fmu.importing.block import ImportedFmu
from hotzone.scenarios import load, run
from hotzone.scenarios.runs.assembly import assemble

pytestmark = needs_compiler
QUICK = {"sample_time_s": 0.5, "duration_s": 800}


def assert_same_outputs(block, path, t, inputs, backend="native", fmi=2):
    export_block(block, path, backend=backend, fmi=fmi, cross=False)
    expected = block.span(t, block.sample_time, **inputs)
    found = ImportedFmu(path, like=block).span(t, block.sample_time, **inputs)
    assert expected["episode"].any() or expected["sensor_fault"].any()
    for name, values in expected.items():
        assert np.abs(found[name] - values).max() < 1e-6, name


@pytest.mark.parametrize(
    ("name", "backend", "fmi"),
    [
        ("0.5 W in steps of 0.1 K", "native", 2),
        ("a ramp of 0.05 W/s", "native", 2),
        ("20 W for 10 s", "native", 2),
        ("0.5 to 5 W for 200 s", "native", 2),
        ("3 W, then 1 W in the other zone", "native", 2),
        ("1 W in each zone at the same instant", "native", 2),
        ("1 to 6 W over the whole face", "native", 3),
        ("stuck for 200 s", "native", 2),
        ("a dead sensor, then 1 W in the other zone", "native", 3),
        ("1 W, then its sensor jumps", "native", 2),
        ("10 W", "python", 2),
    ],
)
def test_every_output_agrees(name, backend, fmi, tmp_path):
    shorter = {"sample_time_s": 2.0, "duration_s": 500} if backend == "python" else {}
    scenario = load(case(name, 3), QUICK | shorter)
    t, inputs = measurements(run(load(scenario, {"detector.kind": "zone-filters"})))
    block = assemble(scenario).detector.block
    assert_same_outputs(block, tmp_path / "likelihood.fmu", t, inputs, backend, fmi)


def test_the_inputs_for_neighbours_agree(tmp_path):
    rng, t = np.random.default_rng(0), np.arange(300.0)
    reading = 298.15 + rng.normal(0, 0.03, (300, 2)) + np.outer(np.maximum(t - 150, 0), [0.01, 0])
    reading[:15] = np.nan
    inputs = {
        "reading": reading,
        "extra_heat": rng.normal(0, 0.01, (300, CELL.grid.size)),
        "unknown_heat": rng.uniform(0, 0.02, (300, 2)),
    }
    block = LikelihoodDetector(CELL, LAYOUT, sample_time=1.0, neighbours=True)
    assert_same_outputs(block, tmp_path / "likelihood.fmu", t, inputs)


def test_a_fitted_cell_with_coarse_and_broken_sensors_agrees(tmp_path):
    """The load leaves the fitted range. One sensor jumps; the other drops out and returns hot."""
    changes = {"sample_time_s": 1.0, "duration_s": 600, "faults": [fault((45, 125), 10)]}
    scenario = load(case("10 W", 3), changes)
    t, inputs = measurements(run(load(scenario, {"detector.kind": "zone-filters"})))
    inputs["reading"] = np.round(inputs["reading"] + np.outer(t > 250, [3, 0]), 1)
    inputs["reading"][380:470, 1], inputs["voltage"][100:150] = np.nan, 0.0
    doubt = ModelDoubt(
        heat=0.05,
        voltage=Curve((0.0, 1.0), (0.02, 0.005)),
        voltage_mismatch=0.2,
        without_voltage=0.1,
        currents=(-10.0, 20.0),
        temperatures=(300.0, 310.0),
        mounting=0.1,
    )
    block = LikelihoodDetector(
        CELL,
        LAYOUT,
        sample_time=1.0,
        noise_std=0.01,
        uncertainty=BENCH,
        sensor_lag=4.0,
        doubt=doubt,
    )
    assert_same_outputs(block, tmp_path / "likelihood.fmu", t, inputs)
    assert block.state["episodes"] > 0


def test_a_run_through_its_own_fmus_gives_the_same_alarms():
    scenario = load("weak-fault", {"sample_time_s": 0.5})
    found, expected = run(scenario, via_fmu=True), run(scenario)
    assert alarms(found) == alarms(expected) != []
    first, second = (result.summary["alarms"][0] for result in (found, expected))
    assert first["position_mm"] == pytest.approx(second["position_mm"], abs=0.011)
    assert first["power_W"] == pytest.approx(second["power_W"])


@pytest.mark.parametrize("backend", ["native", "python"])
def test_the_host_may_set_the_threshold(backend, tmp_path):
    t, path = np.arange(60) * 2.0, tmp_path / "likelihood.fmu"
    reading = 298.15 + np.random.default_rng(0).normal(0, 0.03, (60, 2))
    reading[:, 0] += 0.01 * np.maximum(t - 60, 0)
    block = LikelihoodDetector(CELL, LAYOUT, sample_time=2.0)
    export_block(block, path, backend=backend, cross=False)
    for threshold, is_raised in ((block.threshold, True), (1000.0, False)):
        fmu = ImportedFmu(path, like=block, parameters={"threshold": threshold})
        assert fmu.span(t, 2.0, reading=reading)["alarm"].any() == is_raised

"""system.fmu and detector.fmu, against `run`."""

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu
from fmu_cases import FLAVOURS, needs_compiler

from hotzone.fmu import ImportedFmu, export_block
from hotzone.scenarios import export, load, run
from hotzone.scenarios.exchange.joined import whole_detector, whole_system
from hotzone.scenarios.runs.assembly import assemble

AWKWARD = {
    "duration_s": 45,
    "sample_time_s": 0.5,
    "sensors.sample_time_s": 0.3,
    "sensors.faults": [{"sensor": 1, "kind": "dropout", "start_s": 3, "duration_s": 2}],
    "load": {"steps": [{"duration_s": 1.23, "c_rate": 5}, {"duration_s": 99, "c_rate": 3}]},
    "ambient_change_K": [[0, 0], [20, 3]],
    "faults": [
        {"node": 7, "power_W": 50, "start_s": 2.01, "duration_s": 0.02},
        {"node": 19, "power_W": 10, "start_s": 31.07},
    ],
    "protection": {"delay_s": 0.75},
}
"""Two rates, jumps between the samples, a lost reading and a closed loop."""
OWN_BLOCK = """
from hotzone.blocks import Block, Port

class Heater(Block):
    outputs = (Port("watts", "W"),)
    calls = 0

    def step(self, t, dt):
        self.calls += 1
        return {"watts": self.calls / 10}
"""


def exported(block, folder, flavour=("native", 2)):
    export_block(block, folder / "joined.fmu", backend=flavour[0], fmi=flavour[1], cross=False)
    return folder / "joined.fmu"


def columns(signals, pattern):
    count = sum(pattern.format(number) in signals for number in range(1, 200))
    return np.column_stack([signals[pattern.format(number + 1)] for number in range(count)])


def assert_runs_alike(path, scenario, **parameters):
    signals = run(scenario).signals
    found = ImportedFmu(path, parameters=parameters).span(signals["time_s"], scenario.sample_time_s)
    np.testing.assert_allclose(found["reading"] - 273.15, columns(signals, "sensor_{}_C"), 0, 1e-8)
    np.testing.assert_allclose(found["voltage"], signals["voltage_V"], 0, 1e-8)
    np.testing.assert_array_equal(found["alarm"], columns(signals, "alarm_{}"))
    return found


@needs_compiler
@pytest.mark.parametrize("mode", ["ModelExchange", "CoSimulation"])
@pytest.mark.parametrize(
    ("kind", "fmi"), [("zone-filters", 2), ("zone-filters", 3), ("likelihood", 2)]
)
def test_the_system_alarms_in_fmpy_when_run_does(kind, fmi, mode, tmp_path):
    scenario = load("hot-spot", {"detector.kind": kind, "duration_s": 140})
    path = exported(whole_system(assemble(scenario)), tmp_path, ("native", fmi))
    assert validate_fmu(str(path)) == []
    rows = fmpy.simulate_fmu(path, fmi_type=mode, stop_time=140, output_interval=0.1)
    alarms = rows["alarm"] if fmi == 3 else np.column_stack([rows["alarm[1]"], rows["alarm[2]"]])
    assert not alarms[:, 0].any()
    expected = run(scenario).summary["alarms"][0]["time_s"]
    assert rows["time"][alarms[:, 1].argmax()] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_the_system_cuts_its_steps_as_the_runner_does(flavour, tmp_path):
    scenario = load("hot-spot", AWKWARD)
    found = assert_runs_alike(
        exported(whole_system(assemble(scenario)), tmp_path, flavour), scenario
    )
    assert found["delivered_current"][0] > 0 == found["delivered_current"][-1]
    np.testing.assert_array_equal(found["unwatched"], np.isnan(found["reading"]))


@needs_compiler
def test_the_system_of_a_pack(tmp_path):
    scenario = load("module-12", {"duration_s": 160})
    assert assert_runs_alike(exported(whole_system(assemble(scenario)), tmp_path), scenario)[
        "alarm"
    ].any()


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_the_parts_parameters_can_be_set(flavour, tmp_path):
    short = {"duration_s": 40, "sample_time_s": 0.5}
    path = exported(whole_system(assemble(load("hot-spot", short))), tmp_path, flavour)
    changes = {"plant.resistance_ohm": 0.01, "seed": 4, "detector.threshold_K": [9, 0.01]}
    values = {"cell.resistance": 0.01, "sensors.seed": 4, "detector.threshold": [9, 0.01]}
    found = assert_runs_alike(path, load("hot-spot", short | changes), **values)
    assert found["alarm"].any(axis=0).tolist() == [False, True]


@needs_compiler
def test_a_system_with_an_own_block_falls_back_to_python(tmp_path, monkeypatch):
    (tmp_path / "joined_heater.py").write_text(OWN_BLOCK)
    monkeypatch.syspath_prepend(tmp_path)
    own = {
        "name": "heater",
        "type": "joined_heater:Heater",
        "outputs": {"watts": "cell.external_power"},
    }
    scenario = load("hot-spot", {"duration_s": 3, "blocks": [own]})
    fmus = {fmu["file"]: fmu for fmu in export(scenario, tmp_path, cross=False)["fmus"]}
    assert fmus["system.fmu"]["reason"] == "Heater has no native model"
    assert fmus["detector.fmu"]["backend"] == "native"
    assert_runs_alike(tmp_path / "system.fmu", scenario)


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_the_detector_is_all_the_zone_filters(flavour, tmp_path):
    lost = [{"sensor": 1, "kind": "dropout", "start_s": 10, "duration_s": 5}]
    scenario = load("hot-spot", {"duration_s": 140, "sample_time_s": 1, "sensors.faults": lost})
    signals, path = (
        run(scenario).signals,
        exported(whole_detector(assemble(scenario)), tmp_path, flavour),
    )
    assert validate_fmu(str(path)) == []
    reading = columns(signals, "sensor_{}_C") + 273.15
    measured = {"current": signals["current_A"], "voltage": signals["voltage_V"]}
    found = ImportedFmu(path).span(signals["time_s"], 1, reading=reading, **measured)
    np.testing.assert_allclose(found["innovation"], columns(signals, "innovation_{}_K"), 0, 1e-9)
    np.testing.assert_array_equal(found["alarm"], columns(signals, "alarm_{}"))
    np.testing.assert_array_equal(found["unwatched"], np.isnan(reading))
    assert found["alarm"].any()

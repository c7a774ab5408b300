"""system.fmu and detector.fmu, against `run`."""

import fmpy
import numpy as np
import pytest
from fmu_agreement import assert_agrees
from fmu_cases import FLAVOURS, needs_compiler
from fmu_validation import problems_of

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
SHORTED_PACK = {
    "duration_s": 1500,
    "sample_time_s": 2,
    "pack": {"series": 6},
    "load": {"c_rate": 0.5},
    "faults": [{"cell": 4, "node": 18, "resistance_ohm": 2, "start_s": 600}],
    "voltages": {},
}
OWN_BLOCK = """
from hotzone.blocks import Block, Port

class Heater(Block):
    outputs = (Port("watts", "W"),)
    calls = 0

    def step(self, t, dt):
        self.calls += 1
        return {"watts": self.calls / 10}

class HalfDeclared(Heater):
    def initial_state(self):
        return {"unused": 0.0}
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
    assert problems_of(path) == []
    rows = fmpy.simulate_fmu(path, fmi_type=mode, stop_time=140, output_interval=0.1)
    alarms = rows["alarm"] if fmi == 3 else np.column_stack([rows["alarm[1]"], rows["alarm[2]"]])
    assert not alarms[:, 0].any()
    expected = run(scenario).summary["alarms"][0]["time_s"]
    assert rows["time"][alarms[:, 1].argmax()] == pytest.approx(expected, abs=1e-6)


@needs_compiler
def test_the_usual_build_gives_the_same_numbers(tmp_path, monkeypatch):
    """The other tests take a quicker one."""
    monkeypatch.delenv("CC", raising=False)
    scenario = load("hot-spot", AWKWARD)
    assert_runs_alike(exported(whole_system(assemble(scenario)), tmp_path), scenario)


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_the_system_cuts_its_steps_as_the_runner_does(flavour, tmp_path):
    scenario = load("hot-spot", AWKWARD)
    found = assert_runs_alike(
        exported(whole_system(assemble(scenario)), tmp_path, flavour), scenario
    )
    assert found["delivered_current"][0] > 0 == found["delivered_current"][-1]
    np.testing.assert_array_equal(found["unwatched"], np.isnan(found["reading"]))


@needs_compiler
@pytest.mark.parametrize(
    ("name", "changes", "raised"),
    [
        ("module-12", {"duration_s": 160}, {"alarm"}),
        ("runaway", {"duration_s": 810, "sample_time_s": 1}, {"alarm", "runaway"}),
        ("fast-charge", {"sample_time_s": 2}, set()),
    ],
)
def test_the_systems_of_other_built_ins(name, changes, raised, tmp_path):
    scenario = load(name, changes)
    found = assert_runs_alike(exported(whole_system(assemble(scenario)), tmp_path), scenario)
    assert {flag for flag in ("alarm", "runaway") if np.any(found.get(flag))} == raised


@needs_compiler
@pytest.mark.parametrize("mode", ["ModelExchange", "CoSimulation"])
def test_the_system_shows_the_alarms_that_come_from_voltages(mode, tmp_path):
    scenario = load(SHORTED_PACK)
    path = exported(whole_system(assemble(scenario)), tmp_path)
    rows = fmpy.simulate_fmu(path, fmi_type=mode, stop_time=scenario.duration_s, output_interval=2)
    names = [name for name in rows.dtype.names if "_alarm" in name and rows[name].any()]
    (alarm,) = (each for each in run(scenario).summary["alarms"] if each["kind"] == "short")
    assert names == [f"voltages_short_alarm[{alarm['cell']}]"]
    assert rows["time"][rows[names[0]].argmax()] == pytest.approx(alarm["time_s"], abs=1e-6)


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_the_parts_parameters_can_be_set(flavour, tmp_path):
    short = {"duration_s": 40, "sample_time_s": 0.5}
    path = exported(whole_system(assemble(load("hot-spot", short))), tmp_path, flavour)
    changes = {"plant.resistance_ohm": 0.01, "seed": 4, "detector.threshold_K": [9, 0.01]}
    values = {"cell.resistance": 0.01, "sensors.seed": 4, "detector.threshold": [9, 0.01]}
    found = assert_runs_alike(path, load("hot-spot", short | changes), **values)
    assert found["alarm"].any(axis=0).tolist() == [False, True]


@pytest.fixture
def heater(tmp_path, monkeypatch):
    """heater(port) is the table of a block that counts its steps in a plain attribute."""
    (tmp_path / "joined_heater.py").write_text(OWN_BLOCK)
    monkeypatch.syspath_prepend(tmp_path)
    return lambda port, kind="Heater": [
        {"name": "heater", "type": f"joined_heater:{kind}", "outputs": {"watts": port}}
    ]


@needs_compiler
def test_a_replay_of_its_fmu_does_not_advance_a_blocks_attributes_twice(heater):
    changes = {"blocks": heater("cell.external_power", "HalfDeclared"), "sample_time_s": 1}
    scenario = load("hot-spot", changes | {"duration_s": 140, "protection": {}})
    assert assert_agrees(scenario, "auto").summary["events"]


def test_a_rollback_of_the_system_brings_back_its_blocks_attributes(heater, tmp_path):
    scenario = load("hot-spot", {"blocks": heater("cell.external_power", "HalfDeclared")})
    fmu = ImportedFmu(exported(whole_system(assemble(scenario)), tmp_path, ("python", 2)))
    fmu.step(0, 0.1)
    with fmu.trial():
        first = fmu.span([0.1, 1], 0.9)["mean_temperature"]
    np.testing.assert_array_equal(fmu.span([0.1, 1], 0.9)["mean_temperature"], first)


@needs_compiler
def test_measuring_the_cells_step_leaves_the_exported_blocks_unmoved(heater, tmp_path):
    case = {"duration_s": 3, "pack": {"series": 2}, "blocks": heater("pack.external_power[1]")}
    export(load(case), tmp_path, cross=False, per_cell=True)
    assert ImportedFmu(tmp_path / "heater.fmu").step(0, 0.1) == {"watts": 0.1}


@needs_compiler
def test_a_system_with_an_own_block_falls_back_to_python(heater, tmp_path):
    scenario = load("hot-spot", {"duration_s": 3, "blocks": heater("cell.external_power")})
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
    assert problems_of(path) == []
    reading = columns(signals, "sensor_{}_C") + 273.15
    measured = {"current": signals["current_A"], "voltage": signals["voltage_V"]}
    found = ImportedFmu(path).span(signals["time_s"], 1, reading=reading, **measured)
    np.testing.assert_allclose(found["innovation"], columns(signals, "innovation_{}_K"), 0, 1e-9)
    np.testing.assert_array_equal(found["alarm"], columns(signals, "alarm_{}"))
    np.testing.assert_array_equal(found["unwatched"], np.isnan(reading))
    assert found["alarm"].any()

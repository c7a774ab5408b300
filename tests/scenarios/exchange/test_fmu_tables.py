"""`[[fmu]]` tables: an FMU in the place of the plant, the load or the detector."""

import json

import numpy as np
import pytest
from fmu_agreement import alarms, largest_difference
from fmu_cases import needs_compiler
from foreign_fmu import foreign_fmu

from hotzone.blocks.checks import InputError
from hotzone.blocks.core import Port
from hotzone.blocks.sources.profiles import Source
from hotzone.fmu import export_block
from hotzone.scenarios import load, run
from hotzone.scenarios.exchange import export

pytestmark = needs_compiler
SHORT = {"duration_s": 60, "faults.1.start_s": 20, "faults.1.power_W": 30}
LUMP = """
duration_s = 50
ambient_C = 15
load.current_A = 50
sensors = { nodes = [7, 19], noise_std_K = 0 }

[[fmu]]
file = "lump.fmu"
replaces = "plant"
units = { T_air = "degC" }
parameters = { R = 2 }

[fmu.variables]
current = "-pin.i"
ambient = "T_air"
sensor_temperature = ["T_skin", "T_skin"]
voltage = "pin.v"
"""


@pytest.fixture(scope="module", params=[2, 3])
def own(request, tmp_path_factory):
    """own("cell", "plant") is a table for one of hot-spot's exported FMUs."""
    folder = tmp_path_factory.mktemp("own")
    export(load("hot-spot", SHORT), folder, fmi=request.param, cross=False)
    return lambda name, part, **keys: {
        "file": str(folder / f"{name}.fmu"),
        "replaces": part,
        **keys,
    }


@pytest.fixture
def lump(tmp_path):
    foreign_fmu(tmp_path / "lump.fmu")
    (tmp_path / "lump.toml").write_text(LUMP)
    return tmp_path / "lump.toml"


def test_all_three_parts_at_once(own):
    filters = [own(f"zone_filter_{zone}", "detector") for zone in (1, 2)]
    tables = [own("cell", "plant"), own("load", "load"), *filters]
    # These differ from the FMUs, so any part that was not replaced would show.
    unused = {"load.c_rate": 1, "plant.resistance_ohm": 0.001, "detector.threshold_K": 9}
    found = run(load("hot-spot", SHORT | unused | {"fmu": tables}))
    expected = run(load("hot-spot", SHORT))
    assert largest_difference(found, expected) < 1e-9
    assert alarms(found) == alarms(expected) != []


def test_a_plant_with_probes_and_a_heater(own):
    probes = ["temperature[7]", "temperature[19]"]
    names = {"sensor_temperature": probes, "fault_power[18]": "fault_power[18]"}
    found = run(load("hot-spot", SHORT | {"fmu": [own("cell", "plant", variables=names)]}))
    expected = run(load("hot-spot", SHORT))
    assert found.signals["sensor_2_C"] == pytest.approx(expected.signals["sensor_2_C"], abs=1e-9)


def test_one_alarm_names_no_zone_and_trips_the_protection(own):
    table = own("zone_filter_2", "detector", parameters={"threshold": 1.0})
    found = run(load("hot-spot", SHORT | {"fmu": [table], "protection.delay_s": 1})).summary
    expected = run(load("hot-spot", SHORT | {"detector.threshold_K": 1.0})).summary["alarms"][0]
    assert (found["alarms"][0]["time_s"], found["alarms"][0]["zone"]) == (expected["time_s"], None)
    assert found["events"][0]["time_s"] == pytest.approx(expected["time_s"] + 1)


def test_a_foreign_plant_with_its_own_names_units_and_sign(lump, hotzone, tmp_path):
    signals = run(load(lump)).signals
    exact = 40 + (25 - 40) * np.exp(-signals["time_s"] / 1000)
    np.testing.assert_allclose(signals["sensor_2_C"], exact, 1e-12)
    np.testing.assert_allclose(signals["voltage_V"], 3.9)
    status, out, _ = hotzone("run", lump, "--json", "--out", tmp_path / "out")
    again = hotzone("run", tmp_path / "out" / "scenario.toml", "--json")[1]
    assert status == 0
    assert json.loads(out)["peak_temperature_C"] == pytest.approx(exact[-1])
    assert json.loads(again)["peak_temperature_C"] == pytest.approx(exact[-1])


def test_a_foreign_plant_that_can_not_roll_back_in_a_closed_loop(lump):
    settings = {"protection.delay_s": 1, "detector.threshold_K": 0.01, "detector.settling_s": 5}
    result = run(load(lump, settings))
    opened = result.summary["events"][0]["time_s"]
    assert opened == pytest.approx(result.summary["alarms"][0]["time_s"] + 1)
    hottest = 40 + (25 - 40) * np.exp(-opened / 1000)
    assert result.signals["sensor_1_C"].max() == pytest.approx(hottest, abs=1e-9)


def test_a_load_in_milliamperes(tmp_path):
    export_block(Source(-2500, Port("i", "mA")), tmp_path / "i.fmu", cross=False)
    table = {"file": str(tmp_path / "i.fmu"), "replaces": "load", "variables": {"current": "-i"}}
    assert run(load({"duration_s": 1, "fmu": [table]})).signals["current_A"] == pytest.approx(2.5)


def test_a_scenario_with_an_imported_fmu_goes_out_as_it_came_in(lump, tmp_path):
    summary = export(load(lump), tmp_path / "out", cross=False)
    assert summary["backend"] == "mixed"
    assert largest_difference(run(load(lump), via_fmu=True), run(load(lump))) < 1e-9


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fmu.1.file": "nowhere.fmu"}, r"fmu\.1.*nowhere\.fmu: no such file"),
        ({"fmu.1.variables.voltage": "pin.u"}, r"fmu\.1: .*no output 'pin\.u'"),
        ({"fmu.1.variables.volts": "pin.v"}, r"variables\.volts: .*voltage"),
        ({"fmu.1.units": {}}, "could be in K or in degC"),
        ({"faults": [{"node": 3, "power_W": 1}]}, "no input 'fault_power'"),
        ({"fmu.1.replaces": "detector", "fmu.1.variables": {}}, "no output 'alarm'"),
    ],
)
def test_what_is_wrong_is_named(lump, settings, message):
    with pytest.raises(InputError, match=rf"lump\.toml: .*{message}"):
        run(load(lump, settings))


def test_two_fmus_for_one_part(own):
    with pytest.raises(InputError, match=r"fmu\.2: another FMU replaces the load"):
        run(load("hot-spot", {"fmu": [own("load", "load")] * 2}))

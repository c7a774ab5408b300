import copy
import gc
import os
import tempfile

import numpy as np
import pytest
from fmu_cases import needs_compiler, rewritten
from foreign_fmu import DESCRIPTION, foreign_fmu

from hotzone.blocks.checks import InputError
from hotzone.blocks.core import Block, Port
from hotzone.blocks.sources.profiles import Source
from hotzone.fmu.export import export_block
from hotzone.fmu.importing.block import ImportedFmu, Ports
from hotzone.scenarios import Diagram, Simulation

pytestmark = needs_compiler

PLANT = Ports(
    [Port("current", "A"), Port("ambient", "K", start=298.15)],
    [Port("temperature", "K", size=2), Port("voltage", "V")],
)
NAMES = {
    "current": "-pin.i",
    "ambient": "T_air",
    "temperature": ["T_skin", "T_skin"],
    "voltage": "pin.v",
}
MAPPED = {"like": PLANT, "variables": NAMES, "units": {"T_air": "degC"}}


@pytest.fixture
def lump(tmp_path):
    return foreign_fmu(tmp_path / "lump.fmu")


def test_names_units_and_sign_are_converted(lump):
    fmu, t = ImportedFmu(lump, **MAPPED, parameters={"R": 2}), np.arange(11) * 100.0
    for _ in range(2):
        found = fmu.span(t, 100, current=50, ambient=288.15)
        exact = 313.15 + (298.15 - 313.15) * np.exp(-t / 1000)
        np.testing.assert_allclose(found["temperature"], np.column_stack([exact, exact]), 1e-12)
        np.testing.assert_allclose(found["voltage"], 3.9)
        fmu.reset()
    assert [port.depends_on for port in fmu.outputs] == [(), ("current",)]


def test_without_a_map_the_ports_are_the_fmus_own_in_si(lump):
    fmu = ImportedFmu(lump, units={"T_air": "degC"})
    assert [(port.name, port.unit, port.start) for port in fmu.inputs + fmu.outputs] == [
        ("pin.i", "A", 0),
        ("T_air", "K", 298.15),
        ("T_skin", "K", 0),
        ("pin.v", "V", 0),
    ]
    assert fmu.step(0, 1, **{"pin.i": 10}) == pytest.approx({"T_skin": 298.15, "pin.v": 4.048})
    assert not fmu.can_restore


def test_single_elements_of_an_array(flavour, exported):
    ports = Ports([Port("heater", "W")], [Port("probes", "K", size=2)])
    names = {"heater": "fault_power[18]", "probes": ["temperature[19]", "temperature[7]"]}
    part = ImportedFmu(exported("cell", flavour), like=ports, variables=names)
    whole = ImportedFmu(exported("cell", flavour)).span([0, 9], 9, fault_power=np.eye(24)[17])
    found = part.span([0, 9], 9, heater=1)["probes"]
    np.testing.assert_array_equal(found, whole["temperature"][:, [18, 6]])


def test_a_failure_names_the_time_and_quotes_the_fmu(lump):
    with pytest.raises(InputError, match=r"lump\.fmu failed at 200 s: too hot"):
        ImportedFmu(lump, **MAPPED).span(np.arange(9) * 100, 100, current=100)


def test_an_fmi_2_fmu_that_ends_the_run_has_not_failed(lump):
    with pytest.raises(InputError, match=r"lump\.fmu asked to end the run at 5000 s$"):
        ImportedFmu(lump, **MAPPED).span([0, 3000], 3000)


class Through(Block):
    inputs, outputs = (Port("u", size=3, start=(1, 2, 3)),), (Port("y", size=3),)

    def step(self, t, dt, u):
        return {"y": u}


def test_each_element_of_an_unwired_input_keeps_its_own_start_value(tmp_path):
    export_block(Through(), tmp_path / "through.fmu")
    fmu = ImportedFmu(tmp_path / "through.fmu")
    assert fmu.step(0, 1)["y"].tolist() == fmu.span([1, 2, 3], 1)["y"][-1].tolist() == [1, 2, 3]
    diagram = Diagram(fmu=fmu, source=Source(7.0, Port("level")))
    assert Simulation(diagram).run(0.2)["fmu.y"].tolist() == [[1, 2, 3]] * 3
    diagram.connect("source.level", "fmu.u[2]")
    assert Simulation(diagram).run(0.2)["fmu.y"].tolist() == [[1, 7, 3]] * 3


def test_a_missing_value_is_never_passed_as_a_number(lump):
    ports = Ports([Port("pin.i", "A", may_be_missing=True)], [Port("pin.v", "V")])
    with pytest.raises(InputError, match=r"no Boolean input pin\.i_valid"):
        ImportedFmu(lump, like=ports).step(0, 1, **{"pin.i": np.nan})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"units": {}}, "T_air has no unit, and could be in K or in degC"),
        ({"units": {"T_air": "V"}}, "T_air is in V, but ambient is in K"),
        ({"units": {"T_air": "warm"}}, "the unit 'warm' of T_air is unclear"),
        ({"units": {"T_airy": "K"}}, "has no output 'T_airy'"),
        (
            {"variables": NAMES | {"voltage": "pin.u"}},
            "no output 'pin.u'; the nearest it has: pin.v",
        ),
        ({"variables": NAMES | {"current": "pin.v"}}, "its causality is output"),
        ({"variables": NAMES | {"temperature": "T_skin"}}, "temperature needs 2 values"),
        ({"variables": NAMES | {"curent": "pin.i"}}, "no port 'curent'"),
        ({"parameters": {"r": 1}}, "no parameter 'r'; the nearest it has: R"),
        ({"parameters": {"R": [1, 2]}}, "R needs one finite number"),
    ],
)
def test_a_wrong_map(lump, change, message):
    with pytest.raises(InputError, match=message):
        ImportedFmu(lump, **MAPPED | change)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("CoSimulation", "ModelExchange", "no co-simulation interface"),
        ("</ModelVariables>", "", r"modelDescription\.xml can't be read"),
        ('start="25"', 'start="warm"', "start value of T_air"),
        ('Size="true"', 'Size="false"', "steps of one length only"),
        (
            '<Unit name="mA"/>',
            '<Unit name="mA"><BaseUnit A="1"/></Unit>',
            "'mA' of pin.i is unclear",
        ),
    ],
)
def test_a_description_that_will_not_do(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        ImportedFmu(foreign_fmu(tmp_path / "x.fmu", DESCRIPTION.replace(old, new)), **MAPPED)


def test_broken_archives(lump, tmp_path):
    def refused(path, message):
        with pytest.raises(InputError, match=message):
            ImportedFmu(path, **MAPPED).step(0, 1)

    def with_library(content):
        return rewritten(lump, other, lambda name, old: content if "binaries" in name else old)

    other, folder = tmp_path / "other.fmu", os.getcwd()
    refused(other, "no such file")
    other.write_bytes(lump.read_bytes()[:-40])
    refused(other, "not a whole zip archive")
    other.write_bytes(lump.read_bytes().replace(b"fmi2DoStep", b"fmi2DoStop"))
    refused(other, "can't be unpacked")
    refused(rewritten(lump, other, lambda *_: None), "it has no modelDescription.xml")
    refused(with_library(None), "no binary for this platform .* it has: none")
    refused(with_library(b"not a library"), "failed to load")
    assert os.getcwd() == folder


def test_damaged_numbers_are_refused(exported, tmp_path):
    def damage(name, content):
        return content[:-1] + b"\x01" if name.endswith("numbers.bin") else content

    path = rewritten(exported("cell", ("native", 2)), tmp_path / "cell.fmu", damage)
    with pytest.raises(InputError, match=r"numbers\.bin is damaged"):
        ImportedFmu(path).step(0, 1)


def test_no_files_are_left_behind(lump, tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    fmu = ImportedFmu(lump, **MAPPED)
    fmu.step(0, 1)
    assert list(folder.iterdir())
    del fmu
    gc.collect()
    assert not list(folder.iterdir())


def test_an_imported_fmu_can_be_copied_and_exported_again(lump, tmp_path):
    fmu = ImportedFmu(lump, **MAPPED)
    twin = copy.deepcopy(fmu)
    expected = fmu.span([0, 50, 100], 50, current=40)["temperature"]
    with pytest.raises(InputError, match="can't save its state"):
        copy.deepcopy(fmu)
    export_block(fmu, tmp_path / "wrapped.fmu")
    for other in (twin, ImportedFmu(tmp_path / "wrapped.fmu")):
        found = other.span([0, 50, 100], 50, current=40)["temperature"]
        np.testing.assert_array_equal(found, expected)

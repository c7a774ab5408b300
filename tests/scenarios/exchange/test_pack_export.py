"""Packs as one FMU, and as one FMU for each cell, coupled by libcosim."""

import json
import zipfile

import numpy as np
import pytest
from cosim_host import largest_pack_error, run_ssp
from fmpy.ssp.simulation import simulate_ssp
from fmpy.ssp.ssd import validate_tree
from fmu_cases import needs_compiler
from fmu_validation import problems_of
from lxml import etree

from hotzone.blocks import Block, InputError, Port
from hotzone.scenarios import load, run
from hotzone.scenarios.exchange import export
from hotzone.scenarios.exchange.per_cell import split_pack
from hotzone.scenarios.runs.assembly import assemble
from hotzone.scenarios.setup.loading import to_toml

pytestmark = needs_compiler
BASE = {
    "duration_s": 120,
    "sample_time_s": 1,
    "sensors": {"nodes": [7, 19], "noise_std_K": 0},
    "output": {"field": True},
}
CASES = {
    "series": {
        "pack": {"series": 3},
        "load": {"steps": [{"duration_s": 10, "c_rate": 0}, {"duration_s": 99, "c_rate": 5}]},
        "faults": [{"cell": 2, "node": 18, "power_W": 5, "start_s": 20}],
    },
    "tight-contact": {
        "pack": {"series": 3, "contact_W_m2K": 1500},
        "faults": [{"cell": 1, "node": 2, "power_W": 20, "start_s": 20, "duration_s": 30}],
    },
    "parallel-short-cooled": {
        "ambient_change_K": [[0, 0], [100, 5]],
        "cell": {"initial_soc": 0.7, "initial_temperature_C": 35},
        "pack": {
            "series": 2,
            "parallel": 2,
            "capacity_spread": 0.05,
            "resistance_spread": 0.2,
            "cold_plate": {"inlet_C": 15, "flow_kg_s": 0.0005},
        },
        "load": {"steps": [{"duration_s": 50, "c_rate": 3}, {"duration_s": 50, "c_rate": -2}]},
        "faults": [{"cell": 3, "node": 7, "resistance_ohm": 1, "start_s": 30}],
    },
    "runs-empty": {
        "cell": {"initial_soc": 0.15},
        "pack": {"series": 3, "capacity_factors": [1, 0.8, 1.1]},
        "load": {"c_rate": 5},
    },
    "contactor": {
        "pack": {"series": 3},
        "load": {"c_rate": 5},
        "protection": {},
        "faults": [{"cell": 3, "node": 19, "power_W": 10, "start_s": 70}],
    },
}


@pytest.mark.parametrize("name", CASES)
def test_the_cells_in_libcosim_match_the_pack_up_to_the_stated_step(name, tmp_path):
    scenario = load(BASE | CASES[name])
    summary, expected = export(scenario, tmp_path, cross=False, per_cell=True), run(scenario)
    step, longest = summary["step_s"], summary["accurate_step_s"]
    assert step <= longest < 1
    assert f"Give the host {step:g} s" in summary["warnings"][0]
    assert largest_pack_error(tmp_path / "system.ssp", expected, step, own_step=True) < 0.05
    # The stated step is not timid, either.
    assert largest_pack_error(tmp_path / "system.ssp", expected, 2) > 0.05


def test_a_short_in_an_empty_cell_is_fed_by_its_neighbour(tmp_path):
    case = {
        "cell": {"initial_soc": 0.002},
        "pack": {"parallel": 2, "resistance_factors": [0.2, 20]},
        "faults": [{"cell": 1, "node": 7, "resistance_ohm": 2, "start_s": 5}],
    }
    scenario = load(BASE | case)
    summary, expected = export(scenario, tmp_path, cross=False, per_cell=True), run(scenario)
    assert expected.signals["cell_1_soc"][80] == 0 < expected.signals["cell_2_soc"][-1]
    assert largest_pack_error(tmp_path / "system.ssp", expected, summary["step_s"]) < 0.05


def test_the_built_in_module_needs_no_python_in_libcosim(tmp_path):
    scenario = load("module-12", {"output.field": True, "sensors.noise_std_K": 0})
    summary, expected = export(scenario, tmp_path, cross=False, per_cell=True), run(scenario)
    assert (summary["backend"], expected.summary["events"][0]["kind"]) == (
        "native",
        "open-contactor",
    )
    assert largest_pack_error(tmp_path / "system.ssp", expected, summary["step_s"], True) < 0.05


def test_a_short_step_needs_no_warning_and_every_file_is_valid(hotzone, tmp_path):
    (tmp_path / "pack.toml").write_text(
        to_toml(load(BASE | CASES["parallel-short-cooled"], {"duration_s": 5}))
    )
    options = ("--per-cell", "--no-cross", "--json", "--set", "sample_time_s=0.1")
    status, out, _ = hotzone("export", tmp_path / "pack.toml", "--out", tmp_path, *options)
    summary = json.loads(out)
    assert (status, summary["step_s"], summary["warnings"]) == (0, 0.1, [])
    files = {fmu["file"] for fmu in summary["fmus"]}
    assert files > {"cell_1.fmu", "cell_4.fmu", "bus.fmu", "coolant.fmu"}
    assert "pack.fmu" not in files
    assert [problem for file in files for problem in problems_of(tmp_path / file)] == []
    with zipfile.ZipFile(tmp_path / "system.ssp") as archive:
        root = etree.fromstring(archive.read("SystemStructure.ssd"))
    validate_tree(root, "SystemStructureDescription.xsd")


def test_fmpy_couples_them_though_it_starts_every_wire_at_zero(tmp_path):
    scenario = load(BASE | CASES["parallel-short-cooled"], {"duration_s": 10})
    step = export(scenario, tmp_path, cross=False, per_cell=True)["step_s"]
    rows = simulate_ssp(str(tmp_path / "system.ssp"), stop_time=10, step_size=step)
    expected = run(scenario).signals
    assert not rows["bus.limit"].any()
    assert rows["bus.cell_current[3]"][-1] == pytest.approx(expected["cell_3_A"][-1], abs=0.1)
    found = rows["cell_3.mean_temperature"][-1] - 273.15
    assert found == pytest.approx(expected["cell_3_mean_C"][-1], abs=0.05)


def test_the_pack_as_one_fmu_is_exact_in_libcosim(tmp_path):
    scenario = load(BASE | CASES["series"], {"duration_s": 30, "pack.series": 12})
    summary = export(scenario, tmp_path, cross=False)
    assert (summary["step_s"], summary["accurate_step_s"]) == (1, None)
    found = run_ssp(tmp_path / "system.ssp", 30, ["pack.temperature", "sensors.reading"])
    expected = run(scenario).signals
    node, sensor = found["pack.temperature"][:, 41], found["sensors.reading"][:, 3]
    np.testing.assert_allclose(node - 273.15, expected["node_42_C"][1:], 0, 1e-9)
    np.testing.assert_allclose(sensor - 273.15, expected["sensor_4_C"][:-1], 0, 1e-9)
    # Of 12 × 24 nodes, one has a fault and 24 have a sensor.
    with zipfile.ZipFile(tmp_path / "system.ssp") as archive:
        wired = archive.read("SystemStructure.ssd").decode()
    assert [wired.count(f'endConnector="{port}[') for port in ("fault_power", "temperature")] == [
        1,
        24,
    ]


def test_wires_of_own_blocks_follow_the_cells():
    diagram = assemble(load(BASE | CASES["series"])).diagram
    heater = diagram.add("heater", Block())
    heater.inputs = (Port("seen", "K", size=4), Port("charge"), Port("volts", "V"))
    heater.outputs = (Port("watts", "W", size=2, depends_on=()),)
    diagram.disconnect("pack.external_power")
    diagram.connect("pack.temperature[23:26]", "heater.seen")
    diagram.connect("pack.soc[3]", "heater.charge")
    diagram.connect("pack.group_voltage[2]", "heater.volts")
    diagram.connect("heater.watts", "pack.external_power[2:3]")
    wires = {f"{wire.source} {wire.target}" for wire in split_pack(diagram, 1).wires}
    assert {wire for wire in wires if "heater" in wire} == {
        "cell_1.temperature[23:24] heater.seen[1:2]",
        "cell_2.temperature[1:2] heater.seen[3:4]",
        "cell_3.soc heater.charge",
        "bus.group_voltage[2] heater.volts",
        "heater.watts[1:1] cell_2.external_power",
        "heater.watts[2:2] cell_3.external_power",
    }


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"duration_s": 10}, r"needs a \[pack\] table"),
        (BASE | {"pack": {"series": 1001}}, "over the limit of 1,000"),
    ],
)
def test_what_can_not_be_split(scenario, message, tmp_path):
    with pytest.raises(InputError, match=message):
        export(load(scenario), tmp_path, per_cell=True)
    assert not list(tmp_path.iterdir())

import fmpy
import numpy as np
import pytest
from fmu_cases import BLOCKS, GRID, NATIVE_BLOCKS, inputs_for, needs_compiler, rewritten
from fmu_validation import problems_of

from hotzone.blocks.checks import InputError
from hotzone.blocks.core import Block, Port
from hotzone.blocks.sources.profiles import Source
from hotzone.fmu.export import export_block
from hotzone.fmu.importing.block import ImportedFmu
from hotzone.fmu.units import Unit, parse_unit


def variables(path):
    return {v.name: v for v in fmpy.read_model_description(path).modelVariables}


@pytest.mark.parametrize("name", NATIVE_BLOCKS)
def test_fmpy_finds_nothing(name, flavour, exported):
    assert problems_of(exported(name, flavour)) == []


def test_the_quick_validation_finds_a_bad_name(exported, tmp_path):
    path = exported("cell", ("python", 2))
    assert problems_of(path) == []
    changed = rewritten(path, tmp_path / "bad.fmu", lambda _, old: old.replace(b"e[9]", b"e[9"))
    assert '"temperature[9"' in str(problems_of(changed))


@needs_compiler
@pytest.mark.parametrize("name", NATIVE_BLOCKS)
def test_both_back_ends_have_the_same_variables(name, exported):
    keys = ("valueReference", "type", "causality", "start", "unit", "description", "min", "max")
    native, python = (
        {
            name: [getattr(v, key) for key in keys]
            for name, v in variables(path).items()
            if v.causality != "local"  # the states, which only Model Exchange has
        }
        for path in (exported(name, ("native", 2)), exported(name, ("python", 2)))
    )
    assert native == python


def test_names_units_and_start_values(exported):
    cell, zone = (variables(exported(name, ("python", 2))) for name in ("cell", "zone_filter"))
    inputs = ["current", "ambient", "fault_power[1]", "fault_power[24]", "external_power"]
    assert [(cell[name].causality, float(cell[name].start)) for name in inputs] == [
        ("input", start) for start in (0, 296, 0, 0, 0)
    ]
    outputs = ["temperature[24]", "voltage", "soc"]
    assert [(cell[name].causality, cell[name].unit) for name in outputs] == [
        ("output", unit) for unit in ("K", "V", "1")
    ]
    assert all(variable.description for variable in (cell | zone).values())
    assert (zone["alarm"].type, zone["reading_valid[2]"].start) == ("Boolean", "true")
    # 0.3 K of innovation must never be shown as −272.85 °C.
    assert (zone["reading[1]"].displayUnit, zone["innovation"].displayUnit) == ("degC", None)
    imported = ImportedFmu(exported("zone_filter", ("python", 2)))
    assert [port.relative for port in imported.outputs] == [True, False, True, False]


def test_degrees_celsius_are_understood_by_a_host(flavour, exported):
    start = {"initial_temperature": (40, "degC")}
    result = fmpy.simulate_fmu(exported("cell", flavour), stop_time=0.1, start_values=start)
    assert result["mean_temperature"][0] == pytest.approx(313.15)


@pytest.mark.parametrize("name", ["cell", "sensors", "zone_filter", "protection", "pack"])
def test_declared_dependencies_are_the_true_ones(name, flavour, exported):
    fmu, t = ImportedFmu(exported(name, flavour)), np.arange(35) * 0.1
    inputs = inputs_for(name, t)
    fmu.span(t, 0.1, **inputs)
    last = {key: rows[-1] for key, rows in inputs.items()}
    before, reached = fmu.output(3.5, **last), set()
    for key in last:
        after = fmu.output(3.5, **last | {key: last[key] + 1})
        reached |= {(key, port) for port in before if np.any(before[port] != after[port])}
    declared = {(key, port.name) for port in fmu.outputs for key in port.depends_on}
    assert reached <= declared
    assert {key for key, _ in reached} == {key for key, _ in declared}
    assert "temperature" not in {port for _, port in declared}


def test_arrays_stay_arrays_in_fmi_3(flavour, exported):
    found = variables(exported("cell", flavour))
    if flavour[1] == 3:
        assert found["temperature"].shape == (GRID.size,)
    else:
        assert "temperature" not in found


def test_markup_stays_text(flavour, tmp_path):
    text, path = '<b>"x" & %s */ é', tmp_path / "2 odd-né.fmu"
    block = Source(1.5, Port("level", "a<b", text + "\x00"))
    export_block(block, path, backend=flavour[0], fmi=flavour[1], cross=False)
    assert problems_of(path) == []
    assert variables(path)["level"].description == text + " "
    assert ImportedFmu(path).step(0, 1) == {"level": 1.5}


def test_the_same_block_gives_the_same_bytes(flavour, exported, tmp_path):
    path = tmp_path / "sensors.fmu"
    export_block(BLOCKS["sensors"](), path, backend=flavour[0], fmi=flavour[1], cross=False)
    assert path.read_bytes() == exported("sensors", flavour).read_bytes()


@pytest.mark.parametrize(
    ("inputs", "outputs", "message"),
    [
        ([Port("x")], [Port("x")], "two ports named 'x'"),
        ([], [Port("a b")], "a port named 'a b'"),
        ([], [Port("y", depends_on=("x",))], "depends on 'x', which is no input"),
        ([Port("x", start=np.inf)], [Port("y")], "start value of x"),
        ([], [Port("y", size=10**9)], "over the limit"),
        ([Port("x")], [], "no outputs"),
    ],
)
def test_ports_that_no_fmu_can_have(inputs, outputs, message, tmp_path):
    block = Block()
    block.inputs, block.outputs = inputs, outputs
    with pytest.raises(InputError, match=message):
        export_block(block, tmp_path / "x.fmu")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("W/(m2.K)", Unit((1, 0, -3, 0, -1))),
        ("1/s", Unit((0, 0, -1, 0, 0))),
        ("mAh", Unit((0, 0, 1, 1, 0), 3.6)),
        ("kg.m-3", Unit((1, -3, 0, 0, 0))),
        ("degC", Unit((0, 0, 0, 0, 1), 1, 273.15)),
        ("furlong", None),
        ("W/m/K", None),
        ("", None),
    ],
)
def test_units(text, unit):
    assert parse_unit(text) == unit

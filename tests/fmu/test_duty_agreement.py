"""Power, voltage, protocols, cooling, connections and self-heating: FMUs against their blocks."""

from dataclasses import replace

import numpy as np
import pytest
from duty_cases import PLANTS, WIRED, duty_inputs
from fmu_cases import GRID, assert_same_signals, needs_compiler

from hotzone.blocks import Cell, Fault, InputError, Pack, PackFaults, Waveform
from hotzone.fmu import ImportedFmu, export_block

NATIVE, PYTHON = pytest.param("native", marks=needs_compiler), "python"
DT = np.random.default_rng(0).choice([0.1, 0.5, 2.5], 90)
T = DT.cumsum() - DT


def as_fmu(block, backend, folder, **options):
    export_block(block, folder / "block.fmu", backend=backend, cross=False)
    return ImportedFmu(folder / "block.fmu", **options)


def assert_agrees(block, backend, folder, rows):
    t, dt = T[rows], DT[rows]
    inputs = duty_inputs(block, t)
    found = as_fmu(block, backend, folder).span(t, dt, **inputs)
    expected = block.span(t, dt, **inputs)
    # A runaway magnifies rounding.
    assert_same_signals(found, expected, 1e-4 if "runaway" in expected else 1e-8)
    return expected


@needs_compiler
@pytest.mark.parametrize("name", PLANTS)
def test_the_native_plants_agree(name, tmp_path):
    expected = assert_agrees(
        PLANTS[name](), "native", tmp_path, slice(15 if "hot" in name else None)
    )
    if "hot" in name:
        assert expected["runaway"][-1].all()
    else:
        assert expected["unmet_power"].any()
    if "cycled" in name:
        assert expected["steps_done"][-1] > 7


@pytest.mark.parametrize("name", ["cycled pack", "hot cell"])
def test_the_python_plants_agree(name, tmp_path):
    assert_agrees(PLANTS[name](), "python", tmp_path, slice(15))


@pytest.mark.parametrize("backend", [NATIVE, PYTHON])
def test_a_packs_initial_soc_moves_every_cell(backend, tmp_path):
    fmu = as_fmu(Pack(WIRED), backend, tmp_path, parameters={"initial_soc": 0.7})
    assert fmu.output(0)["soc"] == pytest.approx([0.7, 0.68, 0.65, 0.7])


@needs_compiler
def test_a_loose_connection_leaves_the_native_injector(tmp_path):
    block = PackFaults(GRID, 2, [(2, Fault(Waveform.ramp(1e-4, 3, limit=2e-3), 22, "connection"))])
    expected = block.span(T, DT)
    assert expected["series_resistance"][-1, GRID.size + 21] == 2e-3
    assert_same_signals(as_fmu(block, "native", tmp_path).span(T, DT), expected)


@pytest.mark.parametrize("backend", [NATIVE, PYTHON])
@pytest.mark.parametrize(
    ("inputs", "words"), [({"cooling": 1e9}, "too strong"), ({"set_voltage": 4}, "too small")]
)
def test_what_can_not_be_simulated_is_refused(backend, inputs, words, tmp_path):
    fmu = as_fmu(Cell(replace(WIRED.cell, resistance=1e-9)), backend, tmp_path)
    with pytest.raises(InputError, match=words):
        fmu.step(0, 1, **inputs)

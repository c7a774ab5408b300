"""The parts of a pack that a host couples."""

from dataclasses import replace

import numpy as np
import pytest
from fmu_cases import BLOCKS, GRID, PACK, assert_same_signals

from hotzone.blocks.cell.parameters import POUCH_10AH
from hotzone.blocks.checks import InputError
from hotzone.blocks.pack.coupling.cells import FaceCell
from hotzone.blocks.pack.pack import Pack
from hotzone.blocks.pack.parameters import PackParameters
from hotzone.fmu import ImportedFmu, export_block
from hotzone.fmu.importing.file import FmuFile
from hotzone.fmu.importing.session import Session


def test_heat_that_leaves_one_face_enters_the_other_at_any_step():
    cell = replace(POUCH_10AH, face_loss=(0, 0), edge_loss=(0, 0, 0, 0))
    pack = Pack(PackParameters(cell=cell, series=2, contact=500))
    first, second = FaceCell.of(pack, 0), FaceCell.of(pack, 1)
    for t in range(0, 1000, 20):
        one, two = (block.output(t)["temperature"] for block in (first, second))
        first.step(t, 20, back_temperature=two, fault_power=GRID.weights(18) * (t < 100))
        second.step(t, 20, front_temperature=one)
    rises = [block.output(1000)["mean_temperature"] - 298.15 for block in (first, second)]
    assert rises == pytest.approx([50 / cell.heat_capacity] * 2, abs=1e-10)


@pytest.mark.parametrize(("step", "warnings"), [(0.3, 0), (0.5, 1)])
def test_a_cell_warns_once_of_a_step_that_is_too_long(step, warnings, flavour, tmp_path):
    path = tmp_path / "cell.fmu"
    block = FaceCell.of(BLOCKS["pack"](), 1, accurate_step=0.3)
    export_block(block, path, backend=flavour[0], fmi=flavour[1], cross=False)
    # FMPy's own logger hook is global, and would outlive this test.
    session = Session(FmuFile(path))
    session.begin_initialisation(0.0)
    session.fmu.exitInitializationMode()
    for k in range(3):
        session.step(k * step, step)
    message = "the step is 0.5 s: the coupling to other FMUs is accurate only up to 0.3 s"
    assert list(session.messages) == [message] * warnings


def test_a_step_that_would_be_unstable_is_refused(flavour, exported):
    with pytest.raises(InputError, match="swing without bound"):
        ImportedFmu(exported("face_cell", flavour)).step(0, 60)


def test_parallel_cells_with_no_resistance_are_refused(flavour, exported):
    with pytest.raises(InputError, match="source_resistance above 0"):
        ImportedFmu(exported("bus", flavour)).step(0, 1, source_resistance=0)


def test_the_bus_shares_current_by_kirchhoffs_laws(flavour, exported):
    given = {"source_voltage": [3.9, 3.8, 3.7, 3.7], "source_resistance": [0.01, 0.01, 0.01, 0.03]}
    found = ImportedFmu(exported("bus", flavour)).step(0, 1, current=20, **given)
    assert found["cell_current"] == pytest.approx([15, 5, 15, 5])
    assert found["voltage"] == pytest.approx(3.75 + 3.55)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"conductivity_x": 7}, "conductivity_x is 7: expected 5.99 to 5.99"),
        ({"contact": 1e9}, "too quick"),
        ({"resistance": 1e-9}, "too small for parallel cells"),
    ],
)
def test_pack_parameters_that_can_not_take_effect(parameters, message, flavour, exported):
    with pytest.raises(InputError, match=message):
        ImportedFmu(exported("pack", flavour), parameters=parameters).step(0, 1)


@pytest.mark.parametrize("shape", [(1, 1), (3, 1), (1, 3)])
def test_packs_of_other_shapes_agree(shape, flavour, tmp_path):
    block = Pack(PackParameters(cell=PACK.cell, series=shape[0], parallel=shape[1]))
    export_block(block, tmp_path / "pack.fmu", backend=flavour[0], fmi=flavour[1], cross=False)
    short = np.zeros(shape[0] * shape[1] * GRID.size)
    short[5] = 2
    # The short empties its group.
    t, inputs = np.arange(20) * 10.0, {"current": 1, "ambient": 290, "short_conductance": short}
    found, expected = (
        ImportedFmu(tmp_path / "pack.fmu").span(t, 10, **inputs),
        block.span(t, 10, **inputs),
    )
    assert expected["limit"][-1] == 1
    assert_same_signals(found, expected)

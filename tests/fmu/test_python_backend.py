import json
import subprocess
import sys
import threading

import fmpy
import numpy as np
import pytest
from fmu_cases import CELL, assert_same_signals, rewritten
from fmu_validation import problems_of

from hotzone.blocks.cell.cell import Cell
from hotzone.blocks.cell.electrical import ElectricalModel
from hotzone.blocks.cell.thermal import ThermalPlant
from hotzone.blocks.checks import InputError
from hotzone.blocks.core import Block, Port
from hotzone.blocks.detectors.decision import AlarmRule, Decision
from hotzone.fmu.export import export_block
from hotzone.fmu.importing.block import ImportedFmu

OWN_MODULE = """
from hotzone.blocks.core import Block, Port

GAIN = {gain}

class Integrator(Block):
    inputs = (Port("rate", "K/s", start=1.0),)
    outputs = (Port("rise", "K", relative=True, depends_on=()),)

    def initial_state(self):
        return {{"rise": 0.0}}

    def step(self, t, dt, rate):
        rise = float(self.state["rise"])
        self.state["rise"] += GAIN * rate * dt
        return {{"rise": rise}}
"""
EXPORT = """
import sys
from own import Integrator
from hotzone.blocks.detectors.decision import AlarmRule, Decision
from hotzone.fmu.export import export_block
assert export_block(Integrator(), sys.argv[1]) == "python"
"""
MANY_RUNS = """
import gc, sys, fmpy
from fmpy.simulation import instantiate_fmu
for path in sys.argv[1:]:
    folder = fmpy.extract(path, path + ".unpacked")
    description = fmpy.read_model_description(folder)
    for run in range(30):
        fmu = instantiate_fmu(folder, description)
        rise = fmpy.simulate_fmu(folder, stop_time=1, fmu_instance=fmu)["rise"][-1]
        fmu.reset()
        try:
            fmu.setReal([0], [float("nan")])
        except fmpy.fmi1.FMICallException:
            fmu.freeInstance()
        gc.collect()
    print(round(rise, 9))
"""


def test_own_blocks_run_again_and_again_side_by_side_without_their_source(tmp_path):
    """Both FMUs have one name, and so do their modules and classes."""
    paths = []
    for gain in (2, 3):
        folder = tmp_path / str(gain)
        folder.mkdir()
        (folder / "own.py").write_text(OWN_MODULE.format(gain=gain))
        paths.append(folder / "own.fmu")
        subprocess.run([sys.executable, "-c", EXPORT, paths[-1]], cwd=folder, check=True)
        (folder / "own.py").unlink()
        assert problems_of(paths[-1]) == []
    run = subprocess.run([sys.executable, "-c", MANY_RUNS, *paths], capture_output=True, text=True)
    assert (run.returncode, run.stdout.split()[-2:]) == (0, ["2.0", "3.0"]), run.stderr


class Slope(Block):
    """It keeps its memory outside its state, and divides by the step."""

    inputs = (Port("level"),)
    outputs = (Port("slope", "1/s"),)
    previous = 0.0

    def step(self, t, dt, level):
        if level < 0:
            raise ValueError("100% wrong: %s%n")
        slope, self.previous = (level - self.previous) / dt, level
        return {"slope": slope}


def test_a_block_with_only_a_step(tmp_path):
    export_block(Slope(), tmp_path / "slope.fmu")
    fmu = ImportedFmu(tmp_path / "slope.fmu")
    assert not fmu.can_restore
    assert fmu.output(0, level=7)["slope"] == pytest.approx(70)
    found = fmu.span([0, 0.1, 0.2], 0.1, level=[1, 3, 4])
    np.testing.assert_allclose(found["slope"], [10, 20, 10])
    with pytest.raises(InputError, match=r"at 0\.3 s: .*ValueError: 100 percent wrong"):
        fmu.step(0.3, 0.1, level=-1)


class WarmCell(Cell):
    def advance(self, t, dt, **inputs):
        rows = super().advance(t, dt, **inputs)
        return rows | {"temperature": rows["temperature"] + 1}


def test_a_subclass_keeps_its_own_equations(tmp_path):
    assert export_block(WarmCell(), tmp_path / "warm.fmu") == "python"
    assert ImportedFmu(tmp_path / "warm.fmu").step(0, 1)["temperature"][0] == pytest.approx(299.15)


def test_a_block_that_has_run_is_exported_from_its_start(tmp_path):
    block = ThermalPlant(CELL)
    block.step(0, 100, heat=50)
    export_block(block, tmp_path / "plant.fmu")
    result = fmpy.simulate_fmu(tmp_path / "plant.fmu", stop_time=0.1)
    assert result["mean_temperature"][0] == pytest.approx(298.15)
    assert block.output(100)["mean_temperature"] > 310


def test_auto_takes_python_without_a_compiler(monkeypatch, tmp_path):
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.setitem(sys.modules, "ziglang", None)
    assert export_block(Cell(), tmp_path / "cell.fmu") == "python"
    with pytest.raises(InputError, match="no C compiler was found"):
        export_block(Cell(), tmp_path / "cell.fmu", backend="native")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "native"}, "Slope has no native model"),
        ({"fmi": 3}, "FMI 2 only"),
        ({"fmi": 1}, "expected 2 or 3"),
        ({"backend": "java"}, "the back end is 'java'"),
    ],
)
def test_what_can_not_be_done_is_said(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        export_block(Slope(), tmp_path / "slope.fmu", **options)


def test_a_block_that_can_not_be_stored(tmp_path):
    block = Slope()
    block.lock = threading.Lock()
    with pytest.raises(InputError, match="can't be stored in an FMU"):
        export_block(block, tmp_path / "slope.fmu")


def test_another_version_of_hotzone_is_named(exported, tmp_path):
    def age(name, content):
        is_manifest = name.endswith("block.json")
        return json.dumps(json.loads(content) | {"hotzone": "0.0.1"}) if is_manifest else content

    path = rewritten(exported("load", ("python", 2)), tmp_path / "old.fmu", age)
    with pytest.raises(InputError, match=r"needs hotzone 0\.0\.1"):
        ImportedFmu(path).step(0, 1)


@pytest.mark.parametrize(
    ("block", "inputs"),
    [
        (ThermalPlant(), {"heat": 12}),
        (ElectricalModel(), {"current": 50}),
        (Decision([AlarmRule(threshold=0.1, persistence=0.3)]), {"innovation": [0.2]}),
    ],
    ids=["thermal", "electrical", "decision"],
)
def test_hotzones_blocks_with_no_native_model(block, inputs, tmp_path):
    path, t = tmp_path / "part.fmu", np.arange(20) * 0.1
    assert export_block(block, path) == "python"
    assert problems_of(path) == []
    assert_same_signals(ImportedFmu(path).span(t, 0.1, **inputs), block.span(t, 0.1, **inputs))

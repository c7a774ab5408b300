"""`hotzone export`."""

import json
import sys
import zipfile

import fmpy
import pytest
from fmu_cases import FLAVOURS, needs_compiler
from fmu_validation import problems_of

from hotzone.scenarios import load
from hotzone.scenarios.exchange import export

BLOCKS = ["load", "faults", "cell", "sensors", "zone_filter_1", "zone_filter_2", "protection"]
BLOCKS += ["detector", "system"]


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_every_block_becomes_a_valid_fmu(flavour, hotzone, tmp_path):
    options = ("--backend", flavour[0], "--fmi", flavour[1], "--no-cross", "--json")
    status, out, _ = hotzone("export", "internal-short", "--out", tmp_path, *options)
    summary, files = json.loads(out), [f"{name}.fmu" for name in BLOCKS]
    assert (status, summary["backend"], summary["fmi"]) == (0, *flavour)
    assert [fmu["file"] for fmu in summary["fmus"]] == files
    assert {path.name for path in tmp_path.iterdir()} == {*files, "system.ssp"}
    for file in files:
        assert problems_of(tmp_path / file) == []
        assert fmpy.read_model_description(tmp_path / file).fmiVersion == f"{flavour[1]}.0"


def test_inputs_start_at_the_scenarios_ambient(tmp_path):
    export(load("hot-spot", {"ambient_C": -10}), tmp_path, cross=False)
    for name, output, expected in [
        ("cell", "temperature[18]", 263.15),
        ("sensors", "reading[2]", 263.15),
        ("zone_filter_1", "innovation", 0),
    ]:
        result = fmpy.simulate_fmu(tmp_path / f"{name}.fmu", stop_time=20, output=[output])
        assert result[output] == pytest.approx(expected, abs=0.15 if name == "sensors" else 1e-9)


@needs_compiler
def test_auto_says_which_back_end_it_took(hotzone, tmp_path, monkeypatch):
    assert "native back end" in hotzone("export", "hot-spot", "--out", tmp_path, "--no-cross")[1]
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.setitem(sys.modules, "ziglang", None)
    assert "because no C compiler was found" in hotzone("export", "hot-spot", "--out", tmp_path)[1]
    with zipfile.ZipFile(tmp_path / "cell.fmu") as archive:
        assert b"libpython" in archive.read("documentation/index.html")


def test_files_of_an_earlier_export_are_pointed_out(tmp_path):
    export(load("internal-short"), tmp_path, backend="python")
    (warning,) = export(load("hot-spot"), tmp_path, backend="python")["warnings"]
    assert "protection.fmu" in warning
    assert (tmp_path / "protection.fmu").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--fmi", 1), "expected 2 or 3"),
        (("--fmi", 3, "--backend", "python"), "FMI 2 only"),
        (("--set", "faults.1.node=99"), "faults.1"),
    ],
)
def test_a_refused_export_writes_nothing(options, message, hotzone, tmp_path):
    status, out, err = hotzone("export", "hot-spot", "--out", tmp_path, *options)
    assert (status, out) == (2, "")
    assert message in err
    assert not list(tmp_path.iterdir())

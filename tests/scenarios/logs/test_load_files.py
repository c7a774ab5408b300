"""The columns of one load file act together."""

from pathlib import Path

import numpy as np
import pytest

from hotzone.blocks import InputError
from hotzone.scenarios import inspect, load, run
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs import read_load
from hotzone.scenarios.measured.reading import read_run

CASES = Path(__file__).parent / "cases" / "scenarios"


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({}, 50),
        ({"load.time_offset_s": 30}, 80),
        ({"load.current_holds": "since-previous-row"}, 50),
    ],
)
def test_current_and_heat_from_the_same_rows_start_together(keys, start):
    result = run(load(CASES / "late_clock.toml", keys))
    assert result.signals["time_s"][result.signals["current_A"].argmax()] == start
    assert result.summary["faults"][0]["start_s"] == start


def test_another_file_s_clock_is_its_own_with_a_warning(tmp_path):
    (tmp_path / "heat.csv").write_bytes((CASES / "late_clock.csv").read_bytes())
    summary = run(load(CASES / "late_clock.toml", {"faults.1.file": tmp_path / "heat.csv"})).summary
    assert summary["faults"][0]["start_s"] == 150
    assert any("load.time_offset_s" in warning for warning in summary["warnings"])


def test_the_ambient_that_a_load_names_surrounds_the_cell():
    result = run(load(CASES / "ambient.toml", {"sample_time_s": 10}))
    signals = result.signals
    np.testing.assert_allclose(signals["ambient_C"], np.where(signals["time_s"] < 600, -10, 40))
    assert signals["sensor_1_C"][0] == pytest.approx(-10, abs=0.2)
    assert result.summary["alarms"] == []


def test_a_load_file_may_hold_power(tmp_path):
    path = tmp_path / "drive.csv"
    path.write_text("Time (s),Power (kW),Voltage (V),T1\n0,0,4,25\n5,-0.039,3.9,25\n9,0,4,25\n")
    found = read_load(LogTable(file=str(path)))
    assert (found.kind, found.waveform.values.tolist()) == ("power", [0, 39, 0, 0])
    assert inspect(path)["signals"]["power_W"]["max"] == 39
    measured = read_run(load({"sensors": {"nodes": [7], "sample_time_s": 1}}), [path])
    np.testing.assert_allclose(measured.current, [0] * 5 + [10] * 4 + [0])


def heated_by(folder, heading, level, column=2):
    (folder / "heat.csv").write_text(f"time_s,{heading}\n0,{level}\n10,0\n")
    fault = {"external": True, "file": folder / "heat.csv", "column": column}
    cell = {"edge_loss_per_m": 0, "face_loss_W_m2K": 0}
    keys = {"duration_s": 20, "sample_time_s": 5, "sensors": {"nodes": [7]}}
    return run(load(keys | {"cell": cell, "faults": [fault]}))


@pytest.mark.parametrize(("heading", "level"), [("heat", 20), ("heat_mW", 2e4), ("P (kW)", 0.02)])
def test_a_fault_s_file_has_the_unit_of_its_heading(tmp_path, heading, level):
    peak = heated_by(tmp_path, heading, level).summary["peak_temperature_C"]
    assert peak == pytest.approx(25 + 200 / 207.21, abs=0.002)


@pytest.mark.parametrize(("column", "words"), [(1, "is the time"), (2, 'is in "A"')])
def test_a_fault_s_column_that_is_no_power_is_refused(tmp_path, column, words):
    with pytest.raises(InputError, match=words):
        heated_by(tmp_path, "Heater (A)", 2, column)


def test_a_first_row_with_no_current_does_not_move_the_load(tmp_path):
    (tmp_path / "drive.csv").write_text("time_s,current_A\n0,\n600,30\n1200,5\n")
    waveform = read_load(LogTable(file=str(tmp_path / "drive.csv"))).waveform
    assert waveform.times[waveform.values == 5].tolist() == [1200]

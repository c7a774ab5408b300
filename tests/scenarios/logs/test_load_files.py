"""The columns of one load file act together."""

from pathlib import Path

import numpy as np
import pytest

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

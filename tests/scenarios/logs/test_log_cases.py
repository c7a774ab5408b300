"""One quirk of a test bench or a logger in each small file, and real exports as they are."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from hotzone.scenarios import diagnose, inspect, load
from hotzone.scenarios.measured.reading import read_run

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "logs" / "expected.json").read_text(encoding="utf-8"))
WARNED = {
    "maccor_minutes.txt": "read in minutes",
    "maccor_mv_as_volts.txt": "read as millivolts",
    "maccor_paused.txt": "by 3,600 s",
    "novonix_circuit_temperature.csv": '"Circuit Temperature (°C)" may hold a temperature',
    "novonix_restarted.csv": "left out",
    "picolog_last_ave.csv": '"Channel 1 Ave. (C)"',
    "side_by_side_clocks.csv": '"Time", "reltime"',
    "stamp_steps_back.csv": "1 time out of order, the first in row 8",
    "time_zero_at_steps.csv": "4 times out of order",
    "zero_channels.csv": '"temperature_2_C" is exactly 0',
}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_quirk_is_read_unaided(name):
    found, expected = inspect(CASES / "logs" / name), EXPECTED[name]["expect"]
    ranges = {key: expected[key] for key in ("current_A", "voltage_V", "ambient_C")}
    ranges |= {f"sensor_{n}_C": span for n, span in enumerate(expected["sensors"], 1)}
    assert {key: [each["min"], each["max"]] for key, each in found["signals"].items()} == {
        key: pytest.approx(span) for key, span in ranges.items() if span
    }
    assert (found["rows"], found["duration_s"]) == (expected["rows"], expected["duration_s"])
    warnings = [each for each in found["warnings"] if "at rest" not in each and " gap" not in each]
    assert WARNED[name] in " ".join(warnings) if name in WARNED else not warnings


def test_columns_side_by_side_keep_their_own_clocks():
    run = read_run(load({"sensors": {"nodes": [7]}}), [CASES / "logs" / "side_by_side_clocks.csv"])
    assert run.time.tolist() == [0, 25, 50, 75, 100, 125]
    np.testing.assert_allclose(run.readings[:, 0] - 273.15, [24.6, 24.7, 27.9, 33.4, 38.2, 41.0])


@pytest.mark.parametrize(
    ("name", "rows", "duration", "mean"),
    [
        ("offset_zone.parquet", 12, 110, 25.55),
        ("dictionary_column.parquet", 12, 110, 25.55),
        ("past_midnight.xlsx", 12, 110, 25.55),
        ("past_24h.xlsx", 60, 106_200, 25),
        ("stray_cell.xlsx", 12, 110, 25.55),
    ],
)
def test_a_valid_table_is_read_in_little_memory(capfd, name, rows, duration, mean):
    tracemalloc.start()
    found = inspect(CASES / "tables" / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (found["rows"], found["duration_s"], found["warnings"]) == (rows, duration, [])
    assert found["signals"]["sensor_1_C"]["mean"] == pytest.approx(mean)
    assert peak < 2e7
    assert capfd.readouterr().err == ""


def test_one_wild_voltage_raises_no_alarm():
    folder = CASES / "scenarios"
    result = diagnose(load(folder / "voltage_glitch.toml"), folder / "voltage_glitch.csv")
    assert result.summary["alarms"] == []
    assert any("65.535 V in row 43" in warning for warning in result.summary["warnings"])
    assert result.signals["time_s"][np.isnan(result.signals["voltage_V"])].tolist() == [80]


def test_the_raw_exports_of_a_digatron(shared_data):
    files = sorted((shared_data / "m50").glob("*.csv"))
    assert len(files) == 7
    for path in files:
        found = inspect(path)
        assert (found["time_column"], found["current_positive"]) == ("Prog Time", "charge")
        assert {"current_A", "voltage_V", "sensor_1_C"} <= set(found["signals"])

"""A clean log gives the same result however it was saved."""

import json

import numpy as np
import pytest
from log_forms import (
    AIR,
    AMBIENT,
    AMPS,
    CLEAN,
    CURRENT,
    FORMS,
    SENSORS,
    T1,
    T2,
    TIME,
    VOLTAGE,
    VOLTS,
    T,
    changed,
    saved,
    stamps,
    table,
)

from hotzone.scenarios import load, run
from hotzone.scenarios.logs import inspect
from hotzone.scenarios.measured.diagnosis import diagnose
from hotzone.scenarios.measured.reading import read_run

SETUP = {"sensors": {"nodes": [7, 19]}}


def assert_is_the_clean_log(measured):
    assert measured.sample_time == 2
    np.testing.assert_allclose(measured.current, CURRENT, atol=1e-9)
    np.testing.assert_allclose(measured.voltage, VOLTAGE, atol=1e-9)
    np.testing.assert_allclose(measured.readings, SENSORS.T + 273.15, atol=1e-9)
    np.testing.assert_allclose(measured.ambient, AMBIENT + 273.15, atol=1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_log(tmp_path, form):
    measured = read_run(load(SETUP), [saved(tmp_path, FORMS[form])])
    assert_is_the_clean_log(measured)
    assert measured.warnings == ()


@pytest.mark.parametrize("form", ["fahrenheit", "excel with dates", "neware"])
def test_the_diagnosis_is_the_same(tmp_path, form):
    clean, other = (
        diagnose(load(SETUP), saved(tmp_path, FORMS[name])).summary for name in ("clean", form)
    )
    assert [alarm["zone"] for alarm in clean["alarms"]] == [2]
    assert [a["time_s"] for a in other["alarms"]] == [a["time_s"] for a in clean["alarms"]]
    assert other["model_rmse_K"] == pytest.approx(clean["model_rmse_K"])
    assert other["fault_energy_J"] == pytest.approx(clean["fault_energy_J"], abs=0.1)


def test_a_file_with_no_header_and_no_time(tmp_path):
    path = saved(tmp_path, table(dict(list(CLEAN.items())[1:]), header=False))
    keys = {"sample_time_s": 2, "current": 1, "voltage": 2, "temperatures": [3, 4], "ambient": 5}
    assert_is_the_clean_log(read_run(load(SETUP | {"log": [keys]}), [path]))


def test_two_files_at_different_rates(tmp_path):
    cycler = {"Time (s)": T[::5], "Current (A)": AMPS[::5], "Voltage (V)": VOLTS[::5]}
    logger = {"Time (s)": T, "T1": T1, "T2": T2, "Ambient": AIR}
    files = [saved(tmp_path, table(cycler), "a"), saved(tmp_path, table(logger), "b")]
    measured = read_run(load(SETUP), files)
    np.testing.assert_allclose(measured.current, CURRENT)
    np.testing.assert_allclose(measured.readings, SENSORS.T + 273.15)
    # The voltage never mixes the two sides of a jump, which would be 30 mV or more.
    np.testing.assert_allclose(measured.voltage[:-5], VOLTAGE[:-5], atol=0.005)


def test_dated_files_line_up_by_their_stamps(tmp_path):
    when = stamps("%Y-%m-%d %H:%M:%S")
    cycler = {"Date": when, "Current (A)": AMPS, "Voltage (V)": VOLTS}
    logger = {"Date": when[15:], "T1": T1[15:], "T2": T2[15:]}
    files = [saved(tmp_path, table(cycler), "a"), saved(tmp_path, table(logger), "b")]
    measured = read_run(load(SETUP), files)
    assert measured.start == 30
    np.testing.assert_allclose(measured.current, CURRENT[15:])


def test_columns_filled_at_a_slower_pace_are_a_slower_log(tmp_path):
    def sparse(cells):
        return [cell if row % 5 == 0 else "" for row, cell in enumerate(cells)]

    path = saved(tmp_path, table(changed(T1=("T1", sparse(T1)), T2=("T2", sparse(T2)))))
    measured = read_run(load(SETUP), [path])
    assert measured.sample_time == 10
    np.testing.assert_allclose(measured.readings, SENSORS.T[::5] + 273.15)


@pytest.mark.parametrize("form", ["clean", "maccor", "excel", "hours"])
def test_a_log_drives_a_simulation(tmp_path, form):
    scenario = {"duration_s": TIME[-1], "sample_time_s": 2, "cell": {"initial_soc": 0.8}}
    result = run(load(scenario | {"load": {"file": str(saved(tmp_path, FORMS[form]))}}))
    np.testing.assert_allclose(result.signals["current_A"], CURRENT)


def test_inspect_shows_columns_and_figures(tmp_path, hotzone):
    path = saved(tmp_path, FORMS["neware"])
    status, out, _ = hotzone("inspect", path, "--json")
    found = json.loads(out)
    assert (status, found["rows"], found["duration_s"]) == (0, 120, 238)
    assert found["time_column"] == "Total Time"
    assert found["signals"]["current_A"] == {
        **{"column": "Current(mA)", "unit": "mA", "missing": 0},
        **{"min": -6.25, "mean": pytest.approx(CURRENT.mean()), "max": 12.5},
    }
    assert "Capacity(mAh)" in found["unused_columns"]
    text = hotzone("inspect", path, "--set", "temperatures=[10]")[1]
    assert "positive on charge" in text
    assert "T2(℃), read in C" in text
    assert "sensor_2_C" not in text
    assert inspect(path, temperatures=["t2"], time="Total")["time_column"] == "Total Time"


@pytest.mark.parametrize(
    ("name", "rows", "duration", "charging_A", "highest_V", "column", "highest_C"),
    [
        ("sample_data_arbin.csv", 13, 271.2135, 2.650138, 3.599601, "Aux_Temp", 24.7596),
        ("sample_data_maccor.csv", 15, 13.06, 28.844, 3.716, "Temp 1", 22.2591),
        ("Sample_data_biologic_timestamped.txt", 8, 12.464, 0.450017, 4.154593, "Temp", 19.5216),
    ],
)
def test_real_cycler_files(
    shared_data, name, rows, duration, charging_A, highest_V, column, highest_C
):
    found = inspect(shared_data / "cyclers" / name)
    signals = found["signals"]
    assert list(signals) == ["current_A", "voltage_V", "sensor_1_C"]
    assert signals["sensor_1_C"]["column"].startswith(column)
    figures = [found["rows"], found["duration_s"], -signals["current_A"]["min"]]
    figures += [signals["voltage_V"]["max"], signals["sensor_1_C"]["max"]]
    assert figures == pytest.approx([rows, duration, charging_A, highest_V, highest_C], rel=1e-5)


def test_the_charge_agrees_with_the_cycler_s_own_counter(shared_data):
    from hotzone.scenarios.formats.log_table import LogTable
    from hotzone.scenarios.logs.reading import read_log

    path = shared_data / "leaf" / "2C-Discharge-Bitrode-data.csv"
    step_time, amperes, counter = np.genfromtxt(path, delimiter=",", usecols=(7, 8, 11)).T
    log = read_log(LogTable(file=str(path), time=2, current=9, voltage=10))
    edges, currents = log.current_intervals()
    charging = (amperes[1:] > 0.05) & (np.diff(step_time) > 0) & (np.diff(counter) >= 0)
    counted = -(currents * np.diff(edges))[1:][charging].sum() / 3600
    assert counted == pytest.approx(np.diff(counter)[charging].sum(), rel=0.0015)

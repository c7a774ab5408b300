"""A module's or a car's log: group voltages, probes and months of gaps."""

import json
import zipfile

import numpy as np
import pytest
from log_forms import AMPS, CURRENT, T1, TIME, VOLTAGE, T, saved, table, text

from hotzone.blocks.checks import InputError
from hotzone.scenarios import inspect, load
from hotzone.scenarios.logs.module import module_rows
from hotzone.scenarios.measured.reading import combined, read_logs

GROUPS = np.round(VOLTAGE[:, None] - 0.01 * np.arange(12), 4)


def module(name="group_{}_V", scale=1.0, **more):
    """With the groups in the order of their names: 1, 10, 11, 12, 2."""
    groups = {name.format(n): text(GROUPS[:, n - 1] * scale) for n in sorted(range(1, 13), key=str)}
    return {"Time (s)": T, "Current (A)": AMPS, **groups, "T1": T1, **more}


def setup(series=12, **keys):
    return load(
        {"pack": {"series": series}, "sensors": {"nodes": [7], "cells": [2]}, "log": [keys]}
    )


@pytest.mark.parametrize(
    ("name", "scale"),
    [("group_{}_V", 1), ("Cell Voltage A{}", 1), ("V_{}", 1), ("Cell{}", 1e3), ("U{} [mV]", 1e3)],
)
def test_groups_are_recognised_by_name_and_number(tmp_path, name, scale):
    extremes = {"Cell voltage max": text(GROUPS[:, 0]), "Cell voltage min": text(GROUPS[:, -1])}
    path = saved(tmp_path, table(module(name, scale, Voltage=text(GROUPS.sum(axis=1)), **extremes)))
    logs = read_logs(setup(), [path])
    assert logs[0].voltage.column == "Voltage"
    np.testing.assert_allclose(module_rows(logs, 12).group_voltages, GROUPS)
    run = combined(setup(), logs)
    np.testing.assert_allclose(run.group_voltages, GROUPS)
    np.testing.assert_allclose(run.voltage, GROUPS.sum(axis=1))
    np.testing.assert_allclose(run.current, CURRENT)


def test_probes_on_a_cell_s_electrodes_are_no_groups(tmp_path):
    volts = text(VOLTAGE)
    columns = {"Time (s)": T, "Voltage (V)": volts, "Aux_Voltage_1": volts, "Aux_Voltage_2": volts}
    assert list(inspect(saved(tmp_path, table(columns)))["signals"]) == ["voltage_V"]


def test_groups_are_given_by_name_number_or_range(tmp_path):
    path = saved(tmp_path, table(module("x{}")))
    logs = read_logs(setup(group_voltages=["x1", "x2..x9", 4, "5..6"]), [path])
    np.testing.assert_allclose(module_rows(logs, 12).group_voltages, GROUPS)


def test_another_count_of_groups_gets_both_numbers(tmp_path, hotzone):
    path = saved(tmp_path, table(module()))
    status, _, err = hotzone("inspect", saved(tmp_path, "pack.series = 14", "s.toml"), path)
    assert status == 2
    assert "12 group voltages" in err
    assert "pack.series is 14" in err
    with pytest.raises(InputError, match=r"12 group voltages.*add \[pack\] with series = 12"):
        inspect(load({}), path)
    assert "voltage_V" in inspect(load({"log": [{"voltage": "group_3_V"}]}), path)["signals"]


def test_a_group_that_is_left_out_shows_in_the_sum(tmp_path):
    columns = module(Voltage=text(GROUPS.sum(axis=1)))
    del columns["group_12_V"]
    assert "11 groups add up to" in inspect(saved(tmp_path, table(columns)))["warnings"][0]


def test_a_setup_s_logs_are_inspected_together(tmp_path, hotzone):
    columns = module()
    saved(tmp_path, table({"Time (s)": T, "T1": columns.pop("T1")}), "b.csv")
    saved(tmp_path, table(columns), "a.csv")
    path = saved(tmp_path, 'pack.series = 12\nlog = [{file = "a.csv"}, {file = "b.csv"}]', "s.toml")
    found = json.loads(hotzone("inspect", path, "--json")[1])
    assert [*found["signals"]] == [
        "current_A",
        *(f"group_{n + 1}_V" for n in range(12)),
        "sensor_1_C",
    ]
    assert (len(found["logs"]), found["warnings"]) == (2, [])
    assert "b.csv: 120 rows" in hotzone("inspect", path)[1]


def test_a_zipped_log_of_months_keeps_its_own_rows(tmp_path):
    time = TIME + 30 * 86400 * (np.arange(120) // 30)
    columns = module(T1=text(np.array(T1, dtype=float) + 40)) | {"Time (s)": text(time)}
    columns["group_2_V"][50:52] = ["65.535", "0"]
    with zipfile.ZipFile(tmp_path / "car.zip", "w") as archive:
        archive.writestr("car.csv", table(columns))
    rows = module_rows(read_logs(setup(temperature_offset_K=-40), [tmp_path / "car.zip"]), 12)
    np.testing.assert_allclose(rows.time, time)
    np.testing.assert_allclose(rows.temperatures[:, 0] - 273.15, np.array(T1, dtype=float))
    assert np.flatnonzero(rows.after_gap).tolist() == [30, 60, 90]
    assert rows.missing.tolist() == [0, 2] + [0] * 10


def test_a_real_module_and_a_real_car(shared_data):
    bench = inspect(shared_data / "module" / "module123-irdischarge-65ah-2_0c.csv")
    assert (bench["rows"], len(bench["signals"]), bench["warnings"]) == (2209, 2 + 6 + 3, [])
    assert bench["signals"]["group_1_V"]["min"] == 3
    car = inspect(shared_data / "cars" / "car2_processed.zip")
    assert car["signals"]["group_83_V"]["column"] == "V_82"
    assert (len(car["signals"]), car["duration_s"] // 86400) == (2 + 89 + 20, 111)
    assert "temperature_offset_K = -40" in car["warnings"][-1]

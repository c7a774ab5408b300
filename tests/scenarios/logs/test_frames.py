"""A frame, a dict and the same data as a file give equal summaries."""

import json
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from log_forms import AMBIENT, CLEAN, CURRENT, NUMBERS, START, TIME, saved, table

from hotzone.blocks.checks import InputError
from hotzone.scenarios import diagnose, fit, inspect, load, run

ARRAYS = dict(zip(CLEAN, np.array(NUMBERS).T, strict=True))
KINDS = {
    "dict": lambda columns: columns,
    "lists": lambda columns: {name: values.tolist() for name, values in columns.items()},
    "pandas": pd.DataFrame,
    "pandas, nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "pandas, by time": lambda columns: pd.DataFrame(columns).set_index(next(iter(columns))),
    "polars": pl.DataFrame,
    "polars, lazy": pl.LazyFrame,
}
SETUP = {"sensors": {"nodes": [7, 19]}}


@pytest.mark.parametrize("kind", KINDS)
def test_the_same_reading_and_warnings(tmp_path, kind):
    columns = {name: values.copy() for name, values in ARRAYS.items()}
    columns["Voltage (V)"][30], columns["T1 (°C)"][40] = 65.535, np.nan
    pl.DataFrame(columns).write_parquet(tmp_path / "table")
    found = inspect(KINDS[kind](columns))
    assert found == inspect(tmp_path / "table")
    assert len(found["warnings"]) == 2
    assert columns["Voltage (V)"][30] == 65.535


def test_the_same_diagnosis(tmp_path):
    from_file = diagnose(load(SETUP), saved(tmp_path, table())).summary
    assert diagnose(load(SETUP), pd.DataFrame(ARRAYS)).summary == from_file
    assert from_file["alarms"]


def test_the_same_fit(tmp_path):
    healthy = {"duration_s": 900, "sample_time_s": 6, "load": {"c_rate": 2}, **SETUP}
    frame = run(load(healthy)).to_frame()
    frame.write_csv(tmp_path / "log.csv")
    fits = [fit(load(SETUP), log) for log in (frame, tmp_path / "log.csv")]
    summaries = [re.sub(r'"files": \[.*?\]', "", json.dumps(each.summary)) for each in fits]
    assert summaries[0] == summaries[1]
    fits[0].write(tmp_path / "fitted.toml")
    assert load(tmp_path / "fitted.toml").cell == fits[0].setup.cell


@pytest.mark.parametrize("zone", [None, "Asia/Kolkata"])
def test_an_index_of_stamps_is_the_clock(zone):
    stamps = (pd.Timestamp(START, tz=zone) + pd.to_timedelta(TIME, "s")).as_unit("s")
    found = inspect(pd.DataFrame({"Current (A)": CURRENT, "T1": AMBIENT}, index=stamps))
    assert (found["duration_s"], found["sample_time_s"]) == (238, 2)


@pytest.mark.parametrize("kind", ["dict", "pandas", "polars"])
def test_a_frame_is_a_load_and_is_saved_with_the_run(tmp_path, kind):
    scenario = {"duration_s": 238, "sample_time_s": 2, "cell": {"initial_soc": 0.8}}
    result = run(load(scenario | {"load": {"file": KINDS[kind](ARRAYS)}}))
    np.testing.assert_allclose(result.signals["current_A"], CURRENT)
    result.write(tmp_path)
    again = load(tmp_path / "scenario.toml")
    assert again.load.file.startswith(str(tmp_path))
    np.testing.assert_allclose(run(again).signals["current_A"], CURRENT)


@pytest.mark.parametrize(
    ("log", "words"),
    [
        ({"time_s": TIME, "T1": TIME[:5]}, '"T1" has 5 rows, but "time_s" has 120'),
        ({"time_s": TIME, "T1": np.ones((120, 2))}, "one value for each row"),
        ({"time_s": [], "T1": []}, "no rows"),
        (np.ones((5, 3)), "a file, a data frame or a dict"),
        (pd.DataFrame(np.ones((5, 2)), columns=["T1", "T1"]), "several columns"),
    ],
)
def test_a_bad_table_gets_a_clear_message(log, words):
    with pytest.raises(InputError, match=words):
        inspect(log)

"""A flaw is reported and never read as a measurement. An ambiguity names the key to set."""

import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from log_forms import (
    CLEAN,
    CURRENT,
    FORMS,
    NUMBERS,
    SENSORS,
    T1,
    T2,
    T,
    changed,
    saved,
    table,
    text,
    workbook,
)

from hotzone.blocks.checks import InputError
from hotzone.scenarios import load, run
from hotzone.scenarios.logs import decoding, inspect
from hotzone.scenarios.measured.reading import read_run

SETUP = {"sensors": {"nodes": [7, 19]}}
LINES = table().splitlines(keepends=True)


def read(folder, form, **keys):
    return read_run(load(SETUP | {"log": [keys]}), [saved(folder, form)])


def warned(measured, words):
    return any(words in warning for warning in measured.warnings)


def test_a_gap_is_reported_and_holds_no_readings(tmp_path):
    measured = read(tmp_path, "".join(LINES[:31] + LINES[46:]))
    assert warned(measured, "1 gap in the rows, the longest from 58 s to 90 s")
    assert np.flatnonzero(np.isnan(measured.readings[:, 0])).tolist() == list(range(30, 45))
    assert inspect(tmp_path / "log")["gaps_s"] == [[58, 90]]


def test_a_repeated_time_stamp_is_reported(tmp_path):
    measured = read(tmp_path, "".join(LINES[:31] + LINES[30:]))
    assert warned(measured, "1 repeated time stamp, the first in row 32")
    np.testing.assert_allclose(measured.readings, SENSORS.T + 273.15)


@pytest.mark.parametrize("wild", ["1372", "-270", "9.9E+37", "-9999", "850", "0", "OPEN", "#N/A"])
@pytest.mark.parametrize("rows", [range(1), range(40, 41), range(40, 60), range(100, 120)])
def test_an_open_thermocouple_is_no_temperature(tmp_path, wild, rows):
    cells = [wild if row in rows else cell for row, cell in enumerate(T1)]
    measured = read(tmp_path, table(changed(T1=("T1 (°C)", cells))))
    assert np.flatnonzero(np.isnan(measured.readings[:, 0])).tolist() == list(rows)
    assert warned(measured, f"in row {rows[0] + 2}")


def test_a_runaway_is_a_temperature(tmp_path):
    cells = T1[:100] + text(700 - 640 * 0.7 ** np.arange(20))
    measured = read(tmp_path, table(changed(T1=("T1 (°C)", cells))))
    assert np.isfinite(measured.readings).all()


def test_an_empty_column_is_no_sensor(tmp_path):
    measured = read(tmp_path, table(CLEAN | {"T3 (°C)": [""] * len(T)}))
    assert measured.sensor_columns == ("T1 (°C)", "T2 (°C)")
    assert warned(measured, '"T3 (°C)" is empty')


def test_a_log_with_no_current_is_a_cell_at_rest(tmp_path):
    measured = read(tmp_path, table({"Time (s)": T, "T1": T1, "T2": T2}))
    assert not measured.current.any()
    assert warned(measured, "at rest")
    assert "at rest" in inspect(tmp_path / "log")["warnings"][0]


def test_a_stated_sign_wins_but_is_checked(tmp_path):
    measured = read(tmp_path, table(), current_positive="charge")
    np.testing.assert_allclose(measured.current, -CURRENT)
    assert warned(measured, "the voltage moves against")


def test_a_sign_that_nothing_shows_names_its_key(tmp_path):
    no_voltage = {name: cells for name, cells in CLEAN.items() if name != "Voltage (V)"}
    assert warned(read(tmp_path, table(no_voltage)), "current_positive")
    path = saved(tmp_path, table({"Time (s)": T, "Current (A)": text(-CURRENT)}))
    with pytest.raises(InputError, match="current_positive"):
        run(load({"duration_s": 10, "load": {"file": str(path)}}))


def two_days(row):
    return f"0{3 + row // 60}/04/2024 12:{row % 60:02}:00"


AMBIGUOUS = {
    "date_order": (table(changed(Time=("Date", [*map(two_days, range(120))]))), "day-first"),
    "sheet": (lambda path: workbook(path, dict.fromkeys("AB", ([*CLEAN], *NUMBERS))), "B"),
    "current": (table(CLEAN | {"Current (mA)": text(CURRENT * 1e3)}), "Current (A)"),
    "sample_time_s": (table(dict(list(CLEAN.items())[1:])), 2),
    "time_unit": (
        table(changed(Time=("Time", [f"{n // 60}:{n % 60:02}" for n in range(120)]))),
        "h",
    ),
}


@pytest.mark.parametrize("key", AMBIGUOUS)
def test_an_ambiguity_names_the_key_that_settles_it(tmp_path, key):
    form, value = AMBIGUOUS[key]
    path = saved(tmp_path, form)
    with pytest.raises(InputError, match=f"set .*{key}"):
        inspect(path)
    assert inspect(path, **{key: value})["rows"] == 120


def cut(form):
    def write(path):
        whole = saved(path.parent, form, "whole").read_bytes()
        path.write_bytes(whole[: len(whole) // 2])

    return write


BROKEN = {
    "empty": (b"", "is empty"),
    "header only": (LINES[0], "no rows of numbers"),
    "prose": ("Dear all,\nthe log is attached.\n", "no rows of numbers"),
    "binary": (np.random.default_rng(0).bytes(20_000), "binary"),
    "cut in a row": (table()[:-20], "truncated: row 121"),
    "cut in the last number": (table()[:-2], "truncated: row 121"),
    "zeros after a crash": (table().encode() + bytes(4), "cut off"),
    "cut workbook": (cut(FORMS["excel"]), "truncated"),
    "cut parquet": (cut(FORMS["parquet"]), "truncated"),
    "cut gzip": (gzip.compress(table().encode())[:-30], "truncated"),
    "time runs back": ("".join(LINES + LINES[1:]), "backwards in row 122"),
    "units in cells": (table(changed(Time=("Time", [f"{t} s" for t in T]))), 'holds "0.0 s"'),
    "lost sign": (table(changed(Current=("Current (A)", text(abs(CURRENT))))), "set direction"),
}


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_file_gets_one_clear_message(tmp_path, hotzone, name):
    form, words = BROKEN[name]
    path, setup = saved(tmp_path, form), saved(tmp_path, "format = 1", "setup.toml")
    for command in (["inspect"], ["diagnose", setup]):
        status, out, err = hotzone(*command, path, "--json")
        assert (status, out, err.count("\n")) == (2, "", 1)
        assert str(path) in err
        assert words in err


@pytest.mark.parametrize("form", ["quoted decimal commas", "utf-16", "windows line ends", "maccor"])
def test_rows_are_whole_across_pieces(tmp_path, monkeypatch, form):
    path = saved(tmp_path, FORMS[form])
    whole = inspect(path)
    monkeypatch.setattr(decoding, "HEAD_BYTES", 2001)
    monkeypatch.setattr(decoding, "PIECE_BYTES", 333)
    assert inspect(path) == whole


@settings(max_examples=150)
@given(
    st.sampled_from([name for name, form in FORMS.items() if isinstance(form, str)]),
    st.lists(st.tuples(st.integers(0, 900), st.text('",;\t\n:-.e/( 09T', max_size=4)), max_size=4),
    st.integers(1, 6000),
)
def test_a_mangled_file_is_read_or_refused(tmp_path_factory, form, edits, length):
    content = FORMS[form][:length]
    for place, typed in edits:
        content = content[:place] + typed + content[place + 1 :]
    try:
        found = inspect(saved(tmp_path_factory.getbasetemp(), content))
    except InputError as error:
        found = str(error)
    assert "log: " in found or found["rows"] <= content.count("\n") + 1

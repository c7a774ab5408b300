"""Wild values are missing, real events are kept, and later rows change no earlier sample."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from log_forms import AMBIENT, CURRENT, SENSORS, TIME, VOLTAGE

from hotzone.scenarios import inspect, load
from hotzone.scenarios.logs.wild import LOOK_AHEAD
from hotzone.scenarios.measured.reading import read_run

SETUP = load({"sensors": {"nodes": [7]}})


def clean(**changes):
    columns = {"time_s": TIME, "current_A": CURRENT, "voltage_V": VOLTAGE, "ambient_C": AMBIENT}
    columns = {name: values.copy() for name, values in (columns | {"T1_C": SENSORS[0]}).items()}
    for name, (rows, value) in changes.items():
        columns[name][rows] = value
    return columns


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("voltage_V", volts) for volts in (65.535, 0, -1, 4.9, 3.5, 9.9e37)),
        *(("current_A", amperes) for amperes in (655.35, -327.68, 0, 60, 9.9e37)),
        *(("ambient_C", degrees) for degrees in (85, 0, 30, -127)),
    ],
)
def test_one_wild_sample_is_missing(name, value):
    run = read_run(SETUP, [clean(**{name: (30, value)})])
    assert sum(f'"{name}" has 1 wild value' in warning for warning in run.warnings) == 1
    assert np.flatnonzero(np.isnan(run.voltage)).tolist() == [30] * (name == "voltage_V")
    np.testing.assert_allclose(run.current, CURRENT)
    np.testing.assert_allclose(run.ambient, AMBIENT + 273.15, atol=0.011)


def test_a_sound_row_between_two_glitches_is_kept():
    assert inspect(clean(voltage_V=([30, 32], 0)))["signals"]["voltage_V"]["missing"] == 2


REAL = {
    "a short": {"voltage_V": (slice(30, None), 0.0)},
    "a soft short": {"voltage_V": (slice(30, None), 3.1)},
    "a pulse of one row": {"current_A": (30, 100), "voltage_V": (30, 3.55)},
    "a chamber that is set anew": {"ambient_C": (slice(30, None), -10)},
    "a runaway that is logged twice": {"T1_C": (slice(90, None), np.repeat(range(50, 650, 40), 2))},
}


@pytest.mark.parametrize("name", REAL)
def test_a_real_event_is_kept(name):
    found = inspect(clean(**REAL[name]), current_positive="discharge")
    assert [signal["missing"] for signal in found["signals"].values()] == [0] * 4


GLITCHES = st.tuples(
    st.sampled_from(["current_A", "voltage_V", "ambient_C", "T1_C"]),
    st.integers(25, 110),
    st.integers(1, 12),
    st.sampled_from([np.nan, 0.0, 65.535, 850.0, 3.0]),
)


@settings(max_examples=60)
@given(st.lists(GLITCHES, max_size=3), st.integers(25, 110), st.integers(0, 9), st.booleans())
def test_cutting_a_log_short_changes_no_earlier_sample(glitches, hole, lost, jitter):
    columns = clean()
    for name, row, length, value in glitches:
        columns[name][row : row + length] = value
    columns["time_s"][25:] += jitter * np.random.default_rng(hole).uniform(-0.4, 0.4, 95)
    columns = {name: np.delete(v, range(hole, hole + lost)) for name, v in columns.items()}
    keys = {"current_positive": "discharge", "current_holds": "until-next-row"}
    setup = load({"sensors": {"nodes": [7], "sample_time_s": 2}, "log": [keys]})
    whole = read_run(setup, [columns])
    for rows in (40, 67, 90):
        cut = read_run(setup, [{name: values[:rows] for name, values in columns.items()}])
        settled = np.searchsorted(cut.time, columns["time_s"][rows - LOOK_AHEAD - 2])
        for signal in ("current", "voltage", "ambient", "readings"):
            early, known = getattr(cut, signal)[:settled], getattr(whole, signal)[:settled]
            np.testing.assert_allclose(early, known, atol=1e-6, err_msg=signal)


def test_the_pace_and_the_gaps_are_those_of_the_rows_so_far():
    time = np.concatenate([np.delete(np.arange(300.0), range(150, 160)), 300 + 30 * np.arange(900)])
    columns = {"time_s": time, "current_A": np.ones(len(time)), "T1_C": 25 + time / 1e4}
    whole, cut = (read_run(SETUP, [{k: v[:n] for k, v in columns.items()}]) for n in (None, 250))
    assert whole.sample_time == cut.sample_time == 1
    assert whole.unknown_load.tolist() == cut.unknown_load.tolist() == [[149, 160]]

"""What columns hold is weighed beside their names."""

import datetime

import numpy as np
import pytest
from log_forms import (
    AMPS,
    CLEAN,
    CURRENT,
    T1,
    T2,
    TIME,
    VOLTS,
    T,
    changed,
    saved,
    stamps,
    table,
    text,
    workbook,
)

from hotzone.blocks.checks import InputError
from hotzone.scenarios import inspect, load
from hotzone.scenarios.measured.reading import read_run


def seen(folder, columns, **keys):
    found = inspect(saved(folder, table(columns) if isinstance(columns, dict) else columns), **keys)
    return found, " ".join(found["warnings"])


def dated(seconds, start=datetime.datetime(2025, 4, 17, 9, 15)):
    return [str(start + datetime.timedelta(seconds=float(t))) for t in seconds]


@pytest.mark.parametrize(("unit", "scale"), [("milliseconds", 1e3), ("hours", 1 / 3600)])
@pytest.mark.parametrize("name", ["Time", "Time (s)"])
def test_the_stamps_show_a_clock_s_unit(tmp_path, name, unit, scale):
    columns = changed(Time=(name, text(TIME * scale, 9))) | {"Stamp": stamps("%d.%m.%Y %H:%M:%S")}
    found, warnings = seen(tmp_path, columns)
    assert found["duration_s"] == pytest.approx(238)
    assert f"read in {unit}" in warnings


SPRING = datetime.datetime(2025, 3, 30, 1, 58)
PARTINGS = {
    "pause": (dated(TIME + 500 * (TIME > 100)), 738, "stands still 1 time"),
    "summer time": (dated(TIME + 3600 * (TIME >= 120), SPRING), 238, "part by up to 3,600 s"),
    "clock set back": (dated(TIME - 90 * (TIME > 100)), 238, "part by up to 90 s"),
    "another pace": (dated(TIME * 1.5), 238, "part by up to 119 s"),
}


@pytest.mark.parametrize("name", PARTINGS)
def test_clocks_that_disagree_are_reported(tmp_path, name):
    cells, duration, words = PARTINGS[name]
    found, warnings = seen(tmp_path, CLEAN | {"Date Time": cells})
    assert found["duration_s"] == duration
    assert words in warnings


def test_a_named_clock_is_checked_but_kept(tmp_path):
    found, warnings = seen(tmp_path, CLEAN | {"Date Time": PARTINGS["pause"][0]}, time=1)
    assert found["duration_s"] == 238
    assert "part by up to 500 s" in warnings


def test_rows_that_share_a_coarse_stamp_are_all_kept(tmp_path):
    path = saved(tmp_path, table(changed(Time=("Time", text(TIME // 8 * 8, 0)))))
    run = read_run(load({"sensors": {"nodes": [7, 19]}}), [path])
    np.testing.assert_allclose(run.current, CURRENT[: len(run)])
    assert (run.sample_time, len(run)) == (2, 117)


@pytest.mark.parametrize("name", ["Board temp", "Chamber setpoint (°C)", "T1 max (°C)", "Misc"])
def test_an_unused_temperature_is_reported_until_it_is_ignored(tmp_path, name):
    assert f'"{name}" may hold a temperature' in seen(tmp_path, CLEAN | {name: T2})[1]
    assert seen(tmp_path, CLEAN | {name: T2}, ignore=[name])[1] == ""


def test_inputs_that_are_named_after_their_sockets(tmp_path):
    columns = {"SN": T, "Current": text(CURRENT * 200, 0), "Volatge": VOLTS, "CH1": T1, "CH2": T2}
    found, warnings = seen(tmp_path, columns)
    assert [each["column"] for each in found["signals"].values()] == [*columns][1:]
    assert found["signals"]["current_A"]["max"] == 2.5
    for key in ("set time", "set voltage", "set temperatures", "current_unit"):
        assert key in warnings


def test_a_chamber_does_not_follow_the_load(tmp_path):
    time = np.arange(0.0, 6000, 10)
    current = 20.0 * (time % 2000 < 1000)
    cell = 25 + np.convolve(current, np.exp(-time / 400))[: len(time)] / 150
    chamber = 25 + 0.1 * np.sin(time / 37)
    load_columns = {"time_s": text(time), "current_A": text(current)}

    def warnings(**named):
        return seen(tmp_path, load_columns | {k: text(v) for k, v in named.items()})[1]

    assert "'T2' does not follow the load" in warnings(T1=cell, T2=chamber)
    assert "the ambient, 'Chamber', follows the load" in warnings(T1=chamber, Chamber=cell)
    assert warnings(T1=cell, T2=25 + (cell - 25) / 3, Chamber=chamber) == ""


def test_a_sensor_in_two_units_is_one_sensor(tmp_path):
    hot = text(np.array(T1, dtype=float) * 1.8 + 32)
    columns = {"Time (s)": T, "Pack T1 F": hot, "Pack T1 C": T1, "Ambient": hot}
    signals = seen(tmp_path, columns)[0]["signals"]
    assert list(signals) == ["ambient_C", "sensor_1_C"]
    assert signals["ambient_C"]["max"] == pytest.approx(signals["sensor_1_C"]["max"])


def test_the_rows_of_steps_among_the_records_are_left_out(tmp_path):
    lines = ["," + line for line in table().splitlines()]
    step = "2,CC DChg,00:01:40,0.347,4.1,3.9,24.5"
    head = "Step,Type,Step Time,Capacity(Ah),Start(V),End(V),T1"
    form = "\n".join([head, lines[0], step, *lines[1:11], step, *lines[11:], ""])
    found, warnings = seen(tmp_path, form)
    assert (found["signals"], warnings) == (seen(tmp_path, CLEAN)[0]["signals"], "")


def test_rows_that_are_longer_than_their_header(tmp_path):
    header, *rows = table().splitlines()
    found, warnings = seen(tmp_path, "\n".join([header, *(f"{row},0,7.5" for row in rows), ""]))
    assert found["signals"] == seen(tmp_path, CLEAN)[0]["signals"]
    assert "6 headings over 8 cells" in warnings


def test_rows_that_are_no_data(tmp_path):
    lines = table().splitlines(keepends=True)
    found, warnings = seen(tmp_path, table() + "Total,437.5,480.6,2955.9,3124.3,2931.6\nEnd\n")
    assert (found["rows"], warnings) == (120, "")
    assert "row 2" in seen(tmp_path, table().replace("\n0.0,", "\n#DIV/0!,"))[1]
    other_separator = "".join(lines[:110]) + "".join(lines[110:]).replace(",", " x ")
    assert "left out 11 rows" in seen(tmp_path, other_separator)[1]


def test_joined_tables_with_their_columns_in_another_order_are_refused(tmp_path):
    later = {"Time (s)": text(TIME + 240), "Voltage (V)": VOLTS, "Current (A)": AMPS}
    with pytest.raises(InputError, match="row 122 starts a table"):
        seen(tmp_path, table(dict(list(CLEAN.items())[:3])) + table(later))


def test_a_sheet_of_temperatures_in_rows_of_its_own_is_reported(tmp_path):
    sheets = {
        "record": [["Time (s)", "Current (A)"], *([t, 0] for t in range(9))],
        "aux": [["Time (s)", "T1 (°C)"], *([t, 25] for t in range(0, 9, 2))],
    }
    found, warnings = seen(tmp_path, lambda path: workbook(path, sheets))
    assert list(found["signals"]) == ["current_A"]
    assert 'the sheet "aux"' in warnings


def test_a_unit_may_be_joined_to_its_name(tmp_path):
    found, warnings = seen(
        tmp_path,
        "RunSeconds,PackMilliAmps,PackVolts,CellDegF\n0,0,4.1,77\n5,900,4,77\n9,900,4,86\n",
    )
    highest = {name: signal["max"] for name, signal in found["signals"].items()}
    assert highest == pytest.approx({"current_A": 0.9, "voltage_V": 4.1, "sensor_1_C": 30})
    assert (found["duration_s"], warnings) == (9, "")


def test_a_column_of_units_after_the_clock_is_for_the_next(tmp_path):
    rows = "".join(f"2024-05-01 10:0{n}:00,F,77\n" for n in range(4))
    found, _ = seen(tmp_path, "Date/Time,Unit,Value\n" + rows)
    assert (found["duration_s"], found["signals"]["sensor_1_C"]["max"]) == (180, 25)


@pytest.mark.parametrize("below", [["s,mA,degF", "Smp,Avg,Smp"], ["float,int,float", "s,mA,degF"]])
def test_other_rows_of_labels_may_stand_below_the_names(tmp_path, below):
    lines = ["Bench 2", "Time,Current,Temp1", *below, "0,0,77", "1,500,77", "2,500,86"]
    found, warnings = seen(tmp_path, "\n".join(lines) + "\n", current_positive="discharge")
    assert [signal["max"] for signal in found["signals"].values()] == [0.5, 30]
    assert (found["rows"], warnings) == (3, "")


def test_a_bms_s_spare_inputs_are_no_groups(tmp_path):
    cells = {f"Cell{n}": VOLTS if n <= 3 else ["0"] * len(TIME) for n in range(1, 9)}
    found, warnings = seen(tmp_path, {"Time": T, "Amps": AMPS} | cells)
    assert list(found["signals"]) == ["current_A", "group_1_V", "group_2_V", "group_3_V"]
    assert '"Cell4"' in warnings


@pytest.mark.parametrize(
    ("beside", "ambient", "words"),
    [("Pack T1 F", 15, "read as Fahrenheit"), ("Count", 59, "37 K from the nearest sensor")],
)
def test_an_ambient_with_no_unit_is_held_against_the_sensors(tmp_path, beside, ambient, words):
    rows = "".join(f"{n},22,71.6,59\n" for n in range(4))
    found, warnings = seen(tmp_path, f"Time (s),Pack T1 C,{beside},Ambient\n{rows}")
    assert found["signals"]["ambient_C"]["max"] == pytest.approx(ambient)
    assert words in warnings


@pytest.mark.parametrize(
    ("heading", "amperes", "words"),
    [("Current M A", 2.5, ""), ("Current (A)", 2500, "is headed A and reaches 2500")],
)
def test_milliamperes_do_not_pass_for_amperes(tmp_path, heading, amperes, words):
    found, warnings = seen(tmp_path, f"time_s,{heading},V\n0,0,4.1\n5,2500,4\n9,2500,4\n")
    assert found["signals"]["current_A"]["max"] == amperes
    assert words in warnings


def test_a_drive_s_own_readings_are_not_the_cell_s(tmp_path):
    rows = "".join(f"{20 * n},9,{n},48,41,33,27\n" for n in range(3))
    header = "timestamp,Demand Amps,I_Battery,U_Battery,ControllerTemp,T_Stator,T_Battery"
    found, warnings = seen(tmp_path, f"{header}\n{rows}")
    assert {key: each["max"] for key, each in found["signals"].items()} == {
        "current_A": 2,
        "voltage_V": 48,
        "sensor_1_C": 27,
    }
    assert '"ControllerTemp", "T_Stator" may hold a temperature' in warnings
    assert "rises by 20 a row" in warnings
    _, warnings = seen(tmp_path, "time_s,Motor current,T1\n0,5,25\n1,5,25\n")
    assert "is read as the cell's own current" in warnings


def steady(amperes, **more):
    """Ten minutes on a plateau, where the voltage shows nothing."""
    time = np.arange(0.0, 600, 10)
    columns = {"Time (s)": time, "I (A)": amperes + 0 * time, "U (V)": 3.3 + 0 * time}
    return {name: text(values, 4) for name, values in (columns | more).items()}


@pytest.mark.parametrize("written", [6.0, -6.0])
@pytest.mark.parametrize(
    ("name", "counts", "amperes"),
    [
        ("SOC (%)", 90 - np.arange(60) // 20, 6),
        ("RemainingCapacity(Ah)", 40 + np.arange(60) / 60, -6),
        ("Discharge_Capacity", np.arange(60) % 25 / 60, 6),
    ],
)
def test_a_count_of_charge_shows_the_sign(tmp_path, name, counts, amperes, written):
    found, warnings = seen(tmp_path, steady(written, **{name: counts}))
    assert (found["signals"]["current_A"]["mean"], warnings) == (amperes, "")


@pytest.mark.parametrize(
    "counts",
    [
        {"SOC": 90 + np.arange(60) % 2},
        {"SOC": 90 - np.arange(60) // 40},
        {"Capacity (Ah)": np.arange(60) / 60},
        {"SOC": np.arange(60), "DOD": np.arange(60)},
    ],
    ids=["flickers", "moves once", "counts either way", "disagree"],
)
def test_a_count_that_shows_no_sign_leaves_the_warning(tmp_path, counts):
    assert "nothing shows the current's sign" in seen(tmp_path, steady(-6.0, **counts))[1]


@pytest.mark.parametrize(("way", "amperes"), [(-1, 6), (1, -6)])
def test_a_count_settles_a_step_and_a_drift_that_disagree(tmp_path, way, amperes):
    """A stale first voltage before a discharge looks just like a cold cell on charge."""
    row = np.arange(60)
    load = {"I (A)": 6.0 * (row > 0), "U (V)": np.where(row > 0, 3.2 + 0.3 * np.exp(-row / 9), 3)}
    assert "which is doubtful" in seen(tmp_path, steady(0, **load))[1]
    found, warnings = seen(tmp_path, steady(0, **load, SOC=50 + way * row / 10))
    assert found["signals"]["current_A"]["mean"] == pytest.approx(amperes * 59 / 60)
    assert warnings == ""


@pytest.mark.parametrize(
    ("scale", "words"), [(1e3, "in milliseconds"), (1 / 60, "in minutes"), (1, None)]
)
@pytest.mark.parametrize(("name", "per_ah"), [("ampHours", 1), ("Q (mAh)", 1e3)])
def test_a_count_of_charge_shows_a_clock_s_unit(tmp_path, name, per_ah, scale, words):
    time = np.arange(0.0, 600, 20)
    counts = {name: text(per_ah * 6 * (time % 400) / 3600, 3)}
    columns = {"timestamp": text(time * scale, 6), "current_A": text(6 + 0 * time)}
    found, warnings = seen(tmp_path, columns | counts)
    assert found["duration_s"] == pytest.approx(580, abs=1e-3)
    assert words in warnings if words else not warnings


@pytest.mark.parametrize(
    ("amperes", "unit", "per_second"),
    [("6.0", "mAh", 1), ("6.0", "mAh", 1000), ("6,0", "Ah", 1000), ("6", "mAh", 1)],
    ids=["grouped", "grouped, in ms", "decimal comma, in ms", "either"],
)
def test_a_count_has_the_file_s_decimal_mark(tmp_path, amperes, unit, per_second):
    rows = (f"{t * per_second};{amperes};{round(2000 + 6 * t / 3.6):,}\n" for t in range(0, 600, 5))
    found, _ = seen(tmp_path, f"time;current_A;Q ({unit})\n" + "".join(rows))
    assert found["duration_s"] == 595


@pytest.mark.parametrize(
    ("heading", "written", "volts", "words"),
    [
        ("Current", 180.5, 3.3, "has no unit and reaches 180.5: read as amperes"),
        ("Current", 180.5, 0.4, "has no unit and reaches 180.5: read as amperes"),
        ("Current (A)", 1200.5, 3.3, "is headed A and reaches 1200.5"),
        ("Current (mA)", 650_000, 16.0, "is headed mA and reaches 650000"),
        ("Current", 180.5, 350.0, None),
        ("Current (A)", 180.5, 3.3, None),
    ],
)
def test_a_current_that_may_be_in_a_smaller_unit_is_reported(heading, written, volts, words):
    log = {"time_s": [0, 1, 2], heading: [written] * 3, "U (V)": [volts] * 3}
    warnings = " ".join(inspect(log, current_positive="discharge")["warnings"])
    assert words in warnings if words else not warnings


@pytest.mark.parametrize(("heading", "words"), [("U (µV)", ""), ("Voltage", "read as microvolts")])
def test_microvolts(tmp_path, heading, words):
    found, warnings = seen(tmp_path, f"time_s,{heading}\n0,12400000\n1,12500000\n")
    assert found["signals"]["voltage_V"]["max"] == 12.5
    assert words in warnings


def test_a_bare_unit_comes_before_the_same_of_something_else(tmp_path):
    found, _ = seen(tmp_path, "time_s,rail_volts,volts\n0,12.1,12.4\n1,12.1,12.4\n")
    assert found["signals"]["voltage_V"]["column"] == "volts"


def test_a_clock_that_stands_still_times_nothing(tmp_path):
    columns = {"Test Time (s)": T, "Current (A)": AMPS, "Log Time": ["1"] * len(T), "T1": T1}
    found, _ = seen(tmp_path, columns)
    assert (found["duration_s"], list(found["signals"])) == (238, ["current_A", "sensor_1_C"])


def test_noise_on_a_steady_current_seldom_passes_for_its_sign():
    rng = np.random.default_rng(0)
    logs = [
        {"time_s": np.arange(20), "I": rng.normal(2, 0.2, 20), "U": rng.normal(12, 0.02, 20)}
        for _ in range(40)
    ]
    assert sum(inspect(log)["current_positive"] is not None for log in logs) <= 2

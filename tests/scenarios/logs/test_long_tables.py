"""Tables in which several cells, sensors or batteries have rows of their own."""

import numpy as np
import polars as pl
import pytest

from hotzone.blocks.checks import InputError
from hotzone.scenarios import Watch, inspect, load
from hotzone.scenarios.logs import long_tables
from hotzone.scenarios.measured.reading import read_run

TIME = np.arange(0.0, 120, 4)
AMPS = 10.0 * (TIME % 40 >= 20)


def cells(stagger=0.0):
    """Three cells in series, by time."""
    own = [
        {
            "time_s": TIME + stagger * place,
            "cell_id": n,
            "Current (A)": AMPS,
            "Voltage (mV)": 3700 + n - 5 * AMPS,
            "Temp": 20 + n + TIME / 100,
        }
        for place, n in enumerate((10, 1, 2))
    ]
    return pl.concat(map(pl.DataFrame, own)).sort("time_s", maintain_order=True)


def batteries():
    return cells().with_columns(pl.col("Current (A)") * pl.col("cell_id"))


def saved(folder, frame):
    frame.write_csv(path := folder / "long.csv")
    return path


def highest(found):
    return {name: signal["max"] for name, signal in found["signals"].items()}


@pytest.mark.parametrize("stagger", [0, 0.01, 4 / 3])
@pytest.mark.parametrize("order", ["time_s", "cell_id"])
@pytest.mark.parametrize("in_memory", [False, True])
def test_each_cell_gets_its_own_columns(tmp_path, in_memory, order, stagger):
    frame = cells(stagger).sort(order, maintain_order=True)
    found = inspect(frame if in_memory else saved(tmp_path, frame))
    assert highest(found) == pytest.approx(
        {"current_A": 10, "group_1_V": 3.701, "group_2_V": 3.702, "group_3_V": 3.71}
        | {"sensor_1_C": 22.16, "sensor_2_C": 23.16, "sensor_3_C": 31.16}
    )
    assert (found["rows"], found["duration_s"]) == (30, pytest.approx(116))
    assert not any(signal["missing"] for signal in found["signals"].values())
    assert ["each is read as a column" in warning for warning in found["warnings"]] == [True]


def test_ids_that_name_the_signal_with_its_unit_and_pace(tmp_path):
    signals = [
        ("pack_current", "mA", TIME, AMPS * 1e3),
        ("cell_temperature", "°F", TIME[::3], 77 + 0.018 * TIME[::3]),
        ("room_temperature", "°C", TIME[::3], 21 + 0 * TIME[::3]),
    ]
    frame = pl.concat(
        pl.DataFrame({"entity_id": name, "state": values, "unit": unit, "time": time})
        for name, unit, time, values in signals
    )
    setup = load({"sensors": {"nodes": [7], "sample_time_s": 4}})
    run = read_run(setup, [saved(tmp_path, frame)])
    np.testing.assert_allclose(run.current[:28], AMPS[:28])
    np.testing.assert_allclose(run.readings[:28, 0], 298.15 + TIME[:28] / 100)


def test_long_ids_go_by_their_number():
    name = pl.format("shed_battery_cell_voltages_{}", "cell_id")
    found = inspect(cells().select("time_s", entity_id=name, V=pl.col("Voltage (mV)") / 1e3))
    assert [signal["column"] for signal in found["signals"].values()] == ["v 1", "v 2", "v 10"]


def test_a_reading_that_is_lacking_moves_no_other(tmp_path):
    frame = cells(0.01).filter((pl.col("cell_id") != 2) | (pl.col("time_s") < 100))
    found = inspect(saved(tmp_path, frame))
    assert [found["signals"][f"sensor_{n}_C"]["missing"] for n in (1, 2, 3)] == [0, 5, 0]
    assert highest(found)["sensor_2_C"] == pytest.approx(22.96)


def test_a_current_that_some_rows_lack_is_still_shared(tmp_path):
    amps = pl.when(pl.col("cell_id") == 1).then("Current (A)").alias("Current (A)")
    current = inspect(saved(tmp_path, cells().with_columns(amps)))["signals"]["current_A"]
    assert (current["mean"], current["missing"]) == (AMPS.mean(), 0)


def test_batteries_with_their_own_loads_are_read_one_at_a_time(tmp_path):
    path = saved(tmp_path, batteries())
    with pytest.raises(InputError, match=r"names 3 batteries.*set device"):
        inspect(path)
    found = inspect(path, device=2, voltage=4)
    assert highest(found) == pytest.approx(
        {"current_A": 20, "voltage_V": 3.702, "sensor_1_C": 23.16}
    )
    assert (found["rows"], found["warnings"]) == (30, [])
    with pytest.raises(InputError, match='no row of column "cell_id" holds "7"'):
        inspect(path, device="7")
    with pytest.raises(InputError, match="no column is headed as an id"):
        inspect(batteries().drop("cell_id"), device=2)


@pytest.mark.parametrize(
    ("heading", "names"),
    [
        ("Channel", "4 4 4 4 4 4"),
        ("id", "1 2 3 4 5 6"),
        ("Max cell no", "1 2 1 2 1 2"),
        ("Pack (Ah)", "1 2 1 2 1 2"),
    ],
)
def test_other_ids_leave_a_table_as_it_is(heading, names):
    found = inspect({"time_s": range(6), heading: names.split(), "Voltage (V)": [3.7] * 6})
    assert (found["rows"], list(found["signals"])) == (6, ["voltage_V"])
    assert "ids" not in " ".join(found["warnings"])


@pytest.mark.parametrize("only_first_rows", [False, True])
def test_cells_that_follow_one_another_are_not_one_cell(tmp_path, only_first_rows):
    time = np.arange(600)
    ids = [f"B{t // 300}" if t % 300 == 0 or not only_first_rows else None for t in time]
    path = saved(tmp_path, pl.DataFrame({"time_s": time, "Cell Number": ids, "V": 3.7}))
    assert 'several ids ("B0", "B1")' in inspect(path)["warnings"][0]


def test_an_ignored_id_leaves_a_table_as_it_is():
    assert inspect(cells(1), ignore=["cell_id"])["rows"] == 90


def test_the_size_is_limited(monkeypatch):
    monkeypatch.setattr(long_tables, "MAX_CELLS", 100)
    with pytest.raises(InputError, match="long table of over 100 cells"):
        inspect(cells())


def test_a_watch_says_that_it_cannot_part_the_rows():
    def warnings(**keys):
        watch = Watch(load({"sensors": {"nodes": [7]}, "log": [keys]}))
        for row in cells(1).iter_rows(named=True):
            watch.feed(row)
        return " ".join(watch.warnings)

    assert "holds several ids" in warnings()
    with pytest.raises(InputError, match="a watch takes every row"):
        warnings(device=2)

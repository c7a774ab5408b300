"""A watch against `diagnose`, on rows as a bench or a BMS sends them."""

import json

import numpy as np
import pytest
import voltage_cases
from log_forms import FORMS, saved
from measured import INDENTATIONS, indentation_setup
from watching import (
    MEASURED,
    SETUP,
    as_text,
    bench_rows,
    diagnosed,
    largest_shift,
    rows_of,
    sheet,
    told_alarms,
    watched,
)

from hotzone.blocks import InputError
from hotzone.scenarios import Watch, diagnose, load, run

KINDS = ["zone-filters", "likelihood"]


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state.json"


@pytest.fixture(scope="module")
def expected():
    alarms = diagnosed(load(SETUP), bench_rows())
    assert [(a["zone"], a["cleared_s"] is None) for a in alarms] == [(2, False), (1, True)]
    return alarms


def assert_agrees(setup, rows, alarms, state):
    """Read now and then, and resumed midway."""
    assert alarms
    watch, lines = watched(setup, rows, len(rows) // 4 + 1, [len(rows) // 2], state)
    assert largest_shift(watch.alarms, alarms) == 0
    assert largest_shift(told_alarms(lines), alarms) == 0
    return watch


def without(keys, first, stop):
    return [row | dict.fromkeys(keys * (first <= row["time_s"] < stop)) for row in bench_rows()]


@pytest.mark.parametrize("kind", KINDS)
def test_a_cell_s_alarms_have_the_estimates_of_diagnose(kind, state):
    setup = load(SETUP | {"detector": {"kind": kind}})
    alarms = diagnosed(setup, bench_rows())
    watch = assert_agrees(setup, bench_rows(), alarms, state)
    for ours, theirs in zip(watch.alarms, alarms, strict=True):
        assert ours.keys() == theirs.keys()
        for key in {"peak_innovation_K", "position_mm", "power_W"} & ours.keys():
            assert ours[key] == (theirs[key] and pytest.approx(theirs[key], rel=1e-3))


@pytest.mark.parametrize("kind", KINDS)
def test_a_stack_s_alarms_are_those_of_diagnose(kind, state):
    setup = SETUP | {"pack": {"series": 4}, "detector": {"kind": kind}}
    fault = {"cell": 3, "node": 19, "power_W": 6, "start_s": 600}
    tables = {"duration_s": 800, "sample_time_s": 2, "load": {"c_rate": 1}, "faults": [fault]}
    rows = run(load(SETUP | {"pack": setup["pack"]} | tables)).to_frame().select(MEASURED)
    alarms = diagnose(load(setup), rows).summary["alarms"]
    assert alarms[0]["cell"] == 3
    assert_agrees(load(setup), rows.to_dicts(), alarms, state)


def test_a_module_s_short_and_hot_probe_are_those_of_diagnose(state):
    setup = load({"cell": {"capacity_Ah": 10}, "pack": {"series": 12}})
    log = {name: values[:1100] for name, values in voltage_cases.log("passing").items()}
    log["sensor_2_C"] += np.clip((log["time_s"] - 4000) / 50, 0, 20)
    alarms = diagnose(setup, log).summary["alarms"]
    assert {"short", "hot-spot"} <= {alarm["kind"] for alarm in alarms}
    assert assert_agrees(setup, rows_of(log), alarms, state).alarms == alarms


def test_a_real_short_is_that_of_diagnose(shared_data, state):
    name = next(iter(INDENTATIONS))
    frame = sheet(shared_data / "indentation" / name).head(600)
    setup = indentation_setup(name)
    assert_agrees(setup, frame.to_dicts(), diagnose(setup, frame).summary["alarms"], state)


def test_an_alarm_shows_once_it_is_known_to_be_no_glitch(expected):
    watch, first = Watch(load(SETUP)), int(expected[0]["time_s"])
    for row in bench_rows()[:first]:
        watch.feed(row)
    assert watch.news() == []
    for row in bench_rows()[first : first + 2]:
        watch.feed(row)
    assert [line["time_s"] for line in watch.news()] == [first]
    assert watch.news() == []


def _lost():
    rng = np.random.default_rng(0)
    return [row for row in bench_rows() if rng.random() > 0.2]


def _uneven():
    rng = np.random.default_rng(0)
    return [row | {"time_s": round(row["time_s"] + rng.uniform(0, 0.6), 3)} for row in bench_rows()]


FLAWS = {
    "lost rows": (_lost, None),
    "uneven rows": (_uneven, None),
    "a gap": (lambda: bench_rows()[:500] + bench_rows()[600:], "a gap from 499 s to 600 s"),
    "a dead sensor": (lambda: without(["sensor_1_C"], 400, 700), "no usable value since 399 s"),
    "a late sensor": (lambda: without(["sensor_1_C"], 0, 300), '"sensor_1_C" has had no usable'),
    "late sensors": (lambda: without(["sensor_1_C", "sensor_2_C"], 0, 280), "nothing is watched"),
    "a late current": (lambda: without(["current_A"], 0, 280), "nothing is watched"),
    "a late voltage": (lambda: without(["voltage_V"], 0, 300), '"voltage_V" has had no usable'),
    "a wild value": (
        lambda: [r | {"sensor_1_C": 850.0} if r["time_s"] == 511 else r for r in bench_rows()],
        "850 at 511 s",
    ),
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_flawed_rows_are_read_as_a_file_of_them_is(flaw, state):
    setup, (make, warning) = load(SETUP), FLAWS[flaw]
    watch = assert_agrees(setup, rows := make(), diagnosed(setup, rows), state)
    assert warning is None or any(warning in line for line in watch.warnings), watch.warnings


def test_late_rows_take_their_place_and_a_stray_time_is_left_out(expected, state):
    rows = [*bench_rows()]
    for late in range(100, 890, 17):
        rows.insert(late + 5, rows.pop(late))
    rows.insert(600, rows[600] | {"time_s": 90_000.0})
    rows.insert(700, rows[50])
    warnings = " ".join(assert_agrees(load(SETUP), rows, expected, state).warnings)
    assert "a row from 90000 s" in warnings
    assert "runs back in time" in warnings


def test_a_long_rest_is_judged_and_the_load_after_it_shows_the_current_s_sign(state):
    rest = [bench_rows()[n % 40] | {"time_s": n - 2600.0} for n in range(2600)]
    rows = [row | {"current_A": -row["current_A"]} for row in rest + bench_rows()]
    rows = [{name.replace("current_A", "Amps"): cell for name, cell in r.items()} for r in rows]
    assert_agrees(load(SETUP), rows, diagnosed(load(SETUP), rows), state)


@pytest.mark.parametrize(
    "name", ["utf-16", "biologic", "maccor", "labview with no time", "european stamps", "kelvin"]
)
def test_text_in_pieces_is_read_as_its_file_is(name, tmp_path):
    file, watch = saved(tmp_path, FORMS[name]), Watch(load(SETUP))
    for first in range(0, len(text := file.read_bytes()), 777):
        watch.feed_text(text[first : first + 777])
    assert watch.alarms
    assert largest_shift(watch.alarms, diagnose(load(SETUP), file).summary["alarms"]) == 0


@pytest.mark.parametrize("again", [0, 300, 500], ids=["the log", "its last file", "what follows"])
def test_a_resumed_watch_passes_over_what_it_has_had(again, expected, state):
    watch, rows = Watch(load(SETUP)), bench_rows()
    for part in (rows[:300], rows[300:500]):
        watch.feed_text(as_text(part))
        watch.end_text()
    watch.save(state)
    watch = Watch.resume(load(SETUP), state)
    watch.feed_text(as_text(rows[again:], header=again != 500))
    assert watch.rows == len(rows)
    assert largest_shift(watch.alarms, expected) == 0


@pytest.mark.parametrize("same", [1, 100])
def test_another_test_that_starts_alike_is_not_passed_over(same, state):
    watched(load(SETUP), bench_rows()[:300])[0].save(state)
    watch = Watch.resume(load(SETUP), state)
    other = [row | {"ambient_C": 26.0} for row in bench_rows()[same:]]
    other += [row | {"time_s": row["time_s"] + 901} for row in bench_rows()] * 2
    with pytest.raises(InputError, match="a new test needs a new watch"):
        watch.feed_text(as_text(bench_rows()[:same] + other))


def test_the_state_does_not_grow_with_the_rows(state):
    watch, sizes = Watch(load(SETUP)), []
    for count in range(1, 6 * 2048 + 1):
        watch.feed(bench_rows()[count % 40] | {"time_s": count})
        if count % (3 * 2048) == 0:
            watch.save(state)
            sizes.append(state.stat().st_size)
    assert sizes[1] < 1.05 * sizes[0]


def test_a_state_that_does_not_fit_is_refused(state):
    watched(load(SETUP), bench_rows()[:20])[0].save(state)
    with pytest.raises(InputError, match="another setup"):
        Watch.resume(load(SETUP | {"detector": {"threshold_K": 1}}), state)
    text = state.read_text()
    for changed, message in (
        (text[:-9], "cut short"),
        (text.replace("sensor_1_C", "sensor_3_C"), "damaged"),
        (json.dumps(json.loads(text) | {"format": 2}), "has format 2"),
    ):
        state.write_text(changed)
        with pytest.raises(InputError, match=message):
            Watch.resume(load(SETUP), state)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda row: [*row.values()], "expected a row as a dict"),
        (lambda row: row | {"sensor_3_C": 25.0}, "found 3 temperatures"),
        (lambda row: row | {"current_A": None}, '"current_A" has had no value'),
        (lambda row: row | {"time_s": 0}, "has rows at 1 times"),
    ],
)
def test_rows_that_cannot_be_judged_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        watched(load(SETUP), map(change, bench_rows()[:30]))

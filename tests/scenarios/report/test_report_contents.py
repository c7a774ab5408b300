import html
import re
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from long_run import DAY

from hotzone.scenarios import load, run
from hotzone.scenarios.design.placing import place
from hotzone.scenarios.report.thinning import envelope, extreme_rows
from hotzone.scenarios.report.timelines import Line, Panel, Span, time_plot
from hotzone.scenarios.runs.report.page import run_page


@pytest.fixture(scope="module")
def result():
    return run(load("hot-spot"))


def traces(figure, name):
    return [trace for trace in figure.data if trace.name == name]


def shaded(trace):
    return np.reshape(trace.x, (-1, 6))[:, [0, 2]]


def test_verdict_comes_first_and_says_what_when_and_where(result):
    verdict = run_page(result).sections[0].parts[0]
    time = result.summary["alarms"][0]["time_s"]
    assert verdict.text == "1 alarm in 300 s."
    assert f"Hot spot in zone 2 at {time:g} s" in verdict.details[0]
    assert f"found after {time - 100:.1f} s and isolated" in verdict.details[1]


@pytest.mark.parametrize(
    ("changes", "tone", "words"),
    [({"faults": None}, "good", "No alarm"), ({"faults.1.power_W": 0.1}, "bad", "1 fault missed")],
)
def test_a_missed_fault_is_never_green(changes, tone, words):
    verdict = run_page(run(load("hot-spot", changes))).sections[0].parts[0]
    assert verdict.tone == tone
    assert words in verdict.text


def test_scenario_in_the_page_repeats_the_run(result):
    text = html.unescape(re.search(r"<pre[^>]*>(.*?)</pre>", run_page(result).html(), re.S)[1])
    assert result.summary["version"] in text
    assert run(load(tomllib.loads(text))).summary == result.summary


def test_map_is_hottest_at_the_marked_fault(result):
    figure = result.figures()["map"]
    heat, (fault,), (sensors,) = figure.data[0], traces(figure, "Fault"), traces(figure, "Sensor")
    row, column = np.unravel_index(np.argmax(heat.z), np.shape(heat.z))
    assert (heat.x[column], heat.y[row]) == pytest.approx((20, 129.6))
    assert (fault.x[0], fault.y[0]) == pytest.approx((20, 129.6))
    assert list(sensors.y) == pytest.approx([32.4, 129.6])
    assert np.nanmean(traces(figure, "Zones")[0].y) == pytest.approx(81)
    assert np.max(heat.z) == pytest.approx(result.summary["peak_temperature_C"])


def test_panels_share_one_time_axis_with_thresholds_and_shading(result):
    figure = result.figures()["signals"]
    assert {trace.xaxis for trace in figure.data} == {None}
    assert len({trace.yaxis for trace in figure.data}) == 4
    assert [trace.y[0] for trace in traces(figure, "Threshold")] == pytest.approx([0.3, -0.3] * 2)
    assert shaded(traces(figure, "Fault")[0]).tolist() == [[100, 300]]
    assert {trace.yaxis for trace in traces(figure, "Alarm")} == {"y", "y2", "y4"}


def test_signals_convert_to_a_data_frame(result):
    frame = result.to_frame()
    assert frame.columns == list(result.signals)
    assert frame["sensor_2_C"].to_list() == result.signals["sensor_2_C"].tolist()


def test_thinning_a_day_keeps_every_peak_and_alarm():
    result = run(load(DAY))
    figure, time = result.figures()["signals"], result.signals["time_s"]
    alarms = result.summary["alarms"]
    assert len(alarms) == 3
    spans = [[alarm["time_s"], alarm["cleared_s"]] for alarm in alarms]
    assert shaded(traces(figure, "Alarm")[0]).tolist() == spans
    for alarm, (start, stop) in zip(alarms, spans, strict=True):
        zone = alarm["zone"]
        drawn = traces(figure, f"Sensor {zone}")
        for line, name in zip(drawn, (f"sensor_{zone}_C", f"innovation_{zone}_K"), strict=True):
            values = result.signals[name]
            assert len(line.x) < 6000
            assert (line.y.min(), line.y.max()) == pytest.approx((values.min(), values.max()))
        peak = values[(time >= start) & (time <= stop)].max()
        assert line.y[(line.x >= start) & (line.x <= stop)].max() == pytest.approx(peak)


@given(
    st.lists(st.floats(-1e6, 1e6) | st.just(np.nan), min_size=1, max_size=300), st.integers(1, 20)
)
def test_each_stretch_keeps_its_lowest_and_highest(numbers, stretches):
    values = np.array(numbers)
    rows, length = extreme_rows(values, stretches), -(-len(values) // stretches)
    _, low, high = envelope(np.arange(len(values), dtype=float), [values], stretches)
    assert len(rows) <= 2 * stretches + 2
    for index, first in enumerate(range(0, len(values), length)):
        part = values[first : first + length]
        if not np.isnan(part).all():
            extremes = np.nanmin(part), np.nanmax(part)
            assert set(extremes) <= set(values[rows[rows // length == index]])
            assert (low[index], high[index]) == extremes


def test_thousands_of_brief_alarms_all_stay_shaded():
    starts = np.sort(np.random.default_rng(0).uniform(0, 9_999, 5_000))
    spans = [Span("alarm", start, start + 0.1) for start in starts]
    figure = time_plot(np.arange(10_001.0), [Panel("A", [Line("a", 1.0)], spans)])
    drawn = shaded(traces(figure, "Alarm")[0])
    assert len(drawn) <= 1_000
    assert (drawn[np.searchsorted(drawn[:, 0], starts, "right") - 1, 1] >= starts + 0.1).all()


def test_gain_maps_hold_the_reference_steady_rises():
    figures = place(load("hot-spot"), 2).figures()
    gains = np.array([np.ravel(figures[f"gain_{n}"].data[0].z) for n in (1, 2)])
    assert gains[:, 17] == pytest.approx([2.3191, 9.4814], abs=1e-3)
    assert gains[:, 1] == pytest.approx([6.5431, 1.6412], abs=1e-3)
    assert np.ravel(figures["zones"].data[0].z).tolist() == [1] * 12 + [2] * 12

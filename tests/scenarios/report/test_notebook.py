"""What a result shows in a notebook."""

import html

import pytest
from plotly.graph_objects import Figure

from hotzone.scenarios import (
    detectability,
    diagnose,
    fit,
    load,
    place,
    run,
    run_campaign,
    run_study,
)

NAME = "<b>$x$</b>"
SCENARIO = {"name": NAME, "sample_time_s": 1}
SETUP = {"name": NAME, "sensors": {"nodes": [7, 19]}}
JOBS = {
    "run": lambda _: run(load("hot-spot", SCENARIO)),
    "pack": lambda _: run(load("module-12", SCENARIO)),
    "place": lambda _: place(load("hot-spot", SCENARIO), 1),
    "map": lambda _: detectability(load("hot-spot", SCENARIO)),
    "campaign": lambda out: run_campaign({"name": NAME, "scenario": "hot-spot"}, out),
    "fit": lambda _: fit(load(SETUP), healthy_log()),
    "diagnose": lambda _: diagnose(load(SETUP), healthy_log()),
    "study": lambda _: run_study(["2"], seeds=1),
}


def healthy_log():
    return run(load("healthy", {"sample_time_s": 2})).signals


@pytest.mark.parametrize("name", JOBS)
def test_a_result_shows_its_verdict_and_its_figure(name, tmp_path):
    result = JOBS[name](tmp_path)
    verdict, frame, _ = result._repr_html_().partition("<iframe")
    assert frame
    assert NAME not in verdict
    assert html.escape(result._page().sections[0].parts[0].text) in verdict
    assert isinstance(result.plot(), Figure)
    assert result.plot().data

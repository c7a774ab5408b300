import numpy as np
import pytest
from browser import LAPTOP, PHONE, chromium, opened
from long_run import DAY

from hotzone.blocks import POUCH_10AH
from hotzone.scenarios import detectability, load, run
from hotzone.scenarios.design.placing import place
from hotzone.scenarios.report.maps import cell_map
from hotzone.scenarios.report.page import Page
from hotzone.scenarios.report.parts import Plot, Section
from hotzone.scenarios.report.style import new_figure
from hotzone.scenarios.runs.report.page import run_page
from hotzone.scenarios.study import run_study

MAP = "figure[data-name=map]"
MARKUP = '</script><img src=x onerror="document.title=1"><b>bold</b> &amp; %{x} $a^2$'
MAKERS = {
    "run": lambda: run(load("hot-spot")),
    "likelihood": lambda: run(load("weak-fault")),
    "study": lambda: run_study(["1", "2", "5", "II"], seeds=1),
    "place": lambda: place(load("hot-spot"), 2),
    "place-many": lambda: place(load("hot-spot", {"sensors.nodes": [1, 4, 10, 15, 21, 24]})),
    "place-sensitivity": lambda: place(load("hot-spot"), 1, objective="sensitivity"),
    "detectability": lambda: detectability(load("weak-fault")),
}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")

    def written(name):
        if not (folder / name).exists():
            MAKERS[name]().write(folder / name)
        return folder / name / "report.html"

    return written


@pytest.mark.parametrize("name", MAKERS)
def test_opens_offline_on_a_phone_without_errors_and_verdict_first(browser, report, name):
    with opened(browser, report(name), PHONE) as page:
        assert page.locator("h2").first.inner_text() == "Verdict"
        figures = page.locator("details[open] figure")
        assert page.locator("details[open] figure .js-plotly-plot").count() == figures.count() > 0


def test_slider_changes_the_map(browser, report):
    with opened(browser, report("run")) as page:
        image = page.locator(f"{MAP} .hm image")
        hottest = image.get_attribute("href")
        assert page.locator(f"{MAP} output").inner_text() == "300 s"
        page.locator(f"{MAP} input").press("Home")
        assert page.locator(f"{MAP} output").inner_text() == "0 s"
        page.wait_for_function(
            "([at, was]) => document.querySelector(at).getAttribute('href') !== was",
            arg=[f"{MAP} .hm image", hottest],
        )
        shown = page.evaluate(f"document.querySelector('{MAP} .plot').calcdata[0][0].z.flat()")
        assert shown == pytest.approx([25.0] * 24)


@pytest.mark.parametrize(("size", "viewport"), [((60, 162), LAPTOP), ((300, 100), PHONE)])
def test_map_is_true_to_the_cell(browser, tmp_path, size, viewport):
    cell = {"cell.width_mm": size[0], "cell.height_mm": size[1], "duration_s": 20}
    run_page(run(load("hot-spot", cell))).write(tmp_path / "report.html")
    with opened(browser, tmp_path / "report.html", viewport) as page:
        box = page.locator(f"{MAP} .nsewdrag").bounding_box()
        assert box["height"] / box["width"] == pytest.approx(size[1] / size[0], rel=0.02)


def test_folded_figures_are_drawn_when_opened(browser, report):
    with opened(browser, report("study")) as page:
        page.get_by_text("Case 5: ").click()
        line = page.wait_for_selector("figure[data-name=case-5] .scatterlayer .js-line")
        assert line.bounding_box()["width"] > 100


@pytest.mark.parametrize("make", [run, place, detectability])
def test_markup_in_names_shows_as_text(browser, tmp_path, make):
    names = {"name": MARKUP, "description": MARKUP, "faults.1.name": MARKUP}
    names["sensors.names"] = ["<b>tab</b> %{x} $a$", "<a href='x'>&lt;</a>"]
    make(load("hot-spot", names)).write(tmp_path)
    with opened(browser, tmp_path / "report.html") as page:
        assert page.locator("h1").inner_text() == page.locator(".subtitle").inner_text() == MARKUP
        assert page.title() == f"{MARKUP} · hotzone"
        assert page.locator("img, b, .legend a").count() == 0
        if make is run:
            legend = page.locator(".legendtext").all_text_contents()
            assert set(names["sensors.names"]) <= set(legend)
            assert {MARKUP, *names["sensors.names"]} <= set(page.locator("td").all_inner_texts())


def test_report_of_a_day_is_small_and_opens(browser, tmp_path):
    run_page(run(load(DAY))).write(tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 10e6
    with opened(browser, tmp_path / "report.html") as page:
        assert page.locator(".headline p").inner_text() == "3 alarms in 86,400 s."


def test_the_check_itself_sees_a_console_error(browser, tmp_path):
    (tmp_path / "bad.html").write_text("<body data-drawn>x<script>console.error('oops')</script>")
    with pytest.raises(AssertionError, match="oops"), opened(browser, tmp_path / "bad.html"):
        pass


def test_linked_sliders_move_together_and_follow_a_click(browser, tmp_path):
    frames, values = ["a", "b", "c"], np.arange(72.0).reshape(3, 24)
    maps = [cell_map(POUCH_10AH.grid, values, "K", frames=frames) for _ in range(2)]
    for figure in maps:
        figure.layout.meta = figure.layout.meta | {"link": "cell"}
    bars = new_figure([{"type": "bar", "x": [1, 2, 3], "y": [1, 1, 1]}], meta={"picks": "cell"})
    plots = [Plot(str(number), figure) for number, figure in enumerate([bars, *maps])]
    Page("Linked", [Section("All", plots)]).write(tmp_path / "report.html")
    with opened(browser, tmp_path / "report.html") as page:
        page.locator("input").last.press("End")
        assert page.locator("output").all_inner_texts() == ["c", "c"]
        page.locator(".nsewdrag").first.click(delay=100)
        page.wait_for_function("document.querySelector('output').textContent === 'b'")
        assert page.locator("output").all_inner_texts() == ["b", "b"]

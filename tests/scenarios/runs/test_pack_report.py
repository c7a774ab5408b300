import numpy as np
import pytest
from browser import LAPTOP, PHONE, chromium, opened

from hotzone.scenarios import load, run


@pytest.fixture(scope="module")
def sparse():
    changes = {"sensors.cells": [2, 7, 11], "sensors.names": ["<b>low", "high"]}
    return run(load("module-12", changes))


def test_each_cells_frame_holds_that_cell(sparse):
    figures, signals = sparse.figures(), sparse.signals
    field = sparse.field.temperature_C.reshape(-1, 12, 24)
    assert np.array(figures["pack"].data[0].z).max(axis=0) == pytest.approx(field.max(axis=(0, 2)))
    assert figures["cell"].layout.sliders[0].active == 6
    for cell, (drawn, lines) in enumerate(
        zip(figures["map"].frames, figures["cell"].frames, strict=True), 1
    ):
        assert np.max(drawn.data[0].z) == pytest.approx(field[:, cell - 1].max())
        assert drawn.data[1].visible == (cell in (2, 7, 11))
        assert len(drawn.data[2].x) == (cell == 7)
        assert max(lines.data[1].y) == pytest.approx(signals[f"cell_{cell}_mean_C"].max())
        assert bool(len(lines.data[2].y)) == (cell in (2, 7, 11))
    assert max(figures["cell"].frames[6].data[5].y) == pytest.approx(signals["sensor_4_C"].max())


@pytest.mark.parametrize("cells", [1, 3])
def test_a_likelihood_run_has_a_report(tmp_path, cells):
    changes = {"pack.series": cells, "detector.kind": "likelihood", "sample_time_s": 1}
    result = run(load("hot-spot", changes | {"duration_s": 200}))
    result.write(tmp_path)
    assert result.summary["faults"][0]["isolated"]
    assert len(result.figures()["map"].data[-1].x) == 1
    assert "The pack at a glance" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_click_opens_any_cell(sparse, tmp_path):
    sparse.write(tmp_path)
    with chromium() as browser:
        with opened(browser, tmp_path / "report.html", PHONE) as page:
            assert "<b>low" in page.inner_text('figure[data-name="cell"]')
        with opened(browser, tmp_path / "report.html", LAPTOP) as page:
            assert page.inner_text('figure[data-name="cell"] output') == "Cell 7"
            area = page.locator('figure[data-name="pack"] .nsewdrag')
            box = area.bounding_box()
            area.click(position={"x": box["width"] * 2.5 / 12, "y": box["height"] / 2}, force=True)
            page.locator('figure[data-name="cell"] output', has_text="Cell 3").wait_for()
            assert page.inner_text('figure[data-name="map"] output').startswith("Cell 3 at")

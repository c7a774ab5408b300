import polars as pl
import pytest

from hotzone.blocks import InputError
from hotzone.scenarios import load_campaign, run, run_campaign

SHORTS = {
    "scenario": "runaway",
    "repeats": 2,
    "set": {"duration_s": 200, "sample_time_s": 0.5, "plant.grid": [4, 6], "faults.1.start_s": 10},
    "sweep": {"faults.1.resistance_ohm": [0.15, 50], "detector.threshold_K": [0.3, 1000]},
}


def test_rows_summary_and_requirements_hold_the_warning_of_each_run(tmp_path):
    asked = [{"warned": 0.5, "warning_s": 10}, {"warned": 0.5, "warning_s": 300}, {"warning_s": 0}]
    campaign = load_campaign(SHORTS | {"requirements": asked})
    result = run_campaign(campaign, tmp_path)
    rows, runaway = result.to_frame(), result.summary["runaway"]
    alone = run(campaign.scenario(2)).summary
    assert rows["runaway_cells"].to_list() == [1] * 4 + [0] * 4
    assert rows["runaway_s"][1] == pytest.approx(alone["runaway"][0]["time_s"])
    assert rows["warning_s"][1] == rows["fault_1_warning_s"][1] == alone["faults"][0]["warning_s"]
    assert rows["warning_s"][2:].is_null().all()
    assert (runaway["runs"], runaway["warned"], runaway["shortest_warning_s"]) == (4, 2, 0)
    assert [group["warned"] for group in runaway["by_key"]["detector.threshold_K"]] == [2, 0]
    assert [each["met"] for each in result.summary["requirements"]] == [True, False, False]
    assert "Warning before runaway" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_store_without_runaway_meets_no_requirement_on_it(tmp_path):
    campaign = load_campaign({"scenario": "hot-spot", "requirements": [{"warning_s": 1}]})
    assert not run_campaign(campaign, tmp_path).summary["passed"]
    older = pl.read_parquet(tmp_path / "results.parquet").drop(pl.selectors.matches("runaway|ng_s"))
    older.write_parquet(tmp_path / "results.parquet")
    summary = run_campaign(campaign, tmp_path).summary
    assert (summary["runaway"], summary["passed"]) == (None, False)


@pytest.mark.parametrize("keys", [{"found": 1, "warning_s": 5}, {"warned": 1, "within_s": 5}])
def test_a_requirement_has_one_figure(keys):
    with pytest.raises(InputError, match=r"requirements\.1"):
        load_campaign({"scenario": "runaway", "requirements": [keys]})

import json

import numpy as np
import polars as pl
import pytest
from scipy import stats

from hotzone.blocks import InputError
from hotzone.scenarios import run_campaign
from hotzone.scenarios.campaigns.intervals import median_ranks, rate_bounds, share_bounds
from hotzone.scenarios.campaigns.verdict import percent

SWEEP = """
scenario = "hot-spot"
repeats = 10
[sweep]
"faults.1.node" = [6, 18]
"faults.1.power_W" = [0.5, 5]
"""


@pytest.fixture
def campaign(hotzone, tmp_path):
    def call(text, *options):
        (tmp_path / "many.toml").write_text(text)
        return hotzone("campaign", tmp_path / "many.toml", "--out", tmp_path / "out", *options)

    return call


def test_the_summary_counts_what_the_rows_hold(campaign, tmp_path):
    status, out, _ = campaign(SWEEP, "--json")
    summary, rows = json.loads(out), pl.read_parquet(tmp_path / "out" / "results.parquet")
    assert (status, summary["runs"], summary["failed"]) == (0, 40, 0)
    assert summary == json.loads((tmp_path / "out" / "summary.json").read_text())
    assert rows["run"].to_list() == list(range(1, 41))
    assert rows["detected"].equals(rows["faults.1.power_W"] == 5)
    assert [(g["power_W"], g["probability"]) for g in summary["by_power"]] == [(0.5, 0), (5, 1)]
    assert summary["detection"]["median_delay_s"] == np.median(rows["delay_s"].drop_nulls())
    assert summary["false_alarms"]["healthy_hours"] == pytest.approx(40 * 100 / 3600)
    confusion = {(c["zone"], c["alarm_zone"]): c["faults"] for c in summary["confusion"]}
    assert confusion == {(1, 1): 10, (2, 2): 10, (1, None): 10, (2, None): 10}


@pytest.mark.parametrize(
    ("requirement", "status"),
    [
        ("found = 0.95\nwithin_s = 120", 1),
        ("found = 0.95\nwithin_s = 120\nmin_power_W = 5", 0),
        ("isolated = 0.95\nwithin_s = 10\nmin_power_W = 5", 1),
        ("found = 0.95\nmin_power_W = 5\nconfidence = 0.95", 1),
        ("found = 0.85\nmin_power_W = 5\nconfidence = 0.95", 0),
        ("found = 0.5\nmin_power_W = 50", 1),
        ("false_alarms_per_hour = 0.01", 0),
        ("false_alarms_per_hour = 0.01\nconfidence = 0.9", 1),
    ],
)
def test_a_requirement_decides_the_exit_status(campaign, requirement, status):
    answer, out, _ = campaign(f"{SWEEP}[[requirements]]\n{requirement}")
    assert (answer, "NOT MET" in out) == (status, bool(status))


def test_a_failed_run_is_a_row_with_its_error_and_meets_no_requirement(campaign, tmp_path):
    status, out, _ = campaign(
        SWEEP.replace("[6, 18]", "[99, 18]") + "[[requirements]]\nfound = 0.1"
    )
    rows = pl.read_parquet(tmp_path / "out" / "results.parquet")
    assert (status, len(rows), rows["error"].count()) == (1, 40, 20)
    assert "node 99 is not on the grid" in rows["error"][0]
    assert "20 failed" in out


def test_a_row_reruns_alone_with_its_report(campaign, tmp_path):
    campaign(SWEEP)
    row = pl.read_parquet(tmp_path / "out" / "results.parquet").row(36, named=True)
    summary = json.loads(campaign(SWEEP, "--row", 37, "--json")[1])
    assert summary["faults"][0]["delay_s"] == row["delay_s"] is not None
    assert (tmp_path / "out" / "run-37" / "report.html").exists()
    assert campaign(SWEEP, "--row", 41)[0] == 2


@pytest.mark.parametrize(
    ("text", "options", "key"),
    [
        (SWEEP.replace("0.5", "0.6"), [], "sweep.faults.1.power_W"),
        (SWEEP, ["--set", "repeats=11"], "repeats"),
        (SWEEP, ["--set", "ambient_C=30"], "scenario.ambient_C"),
        (SWEEP, ["--set", "seed=3", "--row", 1], "seed"),
    ],
)
def test_a_changed_campaign_leaves_the_old_store_alone(campaign, tmp_path, text, options, key):
    campaign(SWEEP)
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    status, _, err = campaign(text, *options)
    assert status == 2
    assert f"differs in {key}:" in err
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_a_changed_input_file_is_a_changed_campaign(tmp_path):
    drive = tmp_path / "drive.csv"
    load = {"file": str(drive), "current_positive": "discharge"}
    source = {"scenario": "hot-spot", "set": {"load": load}}
    drive.write_text("time_s,current_A\n0,10\n300,10\n")
    assert run_campaign(source, tmp_path / "out").summary["failed"] == 0
    drive.write_text("time_s,current_A\n0,20\n300,20\n")
    with pytest.raises(InputError, match=r"differs in scenario\.load\.file"):
        run_campaign(source, tmp_path / "out")


def test_the_results_of_a_run_are_not_overwritten(campaign, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "summary.json").write_text("mine")
    assert campaign(SWEEP)[0] == 2
    assert (tmp_path / "out" / "summary.json").read_text() == "mine"


def test_a_part_that_was_cut_short_is_run_again(tmp_path):
    source = {"scenario": "hot-spot", "repeats": 60}

    def stop(done):
        if done > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_campaign(source, tmp_path / "broken", progress=stop)
    part = sorted((tmp_path / "broken" / "parts").iterdir())[1]
    part.write_bytes(part.read_bytes()[:100])
    resumed, whole = (run_campaign(source, tmp_path / name) for name in ("broken", "whole"))
    assert resumed.to_frame().equals(whole.to_frame())


def test_drawn_places_and_powers_fall_in_groups_that_hold_every_fault(tmp_path):
    random = {
        "faults.1.position_mm": {"uniform": [[0, 0], [60, 162]]},
        "faults.1.power_W": {"log_uniform": [0.5, 20]},
    }
    result = run_campaign({"scenario": "hot-spot", "repeats": 300, "random": random}, tmp_path)
    rows = result.to_frame()
    for key, count in (("by_place", 24), ("by_power", 6)):
        assert len(result.summary[key]) == count
        assert sum(group["detected"] for group in result.summary[key]) == rows["detected"].sum()
    weakest = result.summary["by_power"][0]
    assert weakest["faults"] == (rows["fault_1_power_W"] < weakest["power_W_to"]).sum()
    assert set(result.figures()) == {"by_power", "found_within", "found_by_place", "delay_by_place"}


def test_a_healthy_campaign_counts_false_alarms(tmp_path):
    healthy = {"faults": [], "detector.threshold_K": 0.12}
    result = run_campaign({"scenario": "hot-spot", "repeats": 24, "set": healthy}, tmp_path)
    false = result.summary["false_alarms"]
    assert false["count"] == result.to_frame()["alarms"].sum() > 0
    assert false["per_hour"] == pytest.approx(false["count"] / 2)


def test_markup_in_a_name_or_a_value_stays_text(tmp_path):
    markup = "<img src=x onerror=alert(1)>"
    source = {"name": markup, "scenario": "hot-spot", "sweep": {"faults.1.name": [markup]}}
    run_campaign(source, tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert markup not in page
    assert "&lt;img src=x" in page


@pytest.mark.parametrize(("hits", "trials"), [(0, 10), (7, 20), (200, 200)])
def test_intervals_equal_scipys(hits, trials):
    assert share_bounds(hits, trials) == pytest.approx(
        stats.binomtest(hits, trials).proportion_ci()
    )
    low, high = rate_bounds(hits, 4.0)
    assert stats.poisson.cdf(hits, 4 * high) == pytest.approx(0.025)
    assert stats.poisson.sf(hits - 1, 4 * low) == pytest.approx(0.025 if hits else 1)
    interval = stats.quantile_test(np.arange(trials)).confidence_interval()
    assert median_ranks(trials) == tuple(interval)


def test_a_share_is_never_rounded_to_all_or_nothing():
    assert [percent(s) for s in (0, 1e-5, 0.5, 0.9999, 1)] == [
        "0%",
        "0.001%",
        "50%",
        "99.99%",
        "100%",
    ]


def test_calibrated_thresholds_keep_their_rate_over_many_short_runs(tmp_path):
    healthy = {"faults": [], "duration_s": 30, "detector.false_alarms_per_hour": 0.3}
    result = run_campaign({"scenario": "hot-spot", "repeats": 6000, "set": healthy}, tmp_path)
    assert result.summary["false_alarms"]["per_hour"] <= 0.3

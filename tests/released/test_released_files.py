"""Files as releases wrote them. They must never be regenerated: add a folder for a new format."""

import shutil
import tomllib
from pathlib import Path

import polars as pl
import pytest

from hotzone.scenarios import load, run, run_campaign

FORMAT_1 = Path(__file__).parent / "format-1"


def leaves(data, key=""):
    if isinstance(data, dict | list):
        pairs = data.items() if isinstance(data, dict) else enumerate(data, 1)
        return {k: v for name, item in pairs for k, v in leaves(item, f"{key}.{name}").items()}
    return {} if key.endswith(".file") else {key: data}


@pytest.mark.parametrize("name", ["hot-spot", "weak-fault", "module-12", "fitted"])
def test_a_stored_scenario_opens_whole_and_runs(name):
    path = FORMAT_1 / f"{name}.toml"
    stored = leaves(tomllib.loads(path.read_text(encoding="utf-8")))
    assert stored.items() <= leaves(load(path).model_dump()).items()
    assert run(load(path, {"duration_s": 20})).summary["duration_s"] == 20


def test_a_stored_campaign_resumes_with_its_rows(tmp_path):
    shutil.copytree(FORMAT_1 / "store", tmp_path / "store")
    stored = pl.concat(map(pl.read_parquet, sorted((tmp_path / "store" / "parts").iterdir())))
    rows = run_campaign(FORMAT_1 / "campaign.toml", tmp_path / "store").to_frame()
    assert rows["run"].to_list() == [1, 2, 3, 4, 5, 6]
    assert rows.select(stored.columns).head(5).equals(stored)
    fresh = run_campaign(FORMAT_1 / "campaign.toml", tmp_path / "fresh").to_frame()
    assert fresh.select("seed", "faults.1.power_W").equals(rows.select("seed", "faults.1.power_W"))

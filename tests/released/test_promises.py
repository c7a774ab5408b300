"""Today's hotzone against what commit e8479df recorded of itself. Never record that again."""

import json
import shutil
import tomllib
from pathlib import Path

import polars as pl
import pytest
import surface
from fmu_cases import needs_compiler

from hotzone.scenarios import diagnose, load, run, run_campaign

STORED = Path(__file__).parent / "e8479df"
RELEASED = json.loads((STORED / "surface.json").read_text())


def lost(released, today):
    gone = {name: sorted({*each} - {*today.get(name, ())}) for name, each in released.items()}
    return {name: each for name, each in gone.items() if each}


def accepts_the_same_calls(old, new):
    def positional(parameters):
        return [name for name, kind, _ in parameters if kind.startswith("POSITIONAL")]

    defaults, kinds = {name: default for name, _, default in new}, {kind for _, kind, _ in new}
    names = {name for name, _, _ in old}
    if "VAR_KEYWORD" in {kind for _, kind, _ in old} & kinds:
        return True  # a block's inputs go by name, and its ports are checked through its FMU
    return (
        positional(new)[: len(positional(old))] == positional(old)
        and all(default in ("required", defaults.get(name)) for name, _, default in old)
        and all(name in defaults or "VAR_KEYWORD" in kinds for name in names)
        and all(n in names or d != "required" or k.startswith("VAR") for n, k, d in new)
    )


def test_names_and_signatures():
    today = surface.signatures()
    broken = [
        name
        for name, old in RELEASED["signatures"].items()
        if name not in today or not accepts_the_same_calls(old, today[name])
    ]
    # pydantic makes this one's signature on first use. Its arguments are the file's keys.
    assert broken in ([], ["hotzone.scenarios.Scenario"])
    assert "hotzone.scenarios.Scenario" in today


def test_flags_and_file_keys():
    assert lost(RELEASED["flags"], surface.flags()) == {}
    assert {*RELEASED["file keys"]} - {*surface.file_keys()} == set()


def test_result_keys(tmp_path):
    stored = shutil.copytree(STORED, tmp_path / "stored")
    assert lost(RELEASED["result keys"], surface.result_keys(stored, tmp_path)) == {}


@needs_compiler
def test_fmu_variables(tmp_path):
    assert lost(RELEASED["fmu variables"], surface.fmu_variables(tmp_path)) == {}


@pytest.mark.parametrize("name", RELEASED["readings"])
def test_a_built_in_gives_the_same_readings(name):
    today = surface.readings(name)
    for column, values in RELEASED["readings"][name].items():
        assert today[column] == pytest.approx(values, abs=1e-3), column


def test_a_stored_scenario_gives_its_stored_result():
    stored = json.loads((STORED / "summary.json").read_text())
    today = run(load(STORED / "scenario.toml")).summary
    assert [(a["time_s"], a["zone"]) for a in today["alarms"]] == [
        (a["time_s"], a["zone"]) for a in stored["alarms"]
    ]
    assert today["peak_temperature_C"] == pytest.approx(stored["peak_temperature_C"], abs=1e-3)


@pytest.mark.parametrize("kind", ["zone-filters", "likelihood"])
def test_a_fitted_setup_is_quiet_on_its_log_and_finds_a_fault(kind):
    setup = load(STORED / "fitted.toml", {"detector.kind": kind})
    stored = tomllib.loads((STORED / "fitted.toml").read_text(encoding="utf-8"))
    assert surface.keys(stored) <= surface.keys(setup.model_dump(exclude_unset=True))
    assert diagnose(setup).summary["alarms"] == []
    faulty = load(setup, {"faults": [{"node": 18, "power_W": 10, "start_s": 200}]})
    assert run(faulty).summary["faults"][0]["detected"]


def test_a_finished_campaign_opens_with_its_rows(tmp_path):
    store = shutil.copytree(STORED / "store", tmp_path / "store")
    stored = pl.read_parquet(store / "results.parquet")
    result = run_campaign(STORED / "campaign.toml", store)
    assert result.to_frame().select(stored.columns).equals(stored)
    assert result.summary["runs"] == 4

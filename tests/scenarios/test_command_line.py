import json
import subprocess
import sys

import pytest

from hotzone.scenarios import load, run


def test_run_says_the_verdict_and_draws_the_zones(hotzone):
    status, out, err = hotzone("run", "hot-spot")
    assert (status, err) == (0, "")
    assert "Hot spot in zone 2" in out
    assert "and isolated" in out
    assert out.count("[1]") == out.count("[2]") == 1


def test_json_is_the_python_summary_and_nothing_else(hotzone, tmp_path):
    _, out, _ = hotzone("run", "hot-spot", "--json", "--set", "faults.1.node=2", "--out", tmp_path)
    assert json.loads(out) == run(load("hot-spot", {"faults.1.node": 2})).summary
    written = {path.name for path in tmp_path.iterdir()}
    assert written == {"summary.json", "signals.csv", "scenario.toml", "report.html"}


def test_a_bare_word_is_a_string_and_displaces_its_alternative(hotzone):
    settings = ("--set", "load.profile=urban", "--set", "cell.initial_soc=0.8")
    status, out, _ = hotzone("run", "hot-spot", "--json", *settings)
    assert status == 0
    assert json.loads(out)["peak_temperature_C"] < 60


def test_every_listed_scenario_can_be_written_out_and_loaded(hotzone, tmp_path):
    names = [each["name"] for each in json.loads(hotzone("list", "--json")[1])["scenarios"]]
    assert "hot-spot" in names
    for name in names:
        assert hotzone("new", name, "--out", tmp_path)[0] == 0
        assert load(tmp_path / f"{name}.toml").model_dump() == load(name).model_dump()


def test_new_does_not_overwrite(hotzone, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hot-spot.toml").write_text("mine")
    status, _, err = hotzone("new", "hot-spot")
    assert (status, (tmp_path / "hot-spot.toml").read_text()) == (2, "mine")
    assert "exists already" in err


def test_place_gives_the_published_layout(hotzone):
    answer = json.loads(hotzone("place", "hot-spot", "--sensors", 2, "--json")[1])
    assert answer["sensors"] == [7, 19]
    assert answer["zones"] == [list(range(1, 13)), list(range(13, 25))]
    assert answer["objective"] == pytest.approx(1.34338e6, rel=1e-5)
    assert sorted(answer["ties"]) == [[6, 18], [6, 19], [7, 18], [7, 19]]


UNSTABLE = [
    "sensors.positions_mm=[[36,142],[19,162]]",
    f"sensors.zones=[[22],{[node for node in range(1, 25) if node != 22]}]",
    "detector.process_noise_W2s=1e4",
    "detector.own_variance_K2s=0.01",
]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["cell.width_mm=-60"], ["cell.width_mm", "-60"]),
        (["faults.1.node=25"], ["faults.1", "node 25", "1 to 24"]),
        (["faults.1.position_mm=[70,10]"], ["faults.1", "outside the cell"]),
        (["sensors.nodes=[7,7]"], ["sensors", "share one node"]),
        (["sensors.nodes=[7,99]"], ["sensors", "node 99"]),
        (["ambient_C=nan"], ["ambient_C", "finite"]),
        (["faults.1.table_W=[[5,1],[2,1]]"], ["faults.1", "times must rise"]),
        (["cell.conductivty_W_mK=3"], ["cell.conductivty_W_mK", "conductivity_W_mK"]),
        (["duration=3"], ["duration_s"]),
        (["plant.grid=[2000,2000]"], ["plant", "250000"]),
        (["cell.grid=[100,100]"], ["limit of 900"]),
        (["duration_s=1e9"], ["100,000,000"]),
        (["format=2"], ["format is 2"]),
        (["faults.1.cell=3"], ["no [pack]"]),
        (["load.file=missing.csv"], ["missing.csv"]),
        (UNSTABLE, ["unstable"]),
    ],
)
def test_bad_input_gets_one_message_that_names_it(hotzone, settings, words):
    status, out, err = hotzone("run", "hot-spot", *(f"--set={each}" for each in settings))
    assert (status, out, err.count("\n")) == (2, "", 1)
    for word in ["hot-spot", *words]:
        assert word in err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_scenario_reads_in_the_encodings_that_editors_save(tmp_path, encoding):
    path = tmp_path / "saved.toml"
    path.write_bytes("# 30 °C\r\nduration_s = 5\r\nambient_C = 30\r\n".encode(encoding))
    assert load(path).ambient_C == 30


@pytest.mark.parametrize(
    ("content", "word"),
    [(b"duration_s = 1,5", "decimal mark"), (b"\x89PNG\x00\x01", "TOML"), (b"", "duration_s")],
)
def test_a_broken_file_is_named(hotzone, tmp_path, content, word):
    (tmp_path / "broken.toml").write_bytes(content)
    status, _, err = hotzone("run", tmp_path / "broken.toml")
    assert status == 2
    assert "broken.toml" in err
    assert word in err


def test_a_path_in_a_file_is_relative_to_that_file(tmp_path):
    (tmp_path / "drive.csv").write_text("time_s,current_A\n0,10\n2,20\n4,0\n")
    (tmp_path / "drive.toml").write_text(
        "duration_s = 3\nsample_time_s = 1\n[load]\nfile = 'drive.csv'\n"
        "current_positive = 'discharge'"
    )
    assert run(load(tmp_path / "drive.toml")).signals["current_A"].tolist() == [10, 10, 20, 20]


def test_the_blocks_load_numpy_and_scipy_only():
    heavy = "simpy", "pydantic", "fmpy", "polars", "plotly", "typer", "dask"
    check = f"import sys, hotzone.blocks; assert not set({heavy}) & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0

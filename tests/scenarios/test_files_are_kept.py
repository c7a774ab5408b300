"""No command destroys an input, or a file that it did not write or that was edited since."""

import json
import os

import pytest

from hotzone.scenarios import load, run

SCENARIO = "# mine\nduration_s = 20\nsample_time_s = 1\nload.c_rate = 1\nsensors.nodes = [7, 19]\n"
CAMPAIGN = 'scenario = "s.toml"\nrepeats = 2\n'
COMMANDS = {
    "summary.json": ["run", "s.toml", "--out", "out"],
    "report.html": ["place", "s.toml", "--sensors", "1", "--out", "out"],
    "healthy.toml": ["new", "healthy", "--out", "out/healthy.toml", "--force"],
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(SCENARIO)
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def kept(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.kept-*")}


@pytest.mark.parametrize("name", COMMANDS)
def test_anyone_s_file_is_kept_under_a_free_name(hotzone, folder, name):
    first, second = (name.replace(".", f".kept-{n}.") for n in (1, 2))
    (folder / name).write_text("mine")
    (folder / first).write_text("older")
    status, out, err = hotzone(*COMMANDS[name], "--json")
    assert (status, kept(folder)) == (0, {first: b"older", second: b"mine"})
    assert json.loads(out)
    assert second in err


def test_an_untouched_folder_keeps_no_copies_and_an_edit_is_kept(hotzone, folder):
    hotzone("run", "s.toml", "--out", folder)
    hotzone("inspect", folder / "signals.csv")
    assert hotzone("run", "s.toml", "--out", folder, "--set", "seed=1")[2] == ""
    assert kept(folder) == {}
    path = folder / "scenario.toml"
    before, edited = path.stat(), path.read_bytes().replace(b"seed = 1", b"seed = 7")
    path.write_bytes(edited)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    hotzone("run", "s.toml", "--out", folder)
    assert kept(folder) == {"scenario.kept-1.toml": edited}


def test_our_own_files_are_kept_when_they_are_inputs(hotzone, folder):
    hotzone("run", "s.toml", "--out", folder)
    scenario = (folder / "scenario.toml").read_bytes()
    assert hotzone("run", folder / "scenario.toml", "--out", folder, "--set", "seed=1")[0] == 0
    log = (folder / "signals.csv").read_bytes()
    assert hotzone("diagnose", "s.toml", "out/../out/signals.csv", "--out", folder)[0] == 0
    assert kept(folder) == {"scenario.kept-1.toml": scenario, "signals.kept-1.csv": log}
    assert load(folder / "scenario.toml").log[0].file.endswith("signals.kept-1.csv")


def test_a_fit_onto_its_own_setup_keeps_the_setup(hotzone, folder):
    hotzone("run", "s.toml", "--out", folder, "--set", "duration_s=900", "--set", "sample_time_s=6")
    assert hotzone("fit", "s.toml", folder / "signals.csv", "--out", "s.toml")[0] == 0
    assert kept(folder.parent) == {"s.kept-1.toml": SCENARIO.encode()}


def test_a_campaign_keeps_an_edited_report_and_a_stranger_among_its_parts(hotzone, folder):
    (folder.parent / "c.toml").write_text(CAMPAIGN)
    command = ("campaign", "c.toml", "--out", folder, "--workers", "1")
    hotzone(*command)
    (folder / "report.html").write_text("mine")
    (folder / "parts").mkdir()
    (folder / "parts" / "notes.txt").write_text("mine")
    assert hotzone(*command)[0] == 0
    assert kept(folder) == {"report.kept-1.html": b"mine"}
    assert (folder / "parts" / "notes.txt").exists()


def test_python_is_warned(folder):
    (folder / "signals.csv").write_text("mine")
    with pytest.warns(UserWarning, match="signals.kept-1.csv"):
        run(load("s.toml")).write(folder)

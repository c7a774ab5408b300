"""Campaigns on real worker processes, all on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import polars as pl
import psutil
import pytest

from hotzone.blocks import InputError
from hotzone.scenarios import run_campaign

# Each run takes a tenth of a second while the file "slow" exists, on a machine of any speed.
BLOCK = """
import os, time
from hotzone.blocks import Block, Port

class Pause(Block):
    outputs = (Port("zero"),)
    def __init__(self, crash=False):
        if crash:
            os._exit(1)
        if os.path.exists("slow"):
            open(f"busy-{os.getpid()}", "w").close()
            time.sleep(0.1)
    def advance(self, t, dt):
        return {"zero": 0 * t}
"""
SCENARIO = """
duration_s = 60
[load]
file = "drive.csv"
current_positive = "discharge"
[[faults]]
node = 19
power_W = 1
start_s = 20
[[blocks]]
name = "pause"
type = "pausing_block:Pause"
"""
CAMPAIGN = """
scenario = "base.toml"
repeats = 400
[random]
"faults.1.power_W" = { uniform = [0.1, 2] }
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "pausing_block.py").write_text(BLOCK)
    (tmp_path / "base.toml").write_text(SCENARIO)
    (tmp_path / "many.toml").write_text(CAMPAIGN)
    (tmp_path / "drive.csv").write_text("time_s,current_A\n0,10\n30,40\n50,5\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pausing_block", raising=False)
    return tmp_path


@pytest.fixture
def start():
    """Starts Python processes, and ends them after the test."""
    with ExitStack() as stack:

        def launch(*arguments, **options):
            process = stack.enter_context(subprocess.Popen([sys.executable, *arguments], **options))
            stack.callback(process.kill)
            return process

        yield launch


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not (answer := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return answer


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_rows_survive_a_killed_worker_and_then_a_killed_driver(folder, start):
    unbroken = run_campaign("many.toml", "unbroken", workers=1).to_frame()
    assert 0 < unbroken["detected"].sum() < 400

    def parts():
        return len(list(folder.glob("out/parts/*.parquet")))

    def busy_workers():
        return [p for p in driver.children(True) if (folder / f"busy-{p.pid}").exists()]

    (folder / "slow").touch()
    command = ("-m", "hotzone.scenarios", "campaign", "many.toml", "--out", "out", "--workers", "2")
    driver = psutil.Process(start(*command).pid)
    wait_for(lambda: len(busy_workers()) == 2)
    family = [driver, *driver.children(True)]
    assert {link.laddr.ip for p in family for link in p.net_connections()} == {"127.0.0.1"}
    busy_workers()[0].kill()
    before = parts()
    wait_for(lambda: parts() >= before + 4)
    workers = driver.children(True)
    driver.kill()
    wait_for(lambda: all(map(is_gone, [driver, *workers])))
    assert not (folder / "out" / "results.parquet").exists()

    (folder / "slow").unlink()
    progress = []
    resumed = run_campaign("many.toml", "out", workers=1, progress=progress.append)
    assert progress[0] > 10 / 400
    assert resumed.to_frame().equals(unbroken)


def test_a_script_needs_no_main_guard_and_a_crashing_run_is_a_row(folder, start):
    (folder / "script.py").write_text(
        "from hotzone.scenarios import run_campaign\n"
        "crash = {'blocks.1.parameters.crash': [True, False, False]}\n"
        "run_campaign({'scenario': 'base.toml', 'sweep': crash}, 'out', workers=1)\n"
    )
    assert start("script.py").wait(timeout=300) == 0
    rows = pl.read_parquet("out/results.parquet")
    assert rows.filter(pl.col("error").is_not_null())["run"].to_list() == [1]


def test_a_separate_cluster_needs_no_shared_files(
    folder, start, hotzone, tmp_path_factory, monkeypatch
):
    elsewhere = tmp_path_factory.mktemp("cluster")
    record = elsewhere / "scheduler.json"
    quiet = {"cwd": elsewhere, "stderr": subprocess.DEVNULL}
    loopback = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")
    start("-m", "dask", "scheduler", *loopback, "--port", "0", "--scheduler-file", record, **quiet)
    wait_for(lambda: record.exists() and record.read_text().endswith("}"))
    address = json.loads(record.read_text())["address"]
    own = ("--no-nanny", "--nthreads", "1", "--local-directory", elsewhere)
    workers = [start("-m", "dask", "worker", address, *loopback, *own, **quiet) for _ in range(2)]

    (folder / "many.toml").write_text(CAMPAIGN.replace("400", "60"))
    alone = run_campaign("many.toml", "alone", workers=1).to_frame()
    status, _, err = hotzone("campaign", "many.toml", "--out", "cli", "--scheduler", address)
    assert status == 0, err
    assert pl.read_parquet("cli/results.parquet").equals(alone)

    def take_the_files_away(done):
        for name in ("drive.csv", "base.toml", "pausing_block.py"):
            with suppress(FileNotFoundError):
                os.remove(name)

    spread = run_campaign("many.toml", "spread", scheduler=address, progress=take_the_files_away)
    assert spread.to_frame().equals(alone)

    def kill_the_workers(done):
        for worker in workers:
            worker.kill()

    monkeypatch.setattr("hotzone.scenarios.campaigns.cluster._RETURN_SECONDS", 2)
    campaign = {"scenario": "hot-spot", "repeats": 10_000}
    with pytest.raises(InputError, match="has had no worker for 2 s"):
        run_campaign(campaign, "orphaned", scheduler=address, progress=kill_the_workers)


def test_a_small_campaign_starts_no_cluster(folder):
    script = (
        "import sys; from hotzone.scenarios import run_campaign\n"
        "run_campaign({'scenario': 'hot-spot', 'repeats': 50}, 'out', workers=2)\n"
        "assert 'distributed' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0

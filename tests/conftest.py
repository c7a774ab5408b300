import os
import shutil
from pathlib import Path

import pytest

# Tests run side by side, and the matrices are small.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# FMUs build several times as fast, and give the same numbers. One test takes the usual build.
if shutil.which("cc"):
    os.environ.setdefault("CC", "cc -O1")

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real measurements, which is not part of the repository."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the measurements in ../shared/data")
    return folder


@pytest.fixture
def hotzone(capsys):
    """Call the command line in this process: hotzone("run", "hot-spot") -> status, out, err."""
    from hotzone.scenarios.cli import main

    def call(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return call


def _fail_skip_in_ci(report):
    if report.skipped and os.environ.get("HOTZONE_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"a skip fails in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_skip_in_ci((yield))

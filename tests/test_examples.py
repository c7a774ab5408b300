"""The Python examples, each in an empty folder. Those in Modelica and C run with the FMUs."""

import re
import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
SAYS = {
    "first_blocks.py": r"Zone 2 alarms at 1[23]\d\.",
    "bench_log_to_fmu.py": r"zone 2(?s:.*)detector\.fmu",
    "sensor_study.py": r"(?s)NOT MET.*Sensors: 4.*Met: ",
    "module_log.py": r"(?i)short.* (group|cell) 5",
}


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_an_example_runs(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    assert re.search(SAYS[name], capsys.readouterr().out)
    assert f"`{name}`" in (EXAMPLES / "README.md").read_text(encoding="utf-8")

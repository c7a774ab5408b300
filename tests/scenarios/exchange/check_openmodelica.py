"""A pack in OpenModelica. It takes minutes, so it runs only when named:

pytest -s tests/scenarios/exchange/check_openmodelica.py
"""

import time

import pytest
from openmodelica import call, first_times, run_omc, run_omsimulator

from hotzone.scenarios import export, load, run


@pytest.fixture(scope="module")
def module(tmp_path_factory):
    scenario, folder = load("module-12"), tmp_path_factory.mktemp("module") / "out"
    export(scenario, folder, cross=False, target="openmodelica")
    return folder, run(scenario).summary


@pytest.mark.parametrize("tool", [run_omc, run_omsimulator])
def test_the_module_alarms_and_opens_its_contactor(tool, module):
    folder, expected = module
    began, rows = time.perf_counter(), tool(folder)
    alarms = first_times(rows, r"zone_filters\.alarm\[\d+\]")
    (opened,) = first_times(rows, r"protection\.active").values()
    print(f"{alarms}, open at {opened:.1f} s; {time.perf_counter() - began:.0f} s to run")
    firsts = {}
    for alarm in expected["alarms"]:
        if alarm["zone"] is not None:
            name = f"zone_filters.alarm[{2 * (alarm['cell'] - 1) + alarm['zone']}]"
            firsts.setdefault(name, alarm["time_s"])
    assert firsts
    assert alarms == pytest.approx(firsts, abs=0.2)
    assert opened == pytest.approx(expected["events"][0]["time_s"], abs=0.2)


@pytest.mark.parametrize("name", ["module-12", "pack-96"])
@pytest.mark.parametrize("fmu", ["pack.fmu", "system.fmu"])
def test_a_pack_starts_in_omsimulator_within_a_minute(name, fmu, tmp_path):
    export(load(name), tmp_path, cross=False)
    call("timeout", "60", "OMSimulator", fmu, "--stopTime=2", "--resultFile=r.csv", folder=tmp_path)
    assert (tmp_path / "r.csv").read_text().splitlines()[-1].startswith("2")

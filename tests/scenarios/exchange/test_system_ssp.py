"""system.ssp in two importers. Both step all FMUs at once, so a signal is late by a step or two."""

import zipfile
from functools import cache

import numpy as np
import pytest
from cosim_host import run_ssp
from fmpy.ssp.simulation import simulate_ssp
from fmpy.ssp.ssd import validate_tree
from fmu_cases import needs_compiler
from lxml import etree

from hotzone.scenarios import load, run
from hotzone.scenarios.exchange import export

pytestmark = needs_compiler
QUIET = {"sensors.noise_std_K": 0, "duration_s": 300}


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    """system("hot-spot") is the path of its SSP, and the result of the plain run."""

    @cache
    def build(name, fmi=2):
        scenario, folder = load(name, QUIET), tmp_path_factory.mktemp("ssp")
        export(scenario, folder, fmi=fmi, cross=False)
        return folder / "system.ssp", run(scenario)

    return build


@pytest.mark.parametrize("name", ["hot-spot", "internal-short", "weak-fault"])
def test_it_is_valid_against_the_schema(name, system):
    with zipfile.ZipFile(system(name)[0]) as archive:
        root = etree.fromstring(archive.read("SystemStructure.ssd"))
        sources = {node.get("source") for node in root.iterfind(".//{*}Component")}
        assert sources == set(archive.namelist()) - {"SystemStructure.ssd"}
    validate_tree(root, "SystemStructureDescription.xsd")


@pytest.mark.parametrize("fmi", [2, 3])
def test_libcosim_runs_it_as_it_is(fmi, system):
    path, expected = system("hot-spot", fmi)
    rows = run_ssp(path, 3000, ["cell.temperature", "zone_filter_1.alarm", "zone_filter_2.alarm"])
    found = rows["cell.temperature"][:, 18] - 273.15
    np.testing.assert_allclose(found, expected.signals["sensor_2_C"][1:], 0, 1e-9)
    assert not rows["zone_filter_1.alarm"].any()
    first = 0.1 * (1 + rows["zone_filter_2.alarm"].argmax())
    assert first == pytest.approx(expected.summary["alarms"][0]["time_s"], abs=0.35)


def test_libcosim_closes_the_loop_through_the_protection(system):
    path, expected = system("internal-short")
    rows = run_ssp(path, 3000, ["protection.active", "cell.delivered_current"])
    opened = rows["protection.active"].argmax()
    assert 0.1 * (1 + opened) == pytest.approx(expected.summary["events"][0]["time_s"], abs=0.65)
    assert rows["cell.delivered_current"][:opened].any()
    assert not rows["cell.delivered_current"][opened + 1 :].any()


def test_fmpy_runs_it(system):
    path, expected = system("hot-spot")
    rows = simulate_ssp(str(path), stop_time=135, step_size=0.1)
    first = rows["time"][rows["zone_filter_2.alarm"].argmax()]
    assert first == pytest.approx(expected.summary["alarms"][0]["time_s"], abs=0.35)

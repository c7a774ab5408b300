"""Exports in omc and OMSimulator. check_openmodelica.py has the cases that take too long for CI."""

import runpy
import shutil
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmu_cases import needs_compiler
from fmu_validation import problems_of
from openmodelica import (
    at_samples,
    call,
    first_times,
    needs_openmodelica,
    read_columns,
    run_omc,
    run_omsimulator,
)

from hotzone.scenarios import export, load, run

pytestmark = needs_compiler
EXAMPLE = Path(__file__).parents[3] / "examples" / "cooling_loop"
ALARMS = {"zone-filters": "zone_filter_2.alarm", "likelihood": "likelihood.alarm[2]"}


@needs_openmodelica
@pytest.mark.parametrize("kind", ALARMS)
def test_hot_spot_alarms_when_it_does_in_hotzone(kind, tmp_path):
    scenario = load("hot-spot", {"detector.kind": kind})
    export(scenario, tmp_path / "first", cross=False, target="openmodelica")
    folder = (tmp_path / "first").rename(tmp_path / "a moved földer")
    expected = run(scenario)
    alarm = pytest.approx(expected.summary["alarms"][0]["time_s"], abs=0.2)
    for rows in (run_omc(folder), run_omsimulator(folder)):
        assert first_times(rows, r"\w+\.alarm(\[\d\])?") == {ALARMS[kind]: alarm}
        found = at_samples(rows, "sensors.reading[2]", expected.signals["time_s"][:-1]) - 273.15
        np.testing.assert_allclose(found, expected.signals["sensor_2_C"][:-1], 0, 0.01)


@needs_openmodelica
def test_a_contactor_opens_and_a_lost_sensor_is_told_in_time(tmp_path):
    dropouts = [
        {"sensor": 1, "kind": "dropout", "start_s": start, "duration_s": 2} for start in (0, 20)
    ]
    changes = {"duration_s": 80, "faults.1.start_s": 30.03, "faults.1.power_W": 20}
    scenario = load("hot-spot", changes | {"protection": {}, "sensors.faults": dropouts})
    export(scenario, tmp_path / "out", cross=False, target="openmodelica")
    expected = run(scenario).signals
    times = expected["time_s"][:-1]
    assert expected["current_A"][0] > 0 == expected["current_A"][-1]
    for rows in (run_omc(tmp_path / "out"), run_omsimulator(tmp_path / "out")):
        found = at_samples(rows, "zone_filter_1.unwatched", times)
        np.testing.assert_array_equal(found, np.isnan(expected["sensor_1_C"][:-1]))
        opened = first_times(rows, r"protection\.active")["protection.active"]
        assert opened == pytest.approx(times[expected["protection"].argmax()], abs=0.11)
        assert rows["cell.delivered_current"][-1] == 0


@needs_openmodelica
def test_the_cooling_loop_in_modelica_agrees_with_the_one_of_blocks(hotzone, tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "example")
    options = ("--for", "openmodelica", "--out", folder / "fmus", "--no-cross")
    assert hotzone("export", folder / "cell.toml", *options)[0] == 0
    printed = call("omc", "run.mos", folder=folder)
    assert "warning" not in printed.lower(), printed
    rows = read_columns(folder / "fmus" / "CooledCell.Rig_res.csv")
    trace = runpy.run_path(str(folder / "from_blocks.py"))["simulate"]()
    whole = trace.time % 1 == 0
    expected = {f"cell.temperature[{n + 1}]": trace["cell.temperature"][:, n] for n in range(24)}
    expected["cooling.coolant"] = trace["cooling.coolant"]
    error = max(
        np.abs(at_samples(rows, name, trace.time[whole]) - values[whole]).max()
        for name, values in expected.items()
    )
    print(f"largest difference: {error:.4f} K")
    assert error < 0.05
    # The loop is closed: both of the controller's outputs act.
    assert rows["controller.fan"].max() == 1
    assert rows["controller.allowed"].min() < 0.9


def test_the_fmus_have_no_booleans_and_the_model_has_units(tmp_path):
    summary = export(load("internal-short"), tmp_path, cross=False, target="openmodelica")
    assert summary["modelica"] == ["System.mo", "Hotzone.mo", "run.mos", "import.mos"]
    for path in tmp_path.glob("*.fmu"):
        assert problems_of(path) == []
        assert "Boolean" not in {v.type for v in fmpy.read_model_description(path).modelVariables}
    model = (tmp_path / "System.mo").read_text()
    assert 'temperature_24_(unit="K", displayUnit="degC")' in model
    assert 'innovation(unit="K")' in model


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--fmi", 3), "imports FMI 2 only"),
        (("--backend", "python"), "needs the native back end"),
        (("--per-cell",), "leave out --per-cell"),
    ],
)
def test_what_openmodelica_could_not_import_is_refused(options, message, hotzone, tmp_path):
    status, _, err = hotzone(
        "export", "module-12", "--out", tmp_path, "--for", "openmodelica", *options
    )
    assert (status, message in err) == (2, True)
    assert not list(tmp_path.iterdir())

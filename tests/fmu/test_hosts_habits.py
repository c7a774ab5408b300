"""What hosts and their users do, rightly and wrongly, in both back ends."""

import re
import subprocess
import sys
from contextlib import contextmanager

import fmpy
import numpy as np
import pytest
from fmpy.simulation import instantiate_fmu
from fmu_cases import NATIVE_BLOCKS, needs_compiler, unpack

from hotzone.blocks.checks import InputError
from hotzone.blocks.core import Block, Port
from hotzone.fmu import ImportedFmu, export_block
from hotzone.fmu.importing.file import FmuFile
from hotzone.fmu.importing.session import Session, Transfer

DETECTORS = ["zone_filter", "likelihood", "pack_filters"]
ERROR = 3


def started(path, stop=None):
    session = Session(FmuFile(path))
    if session.file.is_fmi2:
        session.fmu.setupExperiment(startTime=0.0, stopTime=stop)
        session.fmu.enterInitializationMode()
    else:
        session.fmu.enterInitializationMode(startTime=0.0, stopTime=stop)
    session.fmu.exitInitializationMode()
    return session


def write(session, name, value):
    elements = session.file.groups[name]
    Transfer(session, elements, "Set").write(np.full(len(elements), value, dtype=float))


def read(session, name):
    values = np.empty(len(session.file.groups[name]))
    Transfer(session, session.file.groups[name], "Get").read(values)
    return values


@contextmanager
def refused(session, message):
    """With the status Error. Fatal would forbid any further call, to any instance."""
    with pytest.raises(fmpy.fmi1.FMICallException) as caught:
        yield
    assert caught.value.status == ERROR
    assert re.search(message, session.messages[-1])


@pytest.mark.parametrize("name", DETECTORS)
def test_the_threshold_is_tunable_and_the_detector_keeps_its_memory(name, flavour, exported):
    path, low = exported(name, flavour), 6 if name == "likelihood" else 0.05
    variables = fmpy.read_model_description(path).modelVariables
    assert {v.variability for v in variables if v.name.startswith("threshold")} == {"tunable"}
    tuned, deaf = started(path), started(path)
    for session in (tuned, deaf):
        write(session, "threshold", 1e6)
        for second in range(50):
            rise = np.zeros(len(session.file.groups["reading"]))
            rise[1] = 0.2 * max(second - 35, 0) + 0.01 * (second % 2)
            write(session, "reading", 298.15 + rise + 0.02 * np.sin(second))
            if second == 45 and session is tuned:
                assert not read(session, "alarm").any()
                write(session, "threshold", low)
                before = read(session, "innovation")
            elif second == 45:
                np.testing.assert_array_equal(read(session, "innovation"), before)
            session.step(second, 1)
    assert read(tuned, "alarm").any()
    assert not read(deaf, "alarm").any()


@pytest.mark.parametrize("name", DETECTORS)
def test_a_blind_detector_says_so(name, flavour, exported):
    fmu, size = ImportedFmu(exported(name, flavour)), NATIVE_BLOCKS[name]().inputs[0].size
    reading = np.full((3, size), 300.0)
    reading[1] = np.nan
    found = fmu.span([0, 0.1, 0.2], 0.1, reading=reading)["unwatched"].reshape(3, -1)
    assert found.T.tolist() == [[0, 1, 0]] * found.shape[1]


@pytest.mark.parametrize(
    ("name", "port"), [("cell", "ambient"), ("sensors", "temperature"), ("zone_filter", "reading")]
)
@pytest.mark.parametrize("celsius", [25, -20])
def test_an_input_in_celsius_is_named(name, port, celsius, flavour, exported):
    message = rf"{port}(\[\d+\])? is {celsius} K, which can only be Celsius.* {celsius + 273.15:g}"
    with pytest.raises(InputError, match=message):
        ImportedFmu(exported(name, flavour)).step(0, 0.1, **{port: celsius})


@pytest.mark.parametrize("name", ["cell", "zone_filter"])
def test_a_parameter_in_celsius_is_named(name, flavour, exported):
    fmu = ImportedFmu(exported(name, flavour), parameters={"initial_temperature": 25})
    with pytest.raises(InputError, match="initial_temperature is 25 K, which can only be Celsius"):
        fmu.step(0, 0.1)


def test_a_reading_that_is_marked_invalid_may_be_any_number(flavour, exported):
    session = started(exported("zone_filter", flavour))
    write(session, "reading", -999)
    write(session, "reading_valid", 0)
    session.step(0, 0.1)
    assert read(session, "unwatched") == 1


@pytest.mark.parametrize("clock", ["sum", "product", "difference"])
def test_a_clock_in_single_precision_takes_one_sample_a_step(clock, flavour, exported):
    count, step = 400 if flavour[0] == "python" else 6000, np.float32(0.1)
    times = np.arange(count + 1, dtype=np.float32) * step
    if clock == "sum":
        times = np.concatenate([[0], np.full(count, step).cumsum(dtype=np.float32)])
    lengths = np.diff(times) if clock == "difference" else np.full(count, step)
    found = ImportedFmu(exported("pack_sensors", flavour)).span(times[:-1], lengths)["reading"]
    expected = NATIVE_BLOCKS["pack_sensors"]().span(np.arange(count) * 0.1, 0.1)["reading"]
    np.testing.assert_allclose(found[:, 0], expected[:, 0], 0, 1e-9)


def test_a_step_that_skips_time_is_refused_however_late(flavour, exported):
    session = started(exported("load", flavour))
    session.step(0, 2.0**24)
    with refused(session, "the step starts at"):
        session.step(2.0**24 + 2, 2)


def test_no_step_passes_a_defined_stop_time(flavour, exported):
    session, t = started(exported("cell", flavour), stop=1.0), 0.0
    for _ in range(10):
        session.step(t, 0.1)
        t += 0.1
    with refused(session, r"ends at 1\.1 s, past the stop time of 1 s"):
        session.step(t, 0.1)


def test_nothing_moves_after_termination(flavour, exported):
    session = started(exported("cell", flavour))
    session.fmu.terminate()
    assert read(session, "soc") == 0.6
    with refused(session, "can't step after termination"):
        session.step(0, 1)
    with refused(session, "can't set a variable after termination"):
        write(session, "current", 1)


def test_a_refused_value_is_an_error_that_can_be_mended(flavour, exported):
    session = started(exported("cell", flavour))
    with refused(session, "not a finite number"):
        write(session, "current", np.inf)
    write(session, "current", 1)
    session.step(0, 1)
    assert read(session, "soc") < 0.6


def test_only_what_the_host_asks_for_is_logged(flavour, exported, tmp_path):
    folder, messages = unpack(exported("cell", flavour), tmp_path), []
    fmu = instantiate_fmu(
        str(folder),
        fmpy.read_model_description(folder),
        "CoSimulation",
        logger=lambda *arguments: messages.append(arguments[-1]),
    )
    counts = []
    for setting in (None, (True, ["logStatusWarning"]), (True, ["logStatusError"]), (False, [])):
        if setting:
            fmu.setDebugLogging(*setting)
        with pytest.raises(fmpy.fmi1.FMICallException):
            fmu.doStep(0, 1)
        counts.append(len(messages))
    fmu.freeInstance()
    assert counts == [0, 0, 1, 1]


@needs_compiler
def test_a_python_fmu_runs_from_any_folder(exported, tmp_path):
    names = ["é", "a%20b", "a#b", "a?b", "a b"]
    folders = [unpack(exported("load", ("python", 2)), tmp_path / name) for name in names]
    script = (
        "import sys, fmpy\n"
        "for folder in sys.argv[1:]:\n"
        "    print(fmpy.simulate_fmu(folder, stop_time=2, output_interval=1)['current'][-1])"
    )
    run = subprocess.run([sys.executable, "-c", script, *folders], capture_output=True, text=True)
    assert (run.returncode, run.stdout.split()) == (0, ["50.0"] * len(names)), run.stderr


class Counter(Block):
    """It declares a state, but keeps its count in an attribute."""

    outputs = (Port("count"),)
    count = 0

    def initial_state(self):
        return {"unused": 0.0}

    def step(self, t, dt):
        self.count += 1
        return {"count": self.count}


def test_reading_the_outputs_does_not_move_a_blocks_attributes(tmp_path):
    export_block(Counter(), tmp_path / "counter.fmu")
    found = ImportedFmu(tmp_path / "counter.fmu").span([0, 1, 3, 6], [1, 2, 3, 4])
    assert found["count"].tolist() == [1, 2, 3, 4]


def test_a_rollback_brings_back_a_blocks_attributes_or_warns(tmp_path):
    export_block(Counter(), tmp_path / "counter.fmu")
    first, other = started(tmp_path / "counter.fmu"), started(tmp_path / "counter.fmu")
    first.step(0, 1)
    saved = first.save()
    for _ in range(3):
        for t in (1, 2):
            assert read(first, "count") == t + 1
            first.step(t, 1)
        first.restore(saved)
    assert not first.messages
    other.restore(saved)
    assert "only `state` was restored" in other.messages[-1]


def test_without_a_compiler_pythonfmus_library_stands_in(monkeypatch, tmp_path):
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.setitem(sys.modules, "ziglang", None)
    export_block(NATIVE_BLOCKS["cell"](), tmp_path / "cell.fmu")
    session = started(tmp_path / "cell.fmu", stop=2.0)
    write(session, "current", 6)
    saved = session.save()
    session.step(0, 1)
    session.restore(saved)
    session.step(0, 2)
    assert read(session, "soc") == pytest.approx(0.58)
    with pytest.raises(InputError, match="past the stop time"), session.reporting("here"):
        session.step(2, 1)

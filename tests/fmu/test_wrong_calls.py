"""Both back ends refuse the same things, in the same words."""

import fmpy
import numpy as np
import pytest

from hotzone.blocks.checks import InputError
from hotzone.fmu.importing.block import ImportedFmu
from hotzone.fmu.importing.file import FmuFile
from hotzone.fmu.importing.session import Session, Transfer


def stepping(path):
    session = Session(FmuFile(path))
    session.begin_initialisation(0.0)
    session.fmu.exitInitializationMode()
    return session


def write(session, name, value):
    Transfer(session, [session.file.elements[name]], "Set").write(np.array([value]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: write(s, "current", np.nan), "current is not a finite number"),
        (lambda s: write(s, "fault_power[3]", np.inf), r"fault_power\[3\] is not a finite number"),
        (lambda s: write(s, "resistance", 1.0), "resistance is fixed after initialisation"),
        (lambda s: write(s, "voltage", 1.0), "voltage is an output"),
        (lambda s: s.step(0, -1), "the step is -1 s"),
        (lambda s: s.step(0, 1e12), r"the step is 1e\+12 s"),
        (lambda s: s.step(3, 1), "the step starts at 3 s, but the FMU is at 0 s"),
        (lambda s: s.fmu.getBoolean([999]), "no variable has the reference 999"),
        (lambda s: s.fmu.getBoolean([1]), "has another type"),
        (lambda s: s.restore(b"nonsense"), "the state is"),
    ],
)
def test_an_error_comes_with_a_message(call, message, flavour, exported):
    session = stepping(exported("cell", flavour))
    with pytest.raises(InputError, match=message), session.reporting("here"):
        call(session)


def test_a_host_that_ignores_a_refusal_gets_no_numbers(flavour, exported):
    session = stepping(exported("cell", flavour))
    with pytest.raises(fmpy.fmi1.FMICallException):
        write(session, "current", np.nan)
    with pytest.raises(InputError, match="current was refused"), session.reporting("here"):
        session.step(0, 1)


def test_a_parameter_out_of_range(flavour, exported):
    with pytest.raises(InputError, match=r"initial_soc is 1\.5: expected 0 to 1"):
        ImportedFmu(exported("cell", flavour), parameters={"initial_soc": 1.5}).step(0, 1)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_overflow_is_an_error(flavour, exported):
    with pytest.raises(InputError, match="finite number"):
        ImportedFmu(exported("cell", flavour)).span([0, 100], 100, fault_power=1e308)


def test_the_state_of_another_fmu_is_refused(flavour, exported):
    cell, sensors = (stepping(exported(name, flavour)) for name in ("cell", "sensors"))
    with pytest.raises(InputError, match="another FMU"), sensors.reporting("here"):
        sensors.restore(cell.save())


def test_zero_kelvin_before_the_first_step_is_an_undriven_input(flavour, exported):
    fmu = ImportedFmu(exported("cell", flavour))
    found = fmu.span([0, 100, 200], 100, ambient=0)["mean_temperature"]
    assert 296 < found[1] < 301

"""The FMUs of the voltage detector and the meters, against their blocks."""

import numpy as np
import pytest
from fmu_cases import FLAVOURS, assert_same_signals
from voltage_cases import GROUPS, SETTINGS, arrays

from hotzone.blocks import MeterErrors, Meters, VoltageDetector
from hotzone.fmu.export import export_block
from hotzone.fmu.importing.block import ImportedFmu

pytestmark = pytest.mark.parametrize("flavour", FLAVOURS[::2])


def imported(block, folder, flavour):
    export_block(block, folder / "block.fmu", backend=flavour[0], fmi=flavour[1], cross=False)
    return ImportedFmu(folder / "block.fmu")


def test_the_detector_agrees_through_every_kind_of_event(flavour, tmp_path):
    t, current, voltage = arrays("eventful")
    voltage[100:160, 2:4] += [0.05, -0.05]
    voltage[300:340, 0] = voltage[400:450] = current[500] = np.nan
    # Only the C twin is other code, so only it takes the whole day.
    rows = slice(None if flavour == ("native", 2) else 460)
    t, inputs = t[rows], {"current": current[rows], "group_voltage": voltage[rows]}
    block = VoltageDetector(GROUPS, SETTINGS, sample_time=10.0)
    found = imported(block, tmp_path, flavour).span(t, 10.0, **inputs)
    expected = block.span(t, 10.0, **inputs)
    flags = ["connection_alarm", "sensor_alarm"] + ["short_alarm", "balancing"] * (len(t) > 460)
    assert all(expected[name].any() for name in flags)
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-6, atol=1e-6, err_msg=name)


def test_the_meters_agree(flavour, tmp_path):
    volts = MeterErrors(noise_std=2e-3, offset=(0.01, -0.01), resolution=1e-3)
    block = Meters(2, voltage=volts, current=MeterErrors(noise_std=0.1, gain=1.01), seed=5)
    t = np.arange(50.0)
    inputs = {"group_voltage": 3.7 - np.outer(t, [1e-3, 2e-3]), "current": np.sin(t)}
    found = imported(block, tmp_path, flavour).span(t, 1.0, **inputs)
    assert_same_signals(found, block.span(t, 1.0, **inputs))

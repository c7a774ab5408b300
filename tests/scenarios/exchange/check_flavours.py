"""Every built-in through FMI 3 and the Python back end. It is slow, so it runs only when named:

pytest tests/scenarios/exchange/check_flavours.py
"""

import pytest
from fmu_agreement import NO_NOISE, assert_agrees

from hotzone.scenarios import load
from hotzone.scenarios.loading import built_in_scenarios


@pytest.mark.parametrize("settings", [NO_NOISE, {}], ids=["no-noise", "noise"])
@pytest.mark.parametrize(("backend", "fmi"), [("native", 3), ("python", 2)])
@pytest.mark.parametrize("name", built_in_scenarios())
def test_every_built_in_agrees(name, backend, fmi, settings):
    assert_agrees(load(name, settings), backend, fmi)

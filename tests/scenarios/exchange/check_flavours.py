"""The built-ins at full length, through each back end. It is slow, so it runs only when named:

pytest tests/scenarios/exchange/check_flavours.py
"""

import pytest
from fmu_agreement import NO_NOISE, assert_agrees

from hotzone.scenarios import load
from hotzone.scenarios.setup.loading import built_in_scenarios

# The published cases differ only in their numbers, so one stands for them in the slow back end.
DISTINCT = [name for name, path in built_in_scenarios().items() if path.parent.name != "study"]
CASES = [
    *((name, "native", fmi) for name in built_in_scenarios() for fmi in (2, 3)),
    *((name, "python", 2) for name in [*DISTINCT, "case-5"]),
]


@pytest.mark.parametrize("settings", [NO_NOISE, {}], ids=["no-noise", "noise"])
@pytest.mark.parametrize(("name", "backend", "fmi"), CASES)
def test_every_built_in_agrees(name, backend, fmi, settings):
    assert_agrees(load(name, settings), backend, fmi)

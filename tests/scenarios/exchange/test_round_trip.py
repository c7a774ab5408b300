"""Scenarios run through their own FMUs."""

import json

import pytest
from fmu_agreement import assert_agrees
from fmu_cases import FLAVOURS, needs_compiler

from hotzone.fmu import ImportedFmu
from hotzone.scenarios import load
from hotzone.scenarios.runs.assembly import assemble
from hotzone.scenarios.runs.imported.round_trip import as_own_fmus
from hotzone.scenarios.setup.loading import built_in_scenarios

EVERYTHING = {
    "duration_s": 12,
    "ambient_change_K": [[0, 0], [10, 2]],
    "plant": {"grid": [5, 7], "resistance_ohm": 0.005},
    "load": {"c_rate": 5},
    "sensors": {
        "nodes": [7, 19],
        "sample_time_s": 0.25,
        "lag_s": 0.3,
        "faults": [{"sensor": 1, "kind": "dropout", "start_s": 1, "duration_s": 1}],
    },
    "detector": {"settling_s": 1},
    "protection": {"action": "derate", "derate_to": 0.3, "delay_s": 0.33, "latching": False},
    "faults": [{"node": 19, "power_W": 20, "start_s": 3.03, "duration_s": 1.5}],
}
# check_flavours.py runs these as they are.
QUICKER = {name: {"sample_time_s": 1} for name in ("healthy", "weak-fault", "runaway")}
QUICKER["pack-96"] = {"sample_time_s": 2}


@needs_compiler
@pytest.mark.parametrize("name", built_in_scenarios())
def test_every_built_in_agrees(name):
    assert_agrees(load(name, QUICKER.get(name, {})), "auto")


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_a_closed_loop_with_events_between_samples_agrees(flavour):
    found = assert_agrees(load(EVERYTHING), *flavour)
    assert found.summary["events"][0]["kind"] == "derate"


def test_the_blocks_are_fmus_only_while_inside():
    rig = assemble(load("hot-spot"))
    before = dict(rig.diagram.blocks)
    with as_own_fmus(rig, "python"):
        assert all(isinstance(block, ImportedFmu) for block in rig.diagram.blocks.values())
    assert rig.diagram.blocks == before


def test_the_command_prints_json_alone(hotzone):
    arguments = ("run", "hot-spot", "--json", "--set", "duration_s=140")
    status, out, _ = hotzone(*arguments, "--via-fmu")
    found, expected = (json.loads(text)["alarms"] for text in (out, hotzone(*arguments)[1]))
    assert status == 0
    assert [alarm["time_s"] for alarm in found] == [expected[0]["time_s"]]

"""The job behind `hotzone place`."""

from numbers import Integral

from hotzone.blocks.checks import require
from hotzone.scenarios.design.gain_placing import place_for_gain
from hotzone.scenarios.design.pack_placing import place_pack
from hotzone.scenarios.design.placed import Placed
from hotzone.scenarios.design.sensitivity.placing import place_for_sensitivity
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.setup.scenario import Scenario

OBJECTIVES = ("gain", "sensitivity")


@one_thread()
def place(
    scenario: Scenario,
    sensors: int | None = None,
    *,
    objective: str = "gain",
    within_s: float | None = None,
    start_s: float | None = None,
    progress: Progress | None = None,
) -> Placed:
    """Choose where `sensors` sensors go, and their zones.

    "gain" maximises the published steady gain, over the nodes; with no number of sensors it keeps
    those that the scenario has mounted. "sensitivity" minimises the worst value of the map that
    `detectability` gives for `within_s` and `start_s`, over all positions.
    """
    require(isinstance(scenario, Scenario), "place takes a scenario, as in place(load(path), 2)")
    require(
        objective in OBJECTIVES,
        f"the objective is {objective!r}: expected {' or '.join(OBJECTIVES)}",
    )
    require(
        sensors is None or (isinstance(sensors, Integral) and sensors >= 1),
        f"the number of sensors is {sensors!r}: expected a whole number from 1",
    )
    require(
        objective == "sensitivity" or (within_s is None and start_s is None),
        "a time allowed and a fault's start are for the sensitivity objective only",
    )
    if objective == "sensitivity":
        return place_for_sensitivity(scenario, sensors, within_s, start_s, progress)
    return (place_pack if scenario.pack else place_for_gain)(scenario, sensors, progress)

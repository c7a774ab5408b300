"""The ways to read a published case, and what is measured in each run of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hotzone.scenarios.runs.result import Result
from hotzone.scenarios.setup.loading import built_in_scenarios, load
from hotzone.scenarios.setup.scenario import Scenario
from hotzone.scenarios.study.published import Case

_WHOLE_RUN_S = 1e9


@dataclass(frozen=True)
class Reading:
    title: str
    true_watts: bool = True
    uncertainty: str | None = None
    """The likelihood detector's preset. None keeps the zone filters."""

    def scenario(self, case: Case, overrides: Mapping[str, Any]) -> Scenario:
        # A weak pulse may show minutes after its end, and that is still no false alarm.
        changes: dict[str, Any] = {"output.grace_s": _WHOLE_RUN_S}
        for number, fault in enumerate(case.faults if self.true_watts else (), 1):
            strength = "ramp_W_s" if fault.shape == "ramp" else "power_W"
            changes[f"faults.{number}.node"] = fault.node
            changes[f"faults.{number}.{strength}"] = fault.magnitude
        # By its path, so that a file of the same name in the working folder can't stand in.
        scenario = load(load(built_in_scenarios()[case.scenario], changes), overrides)
        if self.uncertainty is None:
            return scenario
        detector = {"kind": "likelihood", "threshold_K": None}
        detector["uncertainty.preset"] = self.uncertainty
        return load(scenario, {f"detector.{key}": value for key, value in detector.items()})


READINGS = {
    "rate": Reading("Rate reading", true_watts=False),
    "true_watts": Reading("True watts"),
    "likelihood": Reading("Likelihood, well-known", uncertainty="well-known"),
    "likelihood_typical": Reading("Likelihood, typical", uncertainty="typical"),
}


@dataclass(frozen=True)
class Outcome:
    """One run, in the paper's terms. The last three have one value for each zone filter."""

    delays_s: list[float]
    """Infinite for a missed fault."""
    isolated: list[bool]
    false_alarm: bool
    crossings: list[float]
    settled_s: list[float]
    cleared_s: list[float]


def measure(case: Case, result: Result) -> Outcome:
    summary, time = result.summary, result.signals["time_s"]
    # Case 12's outside heat is no fault to the paper, so any alarm there is false.
    faults = summary["faults"] if case.faults else []
    first_start = min((fault["start_s"] for fault in faults), default=np.inf)
    last_stop = max((fault["stop_s"] or np.inf for fault in faults), default=np.inf)
    crossings, settled, cleared = [], [], []
    for zone, threshold in enumerate(summary.get("thresholds_K", ()), 1):
        beyond = np.abs(result.signals[f"innovation_{zone}_K"]) > threshold
        crossings.append(float(np.count_nonzero(np.diff(beyond.astype(int), prepend=0) > 0)))
        settled.append(float(time[beyond & (time < first_start)].max(initial=0.0)))
        cleared.append(max(float(time[beyond].max(initial=0.0)) - last_stop, 0.0))
    return Outcome(
        [fault["delay_s"] if fault["detected"] else np.inf for fault in faults],
        [fault["isolated"] for fault in faults],
        bool(summary["false_alarms"] if faults else summary["alarms"]),
        crossings,
        settled,
        cleared,
    )

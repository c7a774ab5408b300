"""Calibrating the detectors. Each kind has a module here with `calibrated(healthy)`."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from hotzone.blocks.checks import InputError
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.measured.diagnosis.replay import replay
from hotzone.scenarios.runs.result import Result
from hotzone.scenarios.setup.detector import KINDS
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario


@dataclass(frozen=True)
class Healthy:
    setup: Scenario
    """With the fitted cell, sensor offsets and noise."""
    runs: list[Measurements]
    false_alarms_per_hour: float
    warnings: list[str] = field(default_factory=list)
    """For the user. A calibration may add to them."""

    def replay(self, overrides: Mapping[str, Any] | None = None) -> list[Result]:
        """The detector over each run, as `diagnose` runs it."""
        return [replay(load(self.setup, overrides), run, assess_from=None) for run in self.runs]


def calibration_keys(healthy: Healthy, kinds: Collection[str]) -> dict[str, Any]:
    """For these kinds of detector, so that one file can serve them all. The setup's own wins."""
    own = healthy.setup.detector.kind
    keys: dict[str, Any] = {}
    for name in sorted(kinds, key=lambda name: name == own):
        setup = load(healthy.setup, {"detector.kind": name})
        try:
            keys |= KINDS[name].part_in(__name__).calibrated(replace(healthy, setup=setup))
        except InputError as error:
            if name == own:
                raise
            healthy.warnings.append(f"The {name} detector is not calibrated: {error}")
    return {f"detector.{key}": value for key, value in keys.items()}

"""What a detector is calibrated on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from hotzone.scenarios.runs.result import Result
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.scenario import Scenario

if TYPE_CHECKING:
    from hotzone.scenarios.logs.measurements import Measurements


@dataclass(frozen=True)
class Healthy:
    """A detector kind's `calibrated(healthy)` turns this into keys for `[detector]`."""

    setup: Scenario
    """With the fitted cell, sensor offsets and noise."""
    runs: "list[Measurements]"
    false_alarms_per_hour: float
    warnings: list[str] = field(default_factory=list)
    """For the user. A calibration may add to them."""

    def replay(self, overrides: Mapping[str, Any] | None = None) -> list[Result]:
        """The detector over each run, as `diagnose` runs it."""
        from hotzone.scenarios.measured.diagnosis.replay import replay

        return [replay(load(self.setup, overrides), run) for run in self.runs]

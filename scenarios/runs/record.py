"""All that is kept of a run."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.core import Array
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.scenarios.formats.versions import version
from hotzone.scenarios.setup.detector import THRESHOLD_KINDS
from hotzone.scenarios.setup.loading import load, to_toml
from hotzone.scenarios.setup.scenario import Scenario


@dataclass(frozen=True)
class Field:
    """The temperature of every node, at a few times that include the hottest."""

    grid: Grid
    time_s: Array
    temperature_C: Array
    """Shaped (times, nodes). In a pack, the cells' nodes follow each other."""


@dataclass(frozen=True, repr=False)
class Record:
    summary: dict[str, Any]
    """What summary.json holds."""
    signals: dict[str, NDArray[Any]]
    """The columns of signals.csv."""
    scenario: Scenario
    layout: SensorLayout
    field: Field | None
    details: dict[str, Any]
    """Arrays for the report. Their names may change."""

    def scenario_toml(self) -> str:
        """The scenario with every value written out, so that the run can be repeated."""
        chosen: dict[str, Any] = {"sensors.zones": self.layout.zones}
        if not self.scenario.sensors.given("nodes", "positions_mm"):
            chosen["sensors.nodes"] = self.layout.places
        detector = self.scenario.detector
        if "thresholds_K" in self.summary and not detector.given(*THRESHOLD_KINDS):
            levels = self.summary["thresholds_K"]
            chosen["detector.threshold_K"] = levels if len(set(levels)) > 1 else levels[0]
        return f"# Written by hotzone {version()}\n{to_toml(load(self.scenario, chosen))}"

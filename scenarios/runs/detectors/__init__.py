"""How a detector is wired in, and how its alarms are read.

Each kind has a module here with `attach(diagram, scenario, layout, measured) -> Detector`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from hotzone.blocks.core import Array
from hotzone.blocks.detectors.decision import Episode
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.engine.trace import Trace
from hotzone.scenarios.runs.scoring import Alarm


@dataclass(frozen=True)
class Measured:
    """The outputs that a detector may see. None leaves the detector's input at its start value."""

    sample_time: float
    reading: str
    current: str | None
    voltage: str | None
    group_voltage: str | None
    """One for each group of a pack's cells in series."""
    ambient: str | None

    def connect(self, diagram: Diagram, block: str) -> None:
        for port in diagram.blocks[block].inputs:
            if (source := getattr(self, port.name, None)) is not None:
                diagram.connect(source, f"{block}.{port.name}")


@dataclass
class Findings:
    alarms: list[Alarm]
    signals: dict[str, NDArray[Any]]
    """Columns for signals.csv: `innovation_1_K`…, `alarm_1`…, then any others."""
    summary: dict[str, Any] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    """Arrays for the report that belong in neither."""
    warnings: list[str] = field(default_factory=list)


class Detector(ABC):
    """Blocks that are in a diagram already."""

    blocks: list[str]
    alarm_ports: list[str]
    """The outputs that may trip a protection."""
    record: list[str]
    """The outputs that `findings` needs."""
    stepwise: Sequence[str] = ()
    """Those of them that seldom change, and are read from `trace.changes`."""

    @abstractmethod
    def findings(self, trace: Trace) -> Findings: ...


def numbered(name: str, rows: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """A signal for each column, with its number from 1 in place of the name's `{}`."""
    return {name.format(number): column for number, column in enumerate(rows.T, 1)}


def episode_alarm(time: Array, episode: Episode, **fields: Any) -> Alarm:
    """An alarm with the episode's times and zone, and any other `fields`."""
    cleared = None if episode.end_row is None else float(time[episode.end_row])
    fields.setdefault("zone", episode.zone)
    return Alarm(time_s=float(time[episode.first_row]), cleared_s=cleared, **fields)

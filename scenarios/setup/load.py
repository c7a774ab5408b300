"""The `[load]` and `[protection]` tables."""

from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hotzone.blocks.core import ZERO_CELSIUS
from hotzone.blocks.sources import protocol
from hotzone.blocks.sources.profiles import urban_cycle
from hotzone.blocks.sources.waveform import Waveform
from hotzone.scenarios.formats.files import fingerprint
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.formats.section import (
    Celsius,
    Fraction,
    NonNegative,
    Ordinal,
    Positive,
    Section,
)

if TYPE_CHECKING:
    from hotzone.scenarios.logs import LoadFile

STEP_KINDS = ("c_rate", "current_A", "power_W", "voltage_V")
LOAD_KINDS = (*STEP_KINDS, "profile", "steps", "file")
CONDITIONS = (
    "until_voltage_V",
    "until_current_A",
    "until_c_rate",
    "until_soc",
    "until_temperature_C",
)
Power = Annotated[float, Field(ge=-1e9, le=1e9)]
Current = Annotated[float, Field(ge=-1e6, le=1e6)]


class Step(Section):
    """It ends at the first of its conditions. Volts, amperes and watts are at the terminals."""

    duration_s: Positive | None = None
    """The longest that it lasts."""
    current_A: Current | None = None
    """Positive on discharge."""
    c_rate: Current | None = None
    """The current in capacities an hour."""
    power_W: Power | None = None
    """A constant power, positive on discharge."""
    voltage_V: Positive | None = None
    """The terminals are held at this."""
    until_voltage_V: Positive | None = None
    """The step ends when the terminal voltage gets here."""
    until_current_A: Positive | None = None
    """It ends when the current, in either direction, falls to this."""
    until_c_rate: Positive | None = None
    """The same, as a C-rate."""
    until_soc: Fraction | None = None
    """It ends when the first cell gets to this state of charge."""
    until_temperature_C: Celsius | None = None
    """It ends when the hottest cell's mean gets here."""

    @model_validator(mode="after")
    def _one_level_and_an_end(self) -> Self:
        self.at_most_one(*STEP_KINDS)
        self.at_most_one("until_current_A", "until_c_rate")
        if not self.given(*STEP_KINDS):
            raise ValueError("expected current_A or c_rate (0 for a rest), power_W or voltage_V")
        if not self.given("duration_s", *CONDITIONS):
            ends = ", ".join(CONDITIONS)
            raise ValueError(f"the step can never end: expected duration_s, or one of {ends}")
        return self

    def step(self, capacity: float, scale: float) -> protocol.Step:
        celsius, is_current = self.until_temperature_C, self.given("current_A", "c_rate")
        return protocol.Step(
            current=scale * _amperes(self.current_A, self.c_rate, capacity) if is_current else None,
            power=None if self.power_W is None else scale * self.power_W,
            voltage=self.voltage_V,
            duration=self.duration_s,
            until_voltage=self.until_voltage_V,
            until_current=_amperes(self.until_current_A, self.until_c_rate, capacity) or None,
            until_soc=self.until_soc,
            until_temperature=None if celsius is None else celsius + ZERO_CELSIUS,
        )


def _amperes(current: float | None, c_rate: float | None, capacity: float) -> float:
    return current or (c_rate or 0.0) * capacity / 3600


class LoadTable(LogTable):
    """What is asked of the cell or pack. With no key, the cell rests."""

    c_rate: Current | None = None
    """A constant current in capacities an hour, positive on discharge."""
    current_A: Current | None = None
    """A constant current, positive on discharge."""
    power_W: Power | None = None
    """A constant power at the terminals, positive on discharge."""
    voltage_V: Positive | None = None
    """The terminals are held at this."""
    profile: Literal["urban"] | None = None
    """An invented stop-and-go cycle of 300 s that peaks at 5C. It brakes, so start below full."""
    steps: Annotated[list[Step], Field(min_length=1)] | None = None
    """One after the other, and then rest."""
    repeat: bool | Ordinal = False
    """True, or how many times in all. The urban cycle repeats by default."""
    scale: Current = 1.0
    """Multiplies the load."""

    @model_validator(mode="before")
    @classmethod
    def _no_conditions(cls, data: Any) -> Any:
        if isinstance(data, dict) and (stray := [key for key in CONDITIONS if key in data]):
            raise ValueError(f"{stray[0]} ends a step: expected it inside steps = [{{ ... }}]")
        return data

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.at_most_one(*LOAD_KINDS)
        if self.file is None and (stray := self.given(*LogTable.__pydantic_fields__)):
            constant = {"current": "current_A", "power": "power_W", "voltage": "voltage_V"}
            meant = (
                f"; a constant {stray[0]} is {constant[stray[0]]}" if stray[0] in constant else ""
            )
            raise ValueError(f"{stray[0]} says how to read a file, but there is no file{meant}")
        return self

    @property
    def kind(self) -> Literal["current", "power", "voltage", "protocol"]:
        """What `waveform` holds. Steps that the clock alone can't play are a `protocol`."""
        if self.file is not None:
            return self.read().kind
        levels: list[Step] | list[LoadTable] = self.steps or [self]
        if any(step.given("voltage_V", *CONDITIONS) for step in self.steps or ()):
            return "protocol"
        if any(level.power_W is not None for level in levels):
            mixed = any(level.current_A or level.c_rate for level in levels)
            return "protocol" if mixed else "power"
        return "current" if self.voltage_V is None else "voltage"

    def protocol(self, capacity: float) -> protocol.Protocol | None:
        if self.kind != "protocol":
            return None
        steps = tuple(step.step(capacity, self.scale) for step in self.steps or ())
        return protocol.Protocol(steps, self.repeat or 1)

    def waveform(self, capacity: float) -> tuple[Waveform, list[str]]:
        """In the unit of its `kind`, for a capacity in coulombs, with its file's warnings."""
        warnings: list[str] = []

        def level(table: Step | LoadTable) -> float:
            return table.power_W or _amperes(table.current_A, table.c_rate, capacity)

        if self.voltage_V is not None:
            return Waveform.constant(self.voltage_V), warnings
        if self.file is not None:
            read = self.read()
            waveform, warnings = self.as_repeated(read.waveform), [*read.warnings]
        elif self.steps is not None:
            steps = [(step.duration_s or 0.0, level(step)) for step in self.steps]
            waveform = Waveform.steps(steps, repeat=self.repeat or 1)
        elif self.profile is not None:
            waveform = urban_cycle(capacity)
            waveform = waveform.repeated(waveform.period or 0.0, self.repeat or True)
        else:
            waveform = Waveform.constant(level(self))
        return waveform.scaled(self.scale), warnings

    @property
    def reading(self) -> str:
        """How to read the file, as JSON."""
        return self.model_dump_json(include=set(LogTable.model_fields), exclude_unset=True)

    def read(self) -> "LoadFile":
        return _load_file(self.reading, fingerprint(self.file or ""))

    def as_repeated(self, column: Waveform) -> Waveform:
        """Any column of the file plays as often as the load does."""
        if not self.repeat:
            return column
        return column.repeated(table_length(self.read().waveform), self.repeat)


@lru_cache(maxsize=4)
def _load_file(table_json: str, content: str) -> "LoadFile":
    """Kept, because the runs of a campaign read the same file."""
    from hotzone.scenarios.logs import read_load

    return read_load(LogTable.model_validate_json(table_json))


def table_length(waveform: Waveform) -> float:
    """How long a table that was read from a file plays."""
    length = waveform.stop - waveform.start
    return length if length < float("inf") else float(waveform.times[-1])


class ProtectionTable(Section):
    """What an alarm does to the load."""

    action: Literal["open-contactor", "derate"] = "open-contactor"
    """Open the contactor, or let a part of the load through."""
    derate_to: Fraction = 0.5
    """That part."""
    delay_s: NonNegative | None = None
    """From the alarm to the action. One reading's time, if left out."""
    latching: bool = True
    """False gives the load back when the alarms clear."""

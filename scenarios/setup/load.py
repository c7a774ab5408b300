"""The `[load]` and `[protection]` tables."""

from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from hotzone.blocks.checks import require
from hotzone.blocks.sources.profiles import urban_cycle
from hotzone.blocks.sources.waveform import Waveform
from hotzone.scenarios.formats.files import fingerprint
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.formats.section import Fraction, NonNegative, Ordinal, Positive, Section

if TYPE_CHECKING:
    from hotzone.scenarios.logs import LoadFile

LOAD_KINDS = ("c_rate", "current_A", "profile", "steps", "file")
Current = Annotated[float, Field(ge=-1e6, le=1e6)]


class Step(Section):
    duration_s: Positive
    current_A: Current | None = None
    c_rate: Current | None = None

    @model_validator(mode="after")
    def _one_current(self) -> Self:
        if len(self.given("current_A", "c_rate")) != 1:
            raise ValueError("expected either current_A or c_rate")
        return self


class LoadTable(LogTable):
    """The current asked of the cell. With no key, the cell rests."""

    c_rate: Current | None = None
    current_A: Current | None = None
    profile: Literal["urban"] | None = None
    steps: Annotated[list[Step], Field(min_length=1)] | None = None
    repeat: bool | Ordinal = False
    scale: Current = 1.0

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        self.at_most_one(*LOAD_KINDS)
        if self.file is None and (stray := self.given(*LogTable.__pydantic_fields__)):
            meant = "; a constant current is current_A" if "current" in stray else ""
            raise ValueError(f"{stray[0]} says how to read a file, but there is no file{meant}")
        return self

    def waveform(self, capacity: float) -> tuple[Waveform, list[str]]:
        """In amperes, for a capacity in coulombs, with any warnings from reading its file."""
        warnings: list[str] = []

        def amperes(level: Step | LoadTable) -> float:
            return level.current_A or (level.c_rate or 0.0) * capacity / 3600

        if self.file is not None:
            read = self.read()
            require(read.kind == "current", f"{self.file}: holds no current: set current")
            waveform, warnings = self.as_repeated(read.waveform), [*read.warnings]
        elif self.steps is not None:
            steps = [(step.duration_s, amperes(step)) for step in self.steps]
            waveform = Waveform.steps(steps, repeat=self.repeat or 1)
        elif self.profile is not None:
            waveform = urban_cycle(capacity)
            waveform = waveform.repeated(waveform.period or 0.0, self.repeat or True)
        else:
            waveform = Waveform.constant(amperes(self))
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
    derate_to: Fraction = 0.5
    delay_s: NonNegative | None = None
    latching: bool = True

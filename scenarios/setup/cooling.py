"""The `[cooling]` table."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from hotzone.blocks.sources.waveform import Waveform
from hotzone.scenarios.formats.section import Section, Table

MAX_FACTOR = 1_000


class CoolingTable(Section):
    """How the plant's cooling changes, which the detector is not told."""

    factor: Annotated[float, Field(ge=0, le=MAX_FACTOR)] | Table = 1.0
    """On all its losses: one number, or rows of [time_s, factor], each held. 1 before the first."""

    @field_validator("factor")
    @classmethod
    def _sound_rows(cls, factor: Any) -> Any:
        if isinstance(factor, list):
            if not all(0 <= value <= MAX_FACTOR for _, value in factor):
                raise ValueError(f"expected rows of [time_s, factor], from 0 to {MAX_FACTOR:,}")
            Waveform.table(*zip(*factor, strict=True))
        return factor

    def waveform(self) -> Waveform:
        if not isinstance(self.factor, list):
            return Waveform.constant(self.factor)
        before = [[0.0, 1.0]] if self.factor[0][0] > 0 else []
        return Waveform.table(*zip(*before, *self.factor, strict=True))

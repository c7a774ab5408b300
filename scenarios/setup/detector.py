"""The `[detector]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hotzone.scenarios.formats.section import NonNegative, Number, Positive, Section
from hotzone.scenarios.setup.likelihood import LikelihoodKeys

THRESHOLD_KINDS = ("threshold_K", "false_alarms_per_hour")
Weight = Annotated[float, Field(ge=1e-9, le=1e9)]


class ZoneFilterKeys(Section):
    threshold_K: Positive | list[Positive] | None = None
    threshold_K_per_W: NonNegative | list[NonNegative] = 0.0
    load_time_constant_s: Positive = 120.0
    settling_s: NonNegative = 0.0
    persistence_s: NonNegative = 0.0
    clear_ratio: Annotated[float, Field(gt=0, le=1)] = 0.5
    clear_s: NonNegative = 2.0
    gain: Literal["steady", "time-varying"] = "steady"
    initial_variance_K2: Annotated[float, Field(ge=0, le=1e6)] = 1.0
    process_noise_W2s: Weight = 100.0
    own_variance_K2s: Weight | None = None
    other_variance_K2s: Weight = 0.001


class DetectorTable(ZoneFilterKeys, LikelihoodKeys):
    kind: Literal["zone-filters", "likelihood"] = "zone-filters"
    false_alarms_per_hour: Annotated[float, Field(ge=1e-9, le=3600)] | None = None
    sensor_offsets_K: Number | list[Number] = 0.0
    entropic_heat: bool = False

    @model_validator(mode="after")
    def _one_threshold(self) -> Self:
        if self.kind == "zone-filters":
            self.at_most_one(*THRESHOLD_KINDS)
        return self

    @property
    def unused_keys(self) -> list[str]:
        """The keys of the other kind. They are allowed, so that one file serves both."""
        other = LikelihoodKeys if self.kind == "zone-filters" else ZoneFilterKeys
        return list(other.__pydantic_fields__)

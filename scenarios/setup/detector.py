"""The `[detector]` table, and the kinds of detector."""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hotzone.scenarios.formats.section import NonNegative, Number, Positive, Section
from hotzone.scenarios.setup.doubt import DoubtTable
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


@dataclass(frozen=True)
class Kind:
    """A kind of detector. Each layer that has something to say about it has a module for it."""

    module: str
    needs: str
    """Starts a sentence on what it can find."""
    keys: type[Section]
    """Those of `[detector]` that no other kind reads."""

    @property
    def has_thresholds(self) -> bool:
        """In kelvin, given or found from healthy runs, in place of a rate of false alarms."""
        return "threshold_K" in self.keys.__pydantic_fields__

    def part_in(self, package: str | None) -> ModuleType:
        return import_module(f"{package}.{self.module}")


KINDS = {
    "zone-filters": Kind("zone_filters", "The zone filters need", ZoneFilterKeys),
    "likelihood": Kind("likelihood", "The likelihood detector needs", LikelihoodKeys),
}


class DetectorTable(ZoneFilterKeys, LikelihoodKeys):
    kind: Literal[*KINDS] = next(iter(KINDS))  # type: ignore[valid-type]
    false_alarms_per_hour: Annotated[float, Field(ge=1e-9, le=3600)] | None = None
    sensor_offsets_K: Number | list[Number] = 0.0
    sensor_lag_s: NonNegative = 0.0
    """By how much the detector takes the sensors to trail the cell's heat."""
    doubt: DoubtTable = Field(default_factory=DoubtTable)
    """What a fit left in doubt. Either kind of detector allows for it."""
    entropic_heat: bool = True

    @model_validator(mode="after")
    def _one_threshold(self) -> Self:
        if self.method.has_thresholds:
            self.at_most_one(*THRESHOLD_KINDS)
        return self

    @property
    def method(self) -> Kind:
        return KINDS[self.kind]

    @property
    def unused_keys(self) -> list[str]:
        """The keys of the other kinds. They are allowed, so that one file serves all."""
        others = (kind.keys for kind in KINDS.values() if kind is not self.method)
        return [key for keys in others for key in keys.__pydantic_fields__]

    @property
    def is_fitted(self) -> bool:
        """Then it holds the calibration of every kind."""
        return "uncertainty" in self.model_fields_set and self.threshold_K is not None

    @property
    def blind_s(self) -> float:
        """How long after the start no alarm can be raised."""
        return 0.0 if "settling_s" in self.unused_keys else self.settling_s

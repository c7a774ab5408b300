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
    """One number, or one for each zone. If left out: 0.3, or what the sensors need."""
    threshold_K_per_W: NonNegative | list[NonNegative] = 0.0
    """The threshold rises by this for each watt of the cell's heat."""
    load_time_constant_s: Positive = 120.0
    """That heat is smoothed over this time."""
    settling_s: NonNegative = 0.0
    """No alarm starts before this."""
    persistence_s: NonNegative = 0.0
    """How long the innovation must stay above the threshold."""
    clear_ratio: Annotated[float, Field(gt=0, le=1)] = 0.5
    """An alarm ends below this part of the threshold."""
    clear_s: NonNegative = 2.0
    """How long the innovation must stay below that."""
    gain: Literal["steady", "time-varying"] = "steady"
    """The filters' gain. A time-varying one starts from `initial_variance_K2`."""
    initial_variance_K2: Annotated[float, Field(ge=0, le=1e6)] = 1.0
    """P(0), for a time-varying gain."""
    process_noise_W2s: Weight = 100.0
    """The filters' weight Q."""
    own_variance_K2s: Weight | None = None
    """The weight S of a filter's own sensor. If left out: 0.1, or 0.001 if it is alone."""
    other_variance_K2s: Weight = 0.001
    """The weight S of the other sensors."""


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
    """The keys of the other kind are allowed, so that one file serves both."""
    false_alarms_per_hour: Annotated[float, Field(ge=1e-9, le=3600)] | None = None
    """Sets the thresholds, in place of `threshold_K`. The likelihood detector's default is 0.01."""
    sensor_offsets_K: Number | list[Number] = 0.0
    """Known offsets, which are taken off the readings."""
    sensor_lag_s: NonNegative = 0.0
    """By how much the detector takes the sensors to trail the cell's heat."""
    doubt: DoubtTable = Field(default_factory=DoubtTable)
    """What a fit left in doubt. Either kind of detector allows for it."""
    entropic_heat: bool = True
    """Whether the zone filters' model has the entropic heat of `[cell]`."""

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

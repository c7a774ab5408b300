"""A campaign file."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, Self

from pydantic import Field, JsonValue, field_validator, model_validator

from hotzone.blocks.noise import MAX_SEED
from hotzone.scenarios.formats.section import (
    Fraction,
    NonNegative,
    Number,
    Ordinal,
    Pair,
    Positive,
    Section,
    refuse_other_format,
)

FORMAT = 1
Values = Annotated[list[JsonValue], Field(min_length=1)]


class Draw(Section):
    """One distribution. A pair of lists draws a list, such as a position, element by element."""

    uniform: Pair[Number] | Pair[list[Number]] | None = None
    """[lowest, highest]. Two lists draw a list, such as a position."""
    log_uniform: Pair[Positive] | Pair[list[Positive]] | None = None
    """[lowest, highest], evenly in the logarithm."""
    normal: Pair[Number] | Pair[list[Number]] | None = None
    """[mean, standard deviation]."""
    integers: Pair[Annotated[int, Field(ge=-(2**31), le=2**31)]] | None = None
    """[lowest, highest], both included."""
    choice: Values | None = None
    """Any values, each as likely."""

    @model_validator(mode="after")
    def _one_sound_distribution(self) -> Self:
        kinds = self.given(*type(self).model_fields)
        if len(kinds) != 1:
            raise ValueError(f"expected one of {', '.join(type(self).model_fields)}")
        if self.choice is None:
            first, second = (v if isinstance(v, list) else [v] for v in getattr(self, kinds[0]))
            if len(first) != len(second):
                raise ValueError(f"the two lists of {kinds[0]} must be equally long")
            if self.normal is not None and any(spread < 0 for spread in second):
                raise ValueError("normal takes [mean, standard deviation of 0 or more]")
            if self.normal is None and any(a > b for a, b in zip(first, second, strict=True)):
                raise ValueError(f"{kinds[0]} takes [lowest, highest]")
        return self


class Requirement(Section):
    name: str | None = None
    """A label."""
    found: Fraction | None = None
    """The least share of faults that is detected."""
    isolated: Fraction | None = None
    """The least share of faults whose first alarm names the right place."""
    false_alarms_per_hour: NonNegative | None = None
    """The most, over the healthy time of all runs."""
    warned: Fraction | None = None
    """The least share of runaways with an alarm before them; 1 if only warning_s is given."""
    warning_s: NonNegative | None = None
    """How long before, at least."""
    within_s: NonNegative | None = None
    """A later alarm does not count."""
    min_power_W: NonNegative | None = None
    """Only faults with at least this `power_W` count."""
    confidence: Annotated[float, Field(ge=0.5, lt=1)] | None = None
    """Judge the one-sided bound at this level, and not the estimate."""

    @property
    def is_about_runaway(self) -> bool:
        return bool(self.given("warned", "warning_s"))

    @property
    def share(self) -> float:
        """Of the faults, or of the runaways."""
        return next((s for s in (self.found, self.isolated, self.warned) if s is not None), 1.0)

    @model_validator(mode="after")
    def _one_figure(self) -> Self:
        figures = self.given("found", "isolated", "false_alarms_per_hour")
        if len(figures) + self.is_about_runaway != 1:
            raise ValueError(
                "expected one of found, isolated and false_alarms_per_hour, or warned and warning_s"
            )
        if not self.given("found", "isolated") and (extra := self.given("within_s", "min_power_W")):
            raise ValueError(f"{extra[0]} goes with found or isolated")
        return self


class CampaignFile(Section):
    format: int = FORMAT
    """The version of the file's format."""
    name: str | None = None
    """Shown in the report. The file's name, if left out."""
    description: str | None = None
    """A remark of your own."""
    scenario: Annotated[str, Field(min_length=1)]
    """A scenario file, or a built-in name."""
    repeats: Ordinal = 1
    """Runs for each point of the sweep, each with a seed of its own."""
    seed: Annotated[int, Field(ge=0, le=MAX_SEED)] | None = None
    """Decides every run's seed and draws. The scenario's, if left out."""
    set: dict[str, JsonValue] = Field(default_factory=dict)
    """Dotted keys of the scenario, and their values in every run."""
    sweep: dict[str, Values] = Field(default_factory=dict, max_length=200)
    """Dotted keys, and their values. Every combination is run."""
    random: dict[str, Draw] = Field(default_factory=dict, max_length=200)
    """Dotted keys, and how each run draws them."""
    requirements: list[Requirement] = Field(default_factory=list, max_length=200)
    """If any is not met, the exit status is 1."""

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, data: Any) -> Any:
        refuse_other_format(data, FORMAT)
        if isinstance(data, dict) and "duration_s" in data and "scenario" not in data:
            raise ValueError('is a scenario: expected a campaign file, with scenario = "its name"')
        return data

    @field_validator("set", "sweep", "random", mode="before")
    @classmethod
    def _dotted(cls, table: Any, info: Any) -> Any:
        """A dotted key without quotes reaches here as nested tables."""

        def is_group(value: Any) -> bool:
            if not isinstance(value, dict) or not value:
                return False
            return info.field_name != "random" or all(isinstance(v, dict) for v in value.values())

        if not isinstance(table, dict):
            return table
        pairs = list(_flattened(table, is_group))
        if len(dict(pairs)) < len(pairs):
            raise ValueError("a key stands twice")
        return dict(pairs)

    @model_validator(mode="after")
    def _each_key_once(self) -> Self:
        if twice := [key for key in self.random if key in self.sweep]:
            raise ValueError(f"{twice[0]} is in both [sweep] and [random]: keep one")
        if "seed" in self.random or ("seed" in self.sweep and self.repeats > 1):
            raise ValueError("each run gets a seed of its own: sweep `seed` only with repeats = 1")
        return self


def _flattened(
    table: dict[str, Any], is_group: Callable[[Any], bool], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if is_group(value):
            yield from _flattened(value, is_group, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value

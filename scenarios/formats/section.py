"""What every table of a scenario file has in common."""

import difflib
import os
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from hotzone.scenarios.formats.files import note_input
from hotzone.scenarios.formats.frames import as_file, is_table


class UnknownKey(ValueError):
    def __init__(self, key: str, known: list[str]) -> None:
        by_lower = {name.lower(): name for name in known}
        nearest = difflib.get_close_matches(key.lower(), by_lower, n=1, cutoff=0)
        # A key that only lacks its unit is nearer than any look-alike.
        with_unit = [name for name in by_lower if name.startswith(f"{key.lower()}_")]
        best = min(with_unit, key=len) if with_unit else nearest[0]
        super().__init__(f"unknown key; the nearest known one is {by_lower[best]}")
        self.key = key


class Section(BaseModel):
    """A frozen table. Unknown keys, wrong types and non-finite numbers are refused."""

    model_config = ConfigDict(
        frozen=True,
        strict=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = _known_keys(cls)
            for key in data:
                if key not in known:
                    raise UnknownKey(str(key), list(known))
        return data

    def given(self, *keys: str) -> list[str]:
        """Those of the keys that have a value."""
        return [key for key in keys if getattr(self, key) is not None]

    def at_most_one(self, *keys: str) -> None:
        if len(found := self.given(*keys)) > 1:
            raise ValueError(f"{' and '.join(found)} exclude each other: keep one")


def refuse_other_format(data: Any, known: int) -> None:
    """Before any other check: a newer file's keys would only be called unknown."""
    given = data.get("format") if isinstance(data, dict) else None
    if isinstance(given, int) and given != known:
        raise ValueError(
            f"format is {given}, and this version reads format {known}: "
            "a newer hotzone may be needed"
        )


@cache
def _known_keys(table: type[Section]) -> dict[str, None]:
    return dict.fromkeys(field.alias or name for name, field in table.__pydantic_fields__.items())


def _beside_the_file(path: str, info: ValidationInfo) -> str:
    folder = (info.context or {}).get("folder", Path.cwd())
    note_input(found := (Path(folder) / Path(path).expanduser()).resolve())
    return str(found)


def _as_path(value: Any) -> Any:
    if is_table(value):
        return as_file(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


T = TypeVar("T")
PATH_KEYS = ("file", "bpx")
"""The names of the keys that hold a `FilePath`."""
FilePath: TypeAlias = Annotated[str, Field(min_length=1), AfterValidator(_beside_the_file)]
"""A path, made absolute against the folder of the file that holds it."""
TablePath: TypeAlias = Annotated[FilePath, BeforeValidator(_as_path)]
"""In Python it may be a data frame or a dict of arrays too."""
Positive: TypeAlias = Annotated[float, Field(gt=0, le=1e12)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0, le=1e12)]
Number: TypeAlias = Annotated[float, Field(ge=-1e12, le=1e12)]
Fraction: TypeAlias = Annotated[float, Field(ge=0, le=1)]
Celsius: TypeAlias = Annotated[float, Field(gt=-273.15, le=2000)]
Ordinal: TypeAlias = Annotated[int, BeforeValidator(_whole), Field(ge=1)]
"""A whole number from 1."""
Pair: TypeAlias = Annotated[list[T], Field(min_length=2, max_length=2)]
Table: TypeAlias = Annotated[list[Pair[Number]], Field(min_length=1)]
"""Rows of [x, y]."""

"""What is known of headings and of makers' formats. All of it is in vocabulary.toml."""

import re
import tomllib
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Literal, TypeAlias

Quantity: TypeAlias = Literal["time", "current", "voltage", "power", "temperature"]

_KNOWN = tomllib.loads((files(__package__) / "vocabulary.toml").read_text(encoding="utf-8"))

UNITS: dict[str, tuple[Quantity, str]] = {
    spelling: (quantity, unit)
    for quantity, units in _KNOWN["units"].items()
    for unit, spellings in units.items()
    for spelling in spellings.split()
}
NAMES: dict[Quantity, list[str]] = _KNOWN["names"]
SUBJECTS: dict[Quantity, str] = _KNOWN["subjects"]
WORDS: dict[str, re.Pattern[str]] = {
    kind: re.compile(text) for kind, text in _KNOWN["words"].items()
}


@dataclass(frozen=True)
class Maker:
    name: str | None = None
    shows: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    current_positive: str | None = None
    minus_marks_balancing: bool = False
    """A group's voltage is written with a minus sign while it is bled."""


def maker_of(headings: list[str]) -> Maker:
    """From each heading's words. The maker with no name stands for any other."""
    for name, known in _KNOWN["makers"].items():
        if all(any(re.fullmatch(sign, words) for words in headings) for sign in known["shows"]):
            return Maker(name, **known)
    return Maker()

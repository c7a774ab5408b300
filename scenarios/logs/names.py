"""What a column's heading says: its role and its unit."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, cast

from hotzone.scenarios.logs.vocabulary import (
    NAMES,
    SUBJECTS,
    UNITS,
    WORDS,
    Maker,
    Quantity,
    maker_of,
)

Role: TypeAlias = Quantity | Literal["ambient", "fraction"]
"""A fraction is the part of a second that a date stamp leaves out."""

SCALES = {
    **{"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0},
    **{"A": 1.0, "mA": 1e-3, "uA": 1e-6, "kA": 1e3, "V": 1.0, "mV": 1e-3, "uV": 1e-6},
    **{"W": 1.0, "mW": 1e-3, "kW": 1e3},
}
_NO_UNIT = r"(?i)[-\d\s#]*|[dhminsy:./ -]*:[hminsfx:.0]*|utc|gmt.*|iso.*|local|.*hh:mm.*"
_UNIT_AT_END = (
    r"(.+?)[ _,#-]+((?:deg\w*[ _]|in )?[^ _,#-]+)",
    r"(.+?)(°.)",
    # "PackVolts". A shorter ending, as in "TempA" or "CellMin", may be a label.
    r"(?-i:(.+?[a-z\d])((?:Milli)?(?:Volts|Amps|Watts|Seconds)|Deg[CFK]))",
)
_LAST_RANK = 10


@dataclass(frozen=True)
class Heading:
    words: str
    quantity: Quantity | None = None
    """What the unit measures."""
    unit: str | None = None
    foreign_unit: str | None = None
    """A stated unit of something else, such as Ah or K/s."""
    role: Role | None = None
    rank: int = 0
    """Among the columns of one role, the lowest is taken."""
    unknown_unit: str | None = None
    """What stands where a unit would, and is none that we know."""
    set_aside: bool = False
    """The maker's format says that it is no measurement."""

    def says(self, kind: str) -> bool:
        return bool(WORDS[kind].search(self.words))


def known_unit(text: str) -> tuple[Quantity, str] | None:
    # A degree sign arrives as anything at all after a trip through the wrong code page.
    plain = unicodedata.normalize("NFKC", text).casefold().replace("â", "")
    if re.fullmatch(r"[(\[]?s+\.[x0f]+[)\]]?", plain):
        return UNITS["s"]
    letters = re.sub(r"^in | vs\b.*|[^a-z0-9μ/*%:秒]", "", plain)
    return UNITS.get(letters) or (UNITS["c"] if plain.strip("()[] ") == "°" else None)


def read_heading(name: str, unit_cell: str = "") -> Heading:
    """`unit_cell` is the column's cell in a row of units."""
    text = unicodedata.normalize("NFKC", name).strip(" \t~#")
    # A tool that splits names into words makes "Current M A" of "current_mA".
    text = re.sub(r"(?i)(?<=[ _(\[])(m|milli)[ _](?=(a|amps?|v|volts?|w|s)[)\]]?$)", r"\1", text)
    stem, stated = _split_unit(text)
    unit_cell = unit_cell.strip("()[] ")
    if known_unit(unit_cell) and not known_unit(stated):
        stem, stated = text, unit_cell
    stated = "" if re.fullmatch(_NO_UNIT, stated or unit_cell) else stated or unit_cell
    found = known_unit(stated) if stated else None
    words = _words(stem)
    if re.match(r"\|.+\|", text):  # the size of a complex number
        return Heading(words, set_aside=True)
    if stated and not found and WORDS["other_unit"].fullmatch(stated.casefold()):
        return Heading(words, foreign_unit=stated)
    quantity, unit = found or (None, None)
    role, rank = _role("temp" if stem == "T" and not quantity else words, quantity)
    unknown = None if found else stated or None
    if unknown and role in (None, "temperature", "ambient"):
        # Brackets that hold no unit, as in "Temperature (top)", are a part of the name.
        words, unknown = f"{words} {_words(unknown)}".strip(), None
        role, rank = _role(words, None) if role or "/" not in text else (None, 0)
    return Heading(words, quantity, unit, None, role, rank, unknown)


def _words(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def _split_unit(text: str) -> tuple[str, str]:
    if after := re.fullmatch(r"(.*[)\]])/([^\s()\[\]]{1,8})", text):
        return after[1], after[2]
    brackets = list(re.finditer(r"[(\[{]([^()\[\]{}]*)[)\]}]", text))
    for match in reversed(brackets):
        if known_unit(match[1]):
            return f"{text[: match.start()]} {text[match.end() :]}".strip(), match[1]
    stem, slash, rest = text.partition("/")
    if slash and not brackets and text.casefold().replace(" ", "") != "date/time":
        return stem.strip(), rest.strip()
    if len(text) > 1 and known_unit(text):
        return "", text
    for pattern in _UNIT_AT_END:
        suffix = re.fullmatch(pattern, text, re.IGNORECASE)
        # The "min" of "Voltage min" is no minute.
        least = suffix and suffix[2].casefold() == "min" and _role(_words(suffix[1]), None)[0]
        if suffix and known_unit(suffix[2]) and least in (False, None, "time"):
            return suffix[1], suffix[2]
    if brackets:
        last = brackets[-1]
        return text[: last.start()] + text[last.end() :], last[1]
    return text, ""


def _role(words: str, quantity: Quantity | None) -> tuple[Role | None, int]:
    def says(kind: str) -> bool:
        return bool(WORDS[kind].search(words))

    if says("not_measured"):
        return None, 0
    summed_up = says("statistic") + 2 * says("extreme")
    for role, patterns in NAMES.items():
        if quantity in (None, role) and not (role == "time" and says("temperature")):
            ranks = [n for n, pattern in enumerate(patterns) if re.fullmatch(pattern, words)]
            ranks += [0] * bool(quantity and re.fullmatch(SUBJECTS[role], words))
            if ranks or (quantity == role and (role not in ("time", "power") or not words)):
                # A bare "Volts" comes before a "Bus Volts".
                rank = min(ranks, default=len(patterns) + bool(words))
                return role, rank + _LAST_RANK * summed_up
    if quantity not in (None, "temperature") or says("not_degrees"):
        return None, 0
    if says("ambient"):
        return "ambient", int("chamber" in words) + 2 * summed_up
    named = quantity or says("temperature") or re.fullmatch(r"sensor ?\d+", words)
    if not named or says("elsewhere"):
        return None, 0
    # A BMS's highest and lowest are sensors of their own, but those of one channel are not.
    return "temperature", summed_up if re.search(r"\d", words) else min(summed_up, 1)


def read_headings(names: list[str], units: list[str]) -> tuple[list[Heading], Maker]:
    """In "Temp A", "Temp B" and so on, the letters are labels and not units."""
    present = set(names)

    def lettered(name: str) -> bool:
        match = re.fullmatch(r"(.+[ _-])([A-Za-z])", name)
        return bool(match and match[1] + ("B" if match[2].isupper() else "b") in present)

    headings = [
        read_heading(name + "0" if lettered(name) else name, unit)
        for name, unit in zip(names, units, strict=True)
    ]
    words = [
        heading.words or name.casefold() for heading, name in zip(headings, names, strict=True)
    ]
    maker = maker_of(words)
    return [_as_made(*pair, maker) for pair in zip(headings, words, strict=True)], maker


def _as_made(heading: Heading, words: str, maker: Maker) -> Heading:
    """A maker's own headings come before all others, in the order in which they are listed."""
    for rank, (pattern, meaning) in enumerate(maker.columns.items(), -len(maker.columns)):
        if re.fullmatch(pattern, words):
            role, _, unit = meaning.partition(" ")
            if role == "none":
                return Heading(words, set_aside=True)
            quantity, unit = UNITS[unit.casefold()] if unit else (None, "")
            stated = heading if heading.unit else Heading(words, quantity, unit or None)
            return replace(stated, role=cast(Role, role), rank=rank)
    return heading

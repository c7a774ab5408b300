"""What a column's heading says: its role and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal, TypeAlias

Quantity: TypeAlias = Literal["time", "current", "voltage", "temperature"]
Role: TypeAlias = Literal["time", "current", "voltage", "temperature", "ambient"]

_SPELLINGS: dict[Quantity, dict[str, str]] = {
    "time": {
        "ns": "ns",
        "us": "us μs",
        "ms": "ms msec millisecond milliseconds millis",
        "s": "s sec secs second seconds sek",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours std",
        "d": "d day days",
    },
    "current": {
        "A": "a amp amps ampere amperes",
        "mA": "ma mamp mamps milliamp milliamps milliampere",
        "uA": "ua μa",
        "kA": "ka",
    },
    "voltage": {"V": "v volt volts vdc", "mV": "mv mvolts millivolt millivolts"},
    "temperature": {
        "C": "c degc oc celsius degcelsius degreec degreesc degreecelsius degreescelsius gradc",
        "F": "f degf fahrenheit degreef degreesf degreefahrenheit degreesfahrenheit",
        "K": "k degk kelvin",
    },
}
_UNITS = {
    spelling: (quantity, unit)
    for quantity, units in _SPELLINGS.items()
    for unit, spellings in units.items()
    for spelling in spellings.split()
}
SCALES = {
    **{"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0},
    **{"A": 1.0, "mA": 1e-3, "uA": 1e-6, "kA": 1e3, "V": 1.0, "mV": 1e-3},
}

# Patterns match the whole heading, in lower-case words and with no unit. The best comes first.
_TIME = (
    r"(test|total|cumulative|elapsed|run|prog|program) ?(time)?|time elapsed",
    r"time|t|x value|zeit|temps|tiempo|时间|時間|(relative|rel) time",
    r"(date ?time|time ?stamp|(unix|epoch|dpt|real|absolute|system) ?time|epoch)( utc| iso)?",
    r"date|datum|date and time|datum (uhr)?zeit|uhrzeit|clock|time of day|绝对时间",
)
_CURRENT = (
    r"((cell|battery|batt|pack) ?)?(current|curr|i)|i ?(cell|batt?)|strom|courant|电流|電流",
    r"(\w+ )?current( \w+)?",
)
_VOLTAGE = (
    r"((cell|battery|batt|terminal) ?)?(voltage|u|v)|[euv] ?(cell|batt?)",
    r"ewe|potential|spannung|tension|电压|電圧",
    r"(\w+ )?voltage( \w+)?",
)
_TEMPERATURE = re.compile(r"(\b|log|cell|aux)temp(?!s\b|o)|thermo|温度|^(tc|t|ntc|rtd) ?\d+\b|^tc$")
_AMBIENT = re.compile(r"ambient|chamber|\bt?amb\b|umgebung|kammer|环境")
_NOT_MEASURED = re.compile(
    r"\b(set|setpoint|sp|target|limit|control|range|delta|diff|difference|rise|rate|dt|dv|di"
    r"|model|innovation|threshold|ocv|counter|step|cycle|density)\b|δ"
)
_STATISTIC = re.compile(r"\bt?(min|max|avg|mean|average|minimum|maximum)\b")
_NOT_DEGREES = re.compile(r"charge|capacity|\bq\b|current|load|force")


@dataclass(frozen=True)
class Heading:
    words: str
    quantity: Quantity | None = None
    """What the unit measures."""
    unit: str | None = None
    foreign_unit: str | None = None
    """A stated unit that is none of ours, such as Ah or K/s."""
    role: Role | None = None
    rank: int = 0
    """Among the columns of one role, the lowest is taken."""


def known_unit(text: str) -> tuple[Quantity, str] | None:
    # A degree sign arrives as anything at all after a trip through the wrong code page.
    plain = unicodedata.normalize("NFKC", text).casefold().replace("â", "")
    letters = re.sub(r"^in |[^a-z0-9μ/*%:]", "", plain)
    return _UNITS.get(letters) or (_UNITS["c"] if plain.strip("()[] ") == "°" else None)


def read_heading(name: str, unit_cell: str = "") -> Heading:
    """`unit_cell` is the column's cell in a row of units."""
    text = unicodedata.normalize("NFKC", name).strip(" \t~#")
    stem, stated = _split_unit(text)
    stated = stated or unit_cell.strip("()[] ")
    if re.fullmatch(r"(?i)[-\d\s]*|[dhminsy:./ -]*:[hminsf:.0]*|utc|iso.*|local", stated):
        stated = ""
    found = known_unit(stated) if stated else None
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", stem)
    words = " ".join(re.findall(r"[^\W_]+", spaced.casefold()))
    if stated and not found:
        # Brackets that hold no unit, as in "Temperature (top)", are a part of the name.
        if re.fullmatch(r"(?i)[a-z ]{3,}\d*|t?c? ?\d+", stated) and _TEMPERATURE.search(words):
            words = f"{words} {stated.casefold()}"
        else:
            return Heading(words, foreign_unit=stated)
    quantity, unit = found or (None, None)
    role, rank = _role("temp" if stem == "T" and not quantity else words, quantity)
    return Heading(words, quantity, unit, None, role, rank)


def _split_unit(text: str) -> tuple[str, str]:
    brackets = list(re.finditer(r"[(\[{]([^()\[\]{}]*)[)\]}]", text))
    for match in reversed(brackets):
        if known_unit(match[1]):
            return f"{text[: match.start()]} {text[match.end() :]}".strip(), match[1]
    stem, slash, rest = text.partition("/")
    if slash and not brackets and text.casefold().replace(" ", "") != "date/time":
        return stem.strip(), rest.strip()
    if len(text) > 1 and known_unit(text):
        return "", text
    for pattern in (r"(.+?)[ _,#-]+((?:deg\w*[ _]|in )?[^ _,#-]+)", r"(.+?)(°.)"):
        if (suffix := re.fullmatch(pattern, text, re.IGNORECASE)) and known_unit(suffix[2]):
            return suffix[1], suffix[2]
    if brackets:
        last = brackets[-1]
        return text[: last.start()] + text[last.end() :], last[1]
    return text, ""


def _role(words: str, quantity: Quantity | None) -> tuple[Role | None, int]:
    if _NOT_MEASURED.search(words):
        return None, 0
    named: tuple[tuple[Quantity, tuple[str, ...]], ...]
    named = (("time", _TIME), ("current", _CURRENT), ("voltage", _VOLTAGE))
    for role, patterns in named:
        if quantity in (None, role):
            for rank, pattern in enumerate(patterns):
                if re.fullmatch(pattern, words):
                    return role, rank
            if quantity == role and (role != "time" or not words):
                return role, len(patterns)
    in_degrees = quantity == "temperature" and not _NOT_DEGREES.search(words)
    if in_degrees or quantity is None:
        if _AMBIENT.search(words) and not re.search("humid|press|rh", words):
            return "ambient", int("chamber" in words)
        if in_degrees or _TEMPERATURE.search(words) or re.fullmatch(r"sensor ?\d+", words):
            return "temperature", int(bool(_STATISTIC.search(words)))
    return None, 0


def read_headings(names: list[str], units: list[str]) -> list[Heading]:
    """In "Temp A", "Temp B" and so on, the letters are labels and not units."""
    present = set(names)

    def lettered(name: str) -> bool:
        match = re.fullmatch(r"(.+[ _-])([A-Za-z])", name)
        return bool(match and match[1] + ("B" if match[2].isupper() else "b") in present)

    return [
        read_heading(name + "0" if lettered(name) else name, unit)
        for name, unit in zip(names, units, strict=True)
    ]

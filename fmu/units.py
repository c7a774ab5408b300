"""Units as FMI writes them ("W/(m2.K)"), and what they are in SI."""

import re
from dataclasses import dataclass

from hotzone.blocks.core import ZERO_CELSIUS

BASES = ("kg", "m", "s", "A", "K")


@dataclass(frozen=True)
class Unit:
    """SI value = factor·value + offset, in the bases raised to `exponents`."""

    exponents: tuple[int, ...] = (0, 0, 0, 0, 0)
    factor: float = 1.0
    offset: float = 0.0

    def times(self, other: "Unit", power: int) -> "Unit":
        pairs = zip(self.exponents, other.exponents, strict=True)
        return Unit(tuple(a + power * b for a, b in pairs), self.factor * other.factor**power)

    @property
    def powers(self) -> dict[str, int]:
        return {base: power for base, power in zip(BASES, self.exponents, strict=True) if power}

    @property
    def attributes(self) -> dict[str, float | None]:
        """Those of a BaseUnit element."""
        factor = None if self.factor == 1 else self.factor
        return {**self.powers, "factor": factor, "offset": self.offset or None}


_KELVIN, _SECOND = (0, 0, 0, 0, 1), (0, 0, 1, 0, 0)
_SYMBOLS = {
    "g": Unit((1, 0, 0, 0, 0), 1e-3),
    "m": Unit((0, 1, 0, 0, 0)),
    "s": Unit(_SECOND),
    "min": Unit(_SECOND, 60.0),
    "h": Unit(_SECOND, 3600.0),
    "Hz": Unit((0, 0, -1, 0, 0)),
    "A": Unit((0, 0, 0, 1, 0)),
    "K": Unit(_KELVIN),
    "C": Unit((0, 0, 1, 1, 0)),
    "Ah": Unit((0, 0, 1, 1, 0), 3600.0),
    "N": Unit((1, 1, -2, 0, 0)),
    "Pa": Unit((1, -1, -2, 0, 0)),
    "J": Unit((1, 2, -2, 0, 0)),
    "Wh": Unit((1, 2, -2, 0, 0), 3600.0),
    "W": Unit((1, 2, -3, 0, 0)),
    "V": Unit((1, 2, -3, -1, 0)),
    "Ohm": Unit((1, 2, -3, -2, 0)),
    "S": Unit((-1, -2, 3, 2, 0)),
}
_PREFIXES = {"M": 1e6, "k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "µ": 1e-6}
_WHOLE = {
    "1": Unit(),
    "-": Unit(),
    "%": Unit(factor=0.01),
    **dict.fromkeys(("degC", "°C"), Unit(_KELVIN, 1.0, ZERO_CELSIUS)),
    **dict.fromkeys(("degF", "°F"), Unit(_KELVIN, 5 / 9, ZERO_CELSIUS - 32 * 5 / 9)),
}
_FACTOR = re.compile(r"([A-Za-zµ]+)\^?(-?\d)?")


def parse_unit(text: str) -> Unit | None:
    """None for a unit that is not known."""
    if text in _WHOLE:
        return _WHOLE[text]
    above, _, below = text.partition("/")
    unit = Unit()
    for product, sign in ((above, 1), (below.removeprefix("(").removesuffix(")"), -1)):
        for factor in re.split(r"[.*·]", product) if product not in ("", "1") else ():
            match = _FACTOR.fullmatch(factor)
            symbol = _symbol(match[1]) if match else None
            if not match or not symbol:
                return None
            unit = unit.times(symbol, sign * int(match[2] or 1))
    return unit if above else None


def _symbol(text: str) -> Unit | None:
    if text in _SYMBOLS:
        return _SYMBOLS[text]
    if text[0] in _PREFIXES and (unit := _SYMBOLS.get(text[1:])):
        return Unit(unit.exponents, unit.factor * _PREFIXES[text[0]])
    return None


def si_name(unit: Unit, name: str) -> str:
    """What to call the SI unit of the same kind as `unit`, which is called `name`."""
    coherent = Unit(unit.exponents)
    if unit == coherent and name != "-":
        return name
    symbols = (symbol for symbol, known in _SYMBOLS.items() if known == coherent)
    powers = (base if n == 1 else f"{base}{n}" for base, n in unit.powers.items())
    return next(symbols, ".".join(powers) or "1")

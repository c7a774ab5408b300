"""The figures of Sattarzadeh, Roy and Dey, and the built-in scenario that stands for each case."""

from dataclasses import dataclass
from typing import Literal

PAPER = (
    "Sattarzadeh, Roy and Dey, "
    "“Thermal Fault Detection and Localization Framework for Large Format Batteries”"
)
RAMP = 0.004
"""What a ramp gains each second. The paper gives no slope, so this is fitted."""
_STAND_IN = 0.5
"""The experiments' strengths are not published. This is the middle one of the simulated pulses."""


@dataclass(frozen=True)
class PublishedFault:
    shape: Literal["pulse", "ramp", "lasting"]
    node: int
    magnitude: float
    delay_s: float | None
    """None where the paper misses the fault."""


@dataclass(frozen=True)
class Case:
    name: str
    faults: tuple[PublishedFault, ...] = ()
    sensors: int = 2
    crossings: tuple[int, ...] = ()
    """Each innovation's violations of its threshold, where the paper counts them."""
    settled_s: tuple[float, ...] = ()
    cleared_s: tuple[float, ...] = ()
    """From the end of each pulse to the end of its alarm."""
    note: str = ""

    @property
    def scenario(self) -> str:
        if self.name.startswith("experiment"):
            return self.name
        return f"case-{self.name}{'-one-sensor' * (self.sensors == 1)}"


def _pulse(node: int, magnitude: float, delay_s: float | None) -> PublishedFault:
    return PublishedFault("pulse", node, magnitude, delay_s)


def _ramp(node: int, delay_s: float) -> PublishedFault:
    return PublishedFault("ramp", node, RAMP, delay_s)


_FEW_SAMPLES = "The published counts fit about 50 independent samples; a run at 10 Hz has 3,001."
_ONE_SENSOR = "No one-sensor threshold is published. The one that fits case I is too high here."
_NO_DATA = "The data and the faults' strengths are not public, so this only stands in for them."

CASES = (
    Case("1"),
    Case("2", (_pulse(18, 0.3, 1.5),)),
    Case("3", (_pulse(2, 0.7, 1.0),)),
    Case("4", (_pulse(2, 0.5, 1.4), _pulse(18, 0.3, 1.6))),
    Case("5", (_ramp(2, 25.3), _ramp(18, 20.7))),
    Case("6"),
    Case("7"),
    Case("8", (_pulse(18, 0.3, 1.2),)),
    Case("9", crossings=(0, 0), note=_FEW_SAMPLES),
    Case("10", crossings=(7, 7), note=_FEW_SAMPLES),
    Case("11", crossings=(12, 16), note=_FEW_SAMPLES),
    Case("12", note="The filters take even heat from outside for a fault once it has built up."),
    Case("I", (_pulse(18, 0.3, 1.5),)),
    Case("II", (_pulse(23, 0.5, 0.9),)),
    Case("III", (_ramp(22, 27.5),)),
    Case("IV", (_ramp(2, 20.9),)),
    Case("V", (_pulse(2, 0.7, 1.1),)),
    Case("I", (_pulse(18, 0.3, 2.4),), sensors=1),
    Case("II", (_pulse(23, 0.5, None),), sensors=1),
    Case("III", (_ramp(22, 31.2),), sensors=1, note=_ONE_SENSOR),
    Case("IV", (_ramp(2, 180.0),), sensors=1, note=_ONE_SENSOR),
    Case("V", (_pulse(2, 0.7, None),), sensors=1),
    Case(
        "experiment-urban",
        (PublishedFault("lasting", 2, _STAND_IN, 0.5),),
        settled_s=(25, 13),
        note=_NO_DATA,
    ),
    Case(
        "experiment-5c",
        (_pulse(2, _STAND_IN, 1.0), _pulse(18, _STAND_IN, 0.3)),
        settled_s=(25, 13),
        cleared_s=(60, 60),
        note=_NO_DATA,
    ),
)

"""A test plan: steps that each hold a current, a power or a voltage until something happens."""

import math
from dataclasses import dataclass

import numpy as np

from hotzone.blocks.cell.circuit import Value
from hotzone.blocks.checks import InputError, require, require_positive

MAX_STEPS = 100_000
SHORTEST_CYCLE = 1e-3
"""A repeated protocol stops once all its steps together take less than this many seconds."""


@dataclass(frozen=True, kw_only=True)
class Step:
    """One of `current`, `power` and `voltage`, until the first of its ends. All at the terminals.

    A step with an `until_` also ends when a cell's limit stops it.
    """

    current: float | None = None
    power: float | None = None
    voltage: float | None = None
    duration: float | None = None
    until_voltage: float | None = None
    """Down to it on discharge, up to it on charge."""
    until_current: float | None = None
    """Its size: down to it, but up to it under a discharging power."""
    until_soc: float | None = None
    """Of the first cell to get there."""
    until_temperature: float | None = None
    """The mean of the hottest cell: up to it, or at rest towards the coolant or the ambient."""

    @property
    def conditions(self) -> tuple[float | None, ...]:
        return self.until_voltage, self.until_current, self.until_soc, self.until_temperature

    @property
    def is_conditional(self) -> bool:
        return any(value is not None for value in self.conditions)

    @property
    def inputs(self) -> dict[str, float]:
        """What it puts in the place of the plant's inputs."""
        given = {"current": self.current, "power": self.power, "set_voltage": self.voltage}
        return {name: float(value or 0.0) for name, value in given.items()}

    def gaps(
        self,
        asked: Value,
        voltage: Value,
        socs: tuple[Value, Value],
        hottest: Value,
        *,
        sink: Value,
        factor: Value,
    ) -> list[Value]:
        """How far each condition is from being met, under the current that is asked for.

        `socs` are the lowest and the highest. A load that is switched off meets no condition of
        its own.
        """

        def towards(end: float, low: Value, high: Value) -> Value:
            return np.where(asked > 0, low - end, np.where(asked < 0, end - high, np.inf))

        gaps = []
        if self.until_voltage is not None:
            gaps.append(towards(self.until_voltage, voltage, voltage))
        if self.until_current is not None:
            gap = abs(asked) - self.until_current * factor
            gaps.append(np.where(factor > 0, -gap if (self.power or 0) > 0 else gap, np.inf))
        if self.until_soc is not None:
            gaps.append(towards(self.until_soc, *socs))
        if (end := self.until_temperature) is not None:
            cools = (end > sink) & (not any(self.inputs.values()))
            gaps.append(np.where(cools, hottest - end, end - hottest))
        return gaps

    def check(self) -> None:
        demands = [v for v in (self.current, self.power, self.voltage) if v is not None]
        require(len(demands) == 1, "expected one of current, power and voltage")
        require(math.isfinite(demands[0]), "its current, power or voltage must be finite")
        for name in ("voltage", "duration", "until_voltage", "until_current", "until_temperature"):
            if (value := getattr(self, name)) is not None:
                require_positive(**{name: value})
        require(0 <= (self.until_soc or 0) <= 1, f"until_soc is {self.until_soc}: expected 0 to 1")
        for is_futile, reason in (
            (
                self.duration is None and not self.is_conditional,
                "give it a duration or a condition",
            ),
            (self.voltage and self.until_voltage, "it holds the voltage that it waits for"),
            (self.current and self.until_current, "it holds the current that it waits for"),
            (
                not demands[0] and self.conditions[:3] != (None,) * 3,
                "a rest can wait only for a time or a temperature",
            ),
        ):
            require(not is_futile, f"it can never end: {reason}")


@dataclass(frozen=True)
class Protocol:
    """The steps in turn, `repeat` times (True: for ever). A plant that is given one runs it."""

    steps: tuple[Step, ...]
    repeat: bool | int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", tuple(self.steps))
        require(1 <= len(self.steps) <= MAX_STEPS, f"expected 1 to {MAX_STEPS:,} steps")
        require(isinstance(self.repeat, int), f"repeat is {self.repeat}: expected a whole number")
        require_positive(repeat=self.repeat)
        for number, step in enumerate(self.steps, 1):
            try:
                step.check()
            except InputError as error:
                raise InputError(f"step {number}: {error}") from None

    @property
    def total_steps(self) -> float:
        return math.inf if self.repeat is True else self.repeat * len(self.steps)

    def require_within(self, lowest: float, highest: float, whole: str) -> None:
        for number, step in enumerate(self.steps, 1):
            for volts in (step.voltage, step.until_voltage):
                require(
                    volts is None or lowest - 1e-9 <= volts <= highest + 1e-9,
                    f"step {number}: {volts or 0:g} V is outside the {whole}'s range: "
                    f"expected {lowest:g} to {highest:g} V",
                )

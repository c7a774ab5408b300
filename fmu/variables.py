"""An FMU's variables, derived from a block's ports."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, Block, Port

Role = Literal["parameter", "input", "output", "local"]
Type = Literal["Real", "Integer", "Boolean"]

MAX_ELEMENTS = 200_000
TINY, HUGE = 1e-12, 1e12
COLDEST = 173.15
"""Kelvin. A temperature below this can only be in Celsius."""
VALIDITY_SUFFIX = "_valid"
IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,56}")


@dataclass(frozen=True, eq=False)
class Variable:
    """A scalar or a one-dimensional array."""

    name: str
    role: Role
    unit: str
    meaning: str
    start: Array
    type: Type = "Real"
    low: float = -math.inf
    high: float = math.inf
    relative: bool = False
    depends_on: tuple[str, ...] = ()
    has_validity: bool = False
    """The next variable is false for each element that has no value: FMI has no NaN to say so."""
    tunable: bool = False

    @property
    def is_temperature(self) -> bool:
        return self.unit == "K" and not self.relative

    @property
    def refuses_celsius(self) -> bool:
        """Not where it starts colder, but for a parameter whose 0 stands for no value."""
        is_unset = self.role == "parameter" and not self.start.any()
        return self.is_temperature and (is_unset or bool(self.start.min() >= COLDEST))

    @cached_property
    def element_names(self) -> list[str]:
        if not self.start.ndim:
            return [self.name]
        stem, close = (self.name[:-1], ")") if self.name.endswith(")") else (self.name, "")
        return [f"{stem}[{index}]{close}" for index in range(1, self.start.size + 1)]


def offsets(variables: Sequence[Variable]) -> dict[str, range]:
    """The places of each variable's elements among those of all: FMI 2's value references."""
    ends = accumulate(variable.start.size for variable in variables)
    return {v.name: range(end - v.start.size, end) for v, end in zip(variables, ends, strict=True)}


def parameter(
    name: str,
    unit: str,
    meaning: str,
    start: ArrayLike,
    low: float = 0.0,
    high: float = HUGE,
    *,
    relative: bool = False,
    integer: bool = False,
) -> Variable:
    """A value that users may set before the run, or a `threshold` during it too.

    Its range always takes in the start value.
    """
    value = np.array(start, dtype=float)
    low, high = float(min(low, value.min())), float(max(high, value.max()))
    kind: Type = "Integer" if integer else "Real"
    tunable = name == "threshold"
    return Variable(
        name, "parameter", unit, meaning, value, kind, low, high, relative, tunable=tunable
    )


def port_variables(block: Block, parameters: Sequence[Variable]) -> tuple[Variable, ...]:
    """Inputs, outputs, then parameters."""
    owner = type(block).__name__
    total = sum(port.size or 1 for port in (*block.inputs, *block.outputs))
    require(block.outputs, f"{owner} has no outputs, so its FMU would be of no use")
    require(
        total <= MAX_ELEMENTS,
        f"the FMU of {owner} would have {total} variables, over the limit of {MAX_ELEMENTS}: "
        "use a coarser grid, or fewer cells",
    )
    inputs = {port.name: _from_port(port, "input", ()) for port in block.inputs}
    variables = [variable for port in block.inputs for variable in inputs[port.name]]
    for port in block.outputs:
        names = tuple(inputs) if port.depends_on is None else port.depends_on
        for name in names:
            require(name in inputs, f"{owner}.{port.name} depends on {name!r}, which is no input")
        reaching = tuple(variable.name for name in names for variable in inputs[name])
        variables += _from_port(port, "output", reaching)
    own_names = {variable.name for variable in parameters}
    variables += parameters
    for name, count in Counter(variable.name for variable in variables).items():
        require(
            name in own_names or (IDENTIFIER.fullmatch(name) and name != "time"),
            f"{owner} has a port named {name!r}: an FMU needs up to 57 ASCII letters, digits and "
            "underscores, and not 'time'",
        )
        require(count == 1, f"{owner} has two ports named {name!r}: an FMU needs distinct names")
    return tuple(variables)


def _from_port(port: Port, role: Role, depends_on: tuple[str, ...]) -> list[Variable]:
    is_given = bool(np.isfinite(port.start).all())
    require(is_given or port.may_be_missing, f"the start value of {port.name} must be finite")
    require(port.size is None or port.size > 0, f"the port {port.name} has no elements")
    value = Variable(
        port.name,
        role,
        port.unit,
        port.meaning,
        np.full(port.shape, port.start if is_given else 0.0, dtype=float),
        "Boolean" if port.flag else "Real",
        relative=port.relative,
        depends_on=depends_on,
        has_validity=port.may_be_missing,
    )
    if not port.may_be_missing:
        return [value]
    meaning = f"False while {port.name} has no value"
    valid, name = np.full(port.shape, float(is_given)), port.name + VALIDITY_SUFFIX
    return [value, Variable(name, role, "1", meaning, valid, "Boolean", depends_on=depends_on)]

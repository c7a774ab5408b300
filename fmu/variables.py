"""An FMU's variables, derived from a block's ports."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, Block, Port

Role = Literal["parameter", "input", "output"]
Type = Literal["Real", "Integer", "Boolean"]

MAX_ELEMENTS = 200_000
TINY, HUGE = 1e-12, 1e12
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

    @property
    def is_temperature(self) -> bool:
        return self.unit == "K" and not self.relative

    @cached_property
    def element_names(self) -> list[str]:
        if not self.start.ndim:
            return [self.name]
        return [f"{self.name}[{index}]" for index in range(1, self.start.size + 1)]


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
    """A value that users may set before the run. Its range always takes in the start value."""
    value = np.array(start, dtype=float)
    low, high = float(min(low, value.min())), float(max(high, value.max()))
    kind: Type = "Integer" if integer else "Real"
    return Variable(name, "parameter", unit, meaning, value, kind, low, high, relative)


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
    variables += parameters
    for name, count in Counter(variable.name for variable in variables).items():
        require(
            IDENTIFIER.fullmatch(name) and name != "time",
            f"{owner} has a port named {name!r}: an FMU needs up to 57 ASCII letters, digits and "
            "underscores, and not 'time'",
        )
        require(count == 1, f"{owner} has two ports named {name!r}: an FMU needs distinct names")
    return tuple(variables)


def _from_port(port: Port, role: Role, depends_on: tuple[str, ...]) -> list[Variable]:
    is_given = math.isfinite(port.start)
    require(is_given or port.may_be_missing, f"the start value of {port.name} must be finite")
    require(port.size is None or port.size > 0, f"the port {port.name} has no elements")
    value = Variable(
        port.name,
        role,
        port.unit,
        port.meaning,
        np.full(port.shape, float(port.start) if is_given else 0.0),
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

"""What hotzone's own blocks add to their ports in an FMU: parameters, and a native model.

Each module below here defines `MODEL`, and its C file lies beside it. None is registered anywhere.
"""

import importlib
import math
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.core import Array, Block
from hotzone.fmu.variables import Variable, port_variables

B = TypeVar("B", bound=Block)
Tables: TypeAlias = dict[str, ArrayLike]
Values: TypeAlias = Mapping[str, Array]


@dataclass(frozen=True)
class Model(Generic[B]):
    blocks: tuple[type[B], ...]
    """The exact classes. A subclass may compute anything, so it has no native model."""
    source: str
    """The C file of equations."""
    tables: Callable[[B], Tables]
    """The numbers that the C file reads, by name."""
    parameters: Callable[[B], Sequence[Variable]] = lambda block: ()
    """What users may set in the importing tool."""
    tuned: Callable[[B, Values], B] = lambda block, values: block
    """A new block with those parameters changed, for the Python back end."""
    accurate_step: Callable[[B], float] = lambda block: math.inf
    """The FMU warns of a longer communication step, in seconds."""
    used_elements: Callable[[B], Mapping[str, set[int]]] = lambda block: {}
    """For ports that are mostly idle, the elements that are read or can change, counted from 0."""
    parts: Callable[[B], Sequence[Block]] = lambda block: ()
    """The blocks that run inside this one, each by its own model."""


def model_of(block: Block) -> Model[Any] | None:
    return _models().get(type(block))


def variables_of(block: Block) -> tuple[Variable, ...]:
    """The variables of the block's FMU, which are the same in both back ends."""
    model = model_of(block)
    return port_variables(block, model.parameters(block) if model else ())


def sources_of(block: Block) -> tuple[str, ...]:
    """The C files of the block and of its parts, its own first."""
    model = model_of(block)
    inner = (file for part in model.parts(block) for file in sources_of(part)) if model else ()
    return (model.source, *sorted(set(inner))) if model else ()


def without_model(block: Block) -> Block | None:
    """The block, or the first of its parts, that has no native model."""
    model = model_of(block)
    return next((p for p in model.parts(block) if not model_of(p)), None) if model else block


def nonzero_entries(matrix: Array) -> Array:
    """One row for each entry that is not 0: its indices, then its value."""
    indices = np.nonzero(matrix)
    return np.column_stack([*indices, matrix[indices]])


@cache
def _models() -> dict[type[Block], Model[Any]]:
    names = (module.name for module in pkgutil.walk_packages(__path__, f"{__name__}."))
    models = (getattr(importlib.import_module(name), "MODEL", None) for name in names)
    return {kind: model for model in models if model for kind in model.blocks}

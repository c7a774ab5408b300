"""Wires between FMUs, and the pairs of scalar variables that they come to."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from hotzone.fmu.variables import VALIDITY_SUFFIX, Variable


@dataclass(frozen=True)
class Terminal:
    """A port of an FMU, or some of its elements, counted from 0."""

    fmu: str
    port: str
    elements: Sequence[int] | None = None


Wire: TypeAlias = tuple[Terminal, Terminal]
"""From an output to an input."""


@dataclass(frozen=True)
class Scalar:
    fmu: str
    name: str
    variable: Variable


def links(
    variables: Mapping[str, Sequence[Variable]], wires: Iterable[Wire]
) -> Iterator[tuple[Scalar, Scalar]]:
    """`variables` are those of each FMU. A value that may be missing brings its flag along."""
    known = {(fmu, v.name): v for fmu, each in variables.items() for v in each}

    def scalars(end: Terminal, suffix: str) -> list[Scalar]:
        variable = known[end.fmu, end.port + suffix]
        chosen = range(variable.start.size) if end.elements is None else end.elements
        return [Scalar(end.fmu, variable.element_names[index], variable) for index in chosen]

    for source, target in wires:
        has_flags = all(known[end.fmu, end.port].has_validity for end in (source, target))
        for suffix in ("", VALIDITY_SUFFIX) if has_flags else ("",):
            yield from zip(scalars(source, suffix), scalars(target, suffix), strict=True)

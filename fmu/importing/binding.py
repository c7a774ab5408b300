"""Which of an FMU's numbers stand behind a port, and in what unit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Array, Port
from hotzone.fmu.importing.file import Element, FmuFile
from hotzone.fmu.units import Unit, parse_unit, si_name
from hotzone.fmu.variables import VALIDITY_SUFFIX

Names = str | Sequence[str]
"""A variable or an array, or several in turn. A leading minus sign reverses the sign."""

_TAKEN_NAMES = ("self", "t", "dt")


@dataclass(frozen=True)
class Binding:
    """port value = factor·FMU value + offset."""

    port: Port
    elements: list[Element]
    factor: Array
    offset: Array
    validity: list[Element]
    """False where the value is missing; empty if the FMU can't say so."""


def bind(file: FmuFile, port: Port, role: str, names: Names, units: Mapping[str, str]) -> Binding:
    elements, scales = [], []
    for signed in [names] if isinstance(names, str) else names:
        name = signed.removeprefix("-")
        for element in file.find(name, *((role,) if role == "input" else (role, "local"))):
            stated = units.get(element.name, units.get(element.name.rpartition("[")[0]))
            factor, offset = _conversion(file, element, port, stated)
            sign = 1 if name == signed else -1
            elements.append(element)
            scales.append((sign * factor, offset))
    require(
        len(elements) == (port.size or 1),
        f"{file.label}: {port.name} needs {port.size or 1} values, "
        f"but {names!r} has {len(elements)}",
    )
    flags = [file.elements.get(_validity_name(element.name)) for element in elements]
    validity = [flag for flag in flags if flag and flag.causality == role]
    factors, offsets = np.array(scales).T
    is_whole = port.may_be_missing and len(validity) == len(elements)
    return Binding(port, elements, factors, offsets, validity if is_whole else [])


def natural_ports(file: FmuFile, role: str, units: Mapping[str, str]) -> dict[str, Port]:
    """A port for each of the FMU's inputs or outputs, in SI units, by the variable's name."""
    ports = {}
    for name, (first, *others) in file.groups.items():
        is_validity = name.endswith(VALIDITY_SUFFIX) and first.variable.type == "Boolean"
        if first.causality != role or (
            is_validity and file.has(name.removesuffix(VALIDITY_SUFFIX), role)
        ):
            continue
        stated = units.get(name)
        unit = parse_unit(stated) if stated else file.unit_of(first)
        label = stated or first.unit_name or "1"
        flags = file.groups.get(name + VALIDITY_SUFFIX)
        ports[name] = Port(
            f"{name}_" if name in _TAKEN_NAMES else name,
            si_name(unit, label) if unit else label,
            first.variable.description or "",
            1 + len(others) if file.is_array(name) else None,
            relative=first.is_relative,
            flag=first.variable.type == "Boolean",
            may_be_missing=flags is not None and flags[0].variable.type == "Boolean",
        )
    return ports


def with_start(binding: Binding) -> Binding:
    """The port starts as the FMU's elements do: with a value for each, where they differ."""
    starts = (binding.factor * [e.start for e in binding.elements] + binding.offset).tolist()
    start = starts[0] if len(set(starts)) == 1 else tuple(starts)
    return replace(binding, port=replace(binding.port, start=cast(float, start)))


def with_dependencies(
    file: FmuFile, outputs: Sequence[Binding], inputs: Sequence[Binding]
) -> list[Binding]:
    """Each output's `depends_on`, as the FMU declares it. Where it does not, it means all."""
    declared = {unknown.variable: unknown.dependencies for unknown in file.description.outputs}
    result = []
    for output in outputs:
        lists = [declared.get(variable) for variable in {e.variable for e in output.elements}]
        knowns = {variable for each in lists for variable in each or ()}
        names = tuple(
            binding.port.name
            for binding in inputs
            if None in lists
            or any(e.variable in knowns for e in binding.elements + binding.validity)
        )
        result.append(replace(output, port=replace(output.port, depends_on=names)))
    return result


def _validity_name(name: str) -> str:
    base, bracket, index = name.rpartition("[")
    return f"{base}{VALIDITY_SUFFIX}[{index}" if bracket else name + VALIDITY_SUFFIX


def _conversion(
    file: FmuFile, element: Element, port: Port, stated: str | None
) -> tuple[float, float]:
    name, wanted = stated or element.unit_name, parse_unit(port.unit)
    advice = f'state its unit, as in units = {{ "{element.name.partition("[")[0]}" = "..." }}'
    if name is None:
        require(
            port.unit != "K" or port.relative,
            f"{file.label}: {element.name} has no unit, and could be in K or in degC: {advice}",
        )
        return 1.0, 0.0
    unit: Unit | None = parse_unit(stated) if stated else file.unit_of(element)
    if unit is None or wanted is None:
        require(
            name == port.unit,
            f"{file.label}: the unit {name!r} of {element.name} is unclear: {advice}",
        )
        return 1.0, 0.0
    if unit.exponents != wanted.exponents:
        raise InputError(
            f"{file.label}: {element.name} is in {name}, but {port.name} is in {port.unit}"
        )
    factor = unit.factor / wanted.factor
    offset = 0.0 if port.relative else (unit.offset - wanted.offset) / wanted.factor
    require(math.isfinite(factor + offset), f"{file.label}: the unit {name!r} is not finite")
    return factor, offset

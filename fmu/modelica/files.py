"""Modelica models of the imported FMUs, and the OpenModelica scripts that load and run them."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

from hotzone.blocks.checks import require
from hotzone.fmu.description import Experiment
from hotzone.fmu.export import Fmu
from hotzone.fmu.units import parse_unit
from hotzone.fmu.variables import Variable
from hotzone.fmu.wires import Scalar, Wire, links

_TOLERANCE = 1e-7
_MOST_RECORDED = 256
_RESERVED = frozenset(
    """algorithm and annotation block break class connect connector constant constrainedby der
    discrete each else elseif elsewhen encapsulated end enumeration equation expandable extends
    external false final flow for function if import impure in initial inner input loop model not
    operator or outer output package parameter partial protected public pure record redeclare
    replaceable return stream then time true type when while within System Modelica
    Hotzone""".split()  # noqa: SIM905
)


def modelica_files(
    system: Sequence[Fmu],
    others: Sequence[Fmu],
    wires: Iterable[Wire],
    late: Collection[Wire],
    experiment: Experiment,
) -> dict[str, bytes]:
    """`others` are imported but not wired. The `late` wires close loops."""
    from jinja2 import Template

    for fmu in system:
        require(fmu.name not in _RESERVED, f"the block {fmu.name} needs another name in Modelica")
    values = {
        "names": [fmu.name for fmu in (*system, *others)],
        "recorded": [
            f"{fmu.name}[.]({'|'.join(_recorded(fmu))})(_[0-9]+_)?"
            for fmu in system
            if _recorded(fmu)
        ],
    }
    texts = {
        "System.mo": "\n".join(_model(system, wires, late, experiment)),
        "Hotzone.mo": "\n".join(_package([*system, *others])),
    }
    for script in ("run.mos", "import.mos"):
        template = Path(__file__).with_name(f"{script}.j2").read_text(encoding="utf-8")
        texts[script] = Template(template).render(values)
    return {name: f"{text}\n".encode() for name, text in texts.items()}


def _recorded(fmu: Fmu) -> list[str]:
    return [v.name for v in fmu.variables if v.role == "output" and v.start.size <= _MOST_RECORDED]


def _model(
    fmus: Sequence[Fmu], wires: Iterable[Wire], late: Collection[Wire], experiment: Experiment
) -> Iterator[str]:
    variables = {fmu.name: fmu.variables for fmu in fmus}
    sources = {_name(end): _name(start) for start, end in links(variables, wires)}
    delayed = {
        _name(end): f"pre({_name(start)})"
        for start, end in links(variables, late)
        if start.variable.type == "Integer"
    }
    sources |= delayed
    yield 'model System "A hotzone scenario. Temperatures are in kelvin, and flags are 0 or 1."'
    for fmu in fmus:
        units = [_flat(e) + _unit(v) for v in fmu.variables if _unit(v) for e in v.element_names]
        yield f"  {fmu.name}_me_FMU {fmu.name}{_modified(units, '    ')};"
    if delayed:
        yield "initial equation"
        yield from (f"  {value} = 0;" for value in dict.fromkeys(delayed.values()))
    yield "equation"
    # The importer drops the inputs' start values, so each needs an equation.
    for fmu in fmus:
        for v in fmu.variables:
            for element, start in zip(v.element_names, v.start.ravel().tolist(), strict=True):
                if v.role == "input":
                    name = _name(Scalar(fmu.name, element, v))
                    yield f"  {name} = {sources.get(name, repr(start))};"
    stop = 1.0 if experiment.stop is None else experiment.stop
    settings = f"StopTime={stop!r}, Interval={experiment.step!r}, Tolerance={_TOLERANCE!r}"
    yield f"  annotation(experiment({settings}));"
    yield "end System;"


def _package(fmus: Sequence[Fmu]) -> Iterator[str]:
    """What the importer drops, put back: arrays, units, and the inputs' start values."""
    yield 'package Hotzone "Each FMU, for your own models. Give an input its value as a modifier."'
    for fmu in fmus:
        changes, arrays = [], []
        for v in (v for v in fmu.variables if v.role != "local"):
            name, elements = _flat(v.name), [_flat(element) for element in v.element_names]
            starts = v.start.ravel().astype(int if v.type == "Integer" else float).tolist()
            if not v.start.ndim:
                change = _unit(v) + f" = {starts[0]!r}" * (v.role == "input")
                changes += [name + change] * bool(change)
                continue
            values = elements if v.role == "output" else map(repr, starts)
            declared = f"{v.role} {v.type} {name}[{len(elements)}]{_unit(v, 'each ')}"
            arrays.append(f"    {declared} = {{{', '.join(values)}}};")
            if v.role != "output":
                changes += [f"{e} = {name}[{number}]" for number, e in enumerate(elements, 1)]
        yield f"  model {fmu.name}"
        yield f"    extends {fmu.name}_me_FMU{_modified(changes, '      ')};"
        yield from arrays
        yield f"  end {fmu.name};"
    yield "end Hotzone;"


def _modified(changes: Sequence[str], indent: str) -> str:
    return "(" + ",".join(f"\n{indent}{change}" for change in changes) + ")" if changes else ""


def _unit(variable: Variable, each: str = "") -> str:
    if variable.type != "Real" or variable.unit == "1" or not parse_unit(variable.unit):
        return ""
    shown = f', {each}displayUnit="degC"' * variable.is_temperature
    return f'({each}unit="{variable.unit}"{shown})'


def _name(scalar: Scalar) -> str:
    return f"{scalar.fmu}.{_flat(scalar.name)}"


def _flat(name: str) -> str:
    """As the importer spells it: `alarm[1]` is `alarm_1_`."""
    return re.sub(r"\W", "_", name)

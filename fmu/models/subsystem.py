"""The FMU of several blocks: their parameters under one roof, and their wires as a table."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from hotzone.fmu.models import Model, Tables, Values, model_of, sources_of, variables_of
from hotzone.fmu.subsystem import OUTSIDE, Subsystem
from hotzone.fmu.variables import Variable, offsets
from hotzone.fmu.wires import Terminal


@dataclass(frozen=True)
class _Setting:
    """A parameter of the subsystem, and for each part the elements of it that are that part's."""

    variable: Variable
    own: Variable
    shares: dict[str, range]


def _settings(block: Subsystem) -> Iterator[_Setting]:
    """`cell.resistance`. A bank has one value for all its parts, or an array if they may differ."""
    banks = {part: bank for bank, parts in block.banks.items() for part in parts}
    found: dict[str, dict[str, Variable]] = {}
    for part, inner in block.parts.items():
        owner = banks.get(part, part)
        for v in variables_of(inner):
            if v.role == "parameter":
                found.setdefault(f"{owner}.{v.name}" if owner else v.name, {})[part] = v
    for name, members in found.items():
        part, first = next(iter(members.items()))
        size, starts = first.start.size, np.array([v.start for v in members.values()])
        if part in banks and (first.tunable or (starts != first.start).any()):
            low = min(v.low for v in members.values())
            high = max(v.high for v in members.values())
            joined = replace(first, name=name, start=starts.ravel(), low=low, high=high)
            shares = {p: range(i * size, (i + 1) * size) for i, p in enumerate(members)}
            yield _Setting(joined, first, shares)
        else:
            yield _Setting(replace(first, name=name), first, dict.fromkeys(members, range(size)))


def _tables(block: Subsystem) -> Tables:
    blocks = {OUTSIDE: block, **block.parts}
    numbers = {name: number for number, name in enumerate(blocks)}
    variables = {name: variables_of(each) for name, each in blocks.items()}
    places = {name: offsets(each) for name, each in variables.items()}

    def elements(end: Terminal) -> list[int]:
        place = places[end.fmu][end.port]
        return list(place) if end.elements is None else [place[index] for index in end.elements]

    wires = block.wires + [
        (Terminal(OUTSIDE, setting.variable.name, share), Terminal(part, setting.own.name))
        for setting in _settings(block)
        for part, share in setting.shares.items()
    ]
    runs: list[list[int]] = []
    for source, target in sorted(wires, key=lambda wire: numbers[wire[0].fmu]):
        last = None
        for start, end in zip(elements(source), elements(target), strict=True):
            if last == (start - 1, end - 1):
                runs[-1][-1] += 1
            else:
                runs.append([numbers[source.fmu], start, numbers[target.fmu], end, 1])
            last = start, end
    sources = sources_of(block)
    return {
        "kinds": [sources.index(sources_of(part)[0]) for part in block.parts.values()],
        "is_late": [name in block.late for name in block.parts],
        "wires": runs,
    }


def _tuned(block: Subsystem, values: Values) -> Subsystem:
    own: dict[str, dict[str, np.ndarray]] = {
        name: {v.name: v.start for v in variables_of(part)} for name, part in block.parts.items()
    }
    changed = set()
    for setting in _settings(block):
        for part, share in setting.shares.items():
            value = values[setting.variable.name].ravel()[share].reshape(setting.own.start.shape)
            if not np.array_equal(value, own[part][setting.own.name]):
                own[part][setting.own.name] = value
                changed.add(part)
    tuned = copy(block)
    tuned.parts = {
        name: model.tuned(part, own[name])
        if name in changed and (model := model_of(part))
        else part
        for name, part in block.parts.items()
    }
    return tuned


MODEL = Model(
    (Subsystem,),
    "subsystem.c",
    _tables,
    lambda block: [setting.variable for setting in _settings(block)],
    _tuned,
    parts=lambda block: list(block.parts.values()),
)

"""modelDescription.xml, in FMI 2 and FMI 3, for both back ends."""

import hashlib
import math
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from importlib.metadata import version
from xml.etree.ElementTree import Element

import numpy as np

from hotzone.blocks.core import ZERO_CELSIUS
from hotzone.fmu.archive import add, attribute_texts, xml_bytes
from hotzone.fmu.units import parse_unit
from hotzone.fmu.variables import Variable, offsets

_FMI3_TYPES = {"Real": "Float64", "Integer": "Int32", "Boolean": "Boolean"}
_MAX_LISTED_DEPENDENCIES, _SHORT_LIST = 100_000, 100
_MANY_DEPENDENCIES = 5_000
_STATE, _DERIVATIVE, _INDICATOR = "state", "der(state)", "event_indicator"
_FIRST = "initial_temperature"


@dataclass(frozen=True)
class Experiment:
    """The run that a host offers by default, in seconds."""

    step: float = 0.1
    stop: float | None = None


@dataclass(frozen=True)
class Description:
    name: str
    summary: str
    variables: tuple[Variable, ...]
    experiment: Experiment
    fmi: int
    wired: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """For long inputs that are mostly idle, the elements that a scenario drives."""

    def with_states(self, count: int) -> "Description":
        """With what Model Exchange shows of that many continuous states, in the runtime's order."""
        locals_ = (
            (_STATE, "Change since the start: of each node's temperature, then the rest", (count,)),
            (_DERIVATIVE, "Rate of change of the state", (count,)),
            (_INDICATOR, "Negative while a limit of charge or voltage is due to change", ()),
        )
        added = [
            Variable(name, "local", "", text, np.zeros(shape)) for name, text, shape in locals_
        ]
        return replace(self, variables=(*self.variables, *added)) if count else self

    @property
    def _has_states(self) -> bool:
        return self.variables[-1].role == "local"

    def token(self, *contents: bytes) -> str:
        """A GUID that changes with the variables and with the contents."""
        digest = hashlib.sha256(f"{generation_tool()} {replace(self, variables=())}".encode())
        for variable in self.variables:
            traits = [getattr(variable, f.name) for f in fields(variable) if f.name != "start"]
            digest.update(f"{traits}".encode() + variable.start.tobytes())
        for content in contents:
            digest.update(content)
        return f"{{{uuid.UUID(bytes=digest.digest()[:16], version=4)}}}"

    def xml(self, token: str, *, source: str | None = None, can_restore: bool = True) -> bytes:
        """`source` is the C file that builds the FMU. Without one, it co-simulates in Python."""
        old = self.fmi == 2
        header = {
            "fmiVersion": f"{self.fmi}.0",
            "modelName": self.name,
            "guid" if old else "instantiationToken": token,
            "description": self.summary or None,
            "generationTool": generation_tool(),
            "variableNamingConvention": "structured",
            "numberOfEventIndicators": int(self._has_states) if old else None,
        }
        root = Element("fmiModelDescription", attribute_texts(header))
        state = "FMUstate" if old else "FMUState"
        common = {
            "modelIdentifier": self.name,
            "needsExecutionTool": source is None,
            "canNotUseMemoryManagementFunctions": True if old else None,
            f"canGetAndSet{state}": can_restore,
            f"canSerialize{state}": can_restore,
        }
        interfaces: dict[str, dict[str, object]] = {
            "ModelExchange": {"completedIntegratorStepNotNeeded": True if old else None},
            "CoSimulation": {"canHandleVariableCommunicationStepSize": True},
        }
        for tag in interfaces if source else ["CoSimulation"]:
            interface = add(root, tag, **common, **interfaces[tag])
            if source and old:
                add(add(interface, "SourceFiles"), "File", name=source)
        self._add_units(root)
        categories = add(root, "LogCategories")
        for kind in ("Warning", "Error"):
            add(categories, "Category", name=f"logStatus{kind}", description=f"{kind}s")
        step, stop = self.experiment.step, self.experiment.stop
        add(root, "DefaultExperiment", startTime=0.0, stopTime=stop, stepSize=step)
        listed, structure = add(root, "ModelVariables"), add(root, "ModelStructure")
        (self._add_fmi2 if old else self._add_fmi3)(listed, structure)
        return xml_bytes(root)

    def _add_units(self, root: Element) -> None:
        units = add(root, "UnitDefinitions")
        for name in sorted({"s"} | {v.unit for v in self.variables if v.type == "Real" and v.unit}):
            element = add(units, "Unit", name=name)
            if unit := parse_unit(name):
                add(element, "BaseUnit", **unit.attributes)
            if name == "K":
                add(element, "DisplayUnit", name="degC", offset=-ZERO_CELSIUS)
            if name == "C":
                add(element, "DisplayUnit", name="Ah", factor=1 / 3600)

    def _add_fmi2(self, listed: Element, structure: Element) -> None:
        places = offsets(self.variables)
        for variable in self.variables:
            for index, reference in enumerate(places[variable.name]):
                identity = _identity(variable, variable.element_names[index], reference)
                value = _value(variable, [variable.start.flat[index]])
                if variable.name == _DERIVATIVE:
                    value["derivative"] = places[_STATE][index] + 1
                add(add(listed, "ScalarVariable", **identity), variable.type, **value)
        knowns = self._listed_knowns(places)
        for tag, unknowns in self._structure().items():
            if tag == "EventIndicator" or not unknowns:
                continue
            parent = add(structure, "Derivatives" if "Derivative" in tag else f"{tag}s")
            for unknown, names in unknowns:
                texts = _dependency_lists(unknown, names, knowns)
                for place, text in zip(places[unknown.name], texts, strict=True):
                    add(parent, "Unknown", index=place + 1, dependencies=text)

    def _listed_knowns(self, places: Mapping[str, range]) -> Mapping[str, Sequence[int]]:
        """OMSimulator's time to start grows with the dependencies times the variables. So where
        there are many, the elements that the scenario leaves idle are left out."""
        count = sum(v.start.size * len(places[x]) for v in self.variables for x in v.depends_on)
        if count <= _MANY_DEPENDENCIES:
            return places
        return {**places, **{x: [places[x][i] for i in each] for x, each in self.wired.items()}}

    def _add_fmi3(self, listed: Element, structure: Element) -> None:
        time = {"causality": "independent", "variability": "continuous", "unit": "s"}
        add(listed, "Float64", name="time", valueReference=0, description="Model time", **time)
        references = {variable.name: index for index, variable in enumerate(self.variables, 1)}
        for variable in self.variables:
            identity = _identity(variable, variable.name, references[variable.name])
            value = _value(variable, variable.start.flat)
            if variable.name == _DERIVATIVE:
                value["derivative"] = references[_STATE]
            element = add(listed, _FMI3_TYPES[variable.type], **identity, **value)
            if variable.start.ndim:
                add(element, "Dimension", start=variable.start.size)
        for tag, unknowns in self._structure().items():
            for unknown, knowns in unknowns:
                text = None if knowns is None else " ".join(str(references[x]) for x in knowns)
                add(structure, tag, valueReference=references[unknown.name], dependencies=text)

    def _structure(self) -> dict[str, list[tuple[Variable, list[str] | None]]]:
        """Each unknown, with the variables that reach it at the same instant. None means all."""
        parameters = {v.name for v in self.variables if v.role == "parameter"}

        def reaching(output: Variable, is_initial: bool) -> list[str] | None:
            if is_initial and all(v.role != "input" for v in self.variables):
                return None
            if is_initial and output.name == "temperature" and _FIRST in parameters:
                return [_FIRST]
            return [
                known.name
                for known in self.variables
                if known.name in output.depends_on
                or (is_initial and known.name in parameters)
                or (not is_initial and known.role == "local" and known.name == _STATE)
            ]

        outputs = [variable for variable in self.variables if variable.role == "output"]
        state, rate, indicator = (
            ([variable] for variable in self.variables[-3:]) if self._has_states else ([], [], [])
        )
        return {
            "Output": [(v, reaching(v, False)) for v in outputs],
            "ContinuousStateDerivative": [(v, None) for v in rate],
            "InitialUnknown": [
                *((v, reaching(v, True)) for v in outputs),
                *((v, []) for v in state),
                *((v, None) for v in rate),
            ],
            "EventIndicator": [(v, None) for v in indicator],
        }


def _dependency_lists(
    unknown: Variable, knowns: list[str] | None, places: Mapping[str, Sequence[int]]
) -> list[str | None]:
    """FMI 2's, one for each element."""
    size = unknown.start.size
    if unknown.name == "temperature" and knowns == [_STATE]:
        return [str(place + 1) for place in places[_STATE][:size]]
    reaching = [place + 1 for name in knowns or () for place in places[name]]
    # No list at all means every input. That is safe, and spares a long list for each
    # element of a long array, which would grow with the square of a pack's cells.
    is_long = len(reaching) * size > _MAX_LISTED_DEPENDENCIES and len(reaching) > _SHORT_LIST
    return [None if knowns is None or is_long else " ".join(map(str, reaching))] * size


def generation_tool() -> str:
    return f"hotzone {version('hotzone')}"


def _identity(variable: Variable, name: str, reference: int) -> dict[str, object]:
    changing = "continuous" if variable.type == "Real" else "discrete"
    setting = "tunable" if variable.tunable else "fixed"
    return {
        "name": name,
        "valueReference": reference,
        "description": variable.meaning or None,
        "causality": variable.role,
        "variability": setting if variable.role == "parameter" else changing,
    }


def _value(variable: Variable, starts: Iterable[float]) -> dict[str, object]:
    def text(number: float) -> str:
        if variable.type == "Boolean":
            return "true" if number else "false"
        return repr(float(number) if variable.type == "Real" else int(number))

    bounds = {"min": variable.low, "max": variable.high}
    value: dict[str, object] = {key: text(x) for key, x in bounds.items() if math.isfinite(x)}
    if variable.type == "Real":
        value |= {
            "unit": variable.unit or None,
            "displayUnit": "degC" if variable.is_temperature else {"C": "Ah"}.get(variable.unit),
            "relativeQuantity": variable.relative or None,
        }
    is_computed = variable.role in ("output", "local")
    return value if is_computed else value | {"start": " ".join(map(text, starts))}

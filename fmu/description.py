"""modelDescription.xml, in FMI 2 and FMI 3, for both back ends."""

import hashlib
import math
import uuid
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from importlib.metadata import version
from itertools import accumulate
from xml.etree.ElementTree import Element

from hotzone.blocks.core import ZERO_CELSIUS
from hotzone.fmu.archive import add, attribute_texts, xml_bytes
from hotzone.fmu.units import parse_unit
from hotzone.fmu.variables import Variable

_FMI3_TYPES = {"Real": "Float64", "Integer": "Int32", "Boolean": "Boolean"}
_MAX_LISTED_DEPENDENCIES, _SHORT_LIST = 100_000, 100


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
        """`source` is the C file that builds the FMU. Without one, it needs Python."""
        old = self.fmi == 2
        header = {
            "fmiVersion": f"{self.fmi}.0",
            "modelName": self.name,
            "guid" if old else "instantiationToken": token,
            "description": self.summary or None,
            "generationTool": generation_tool(),
            "variableNamingConvention": "structured",
            "numberOfEventIndicators": 0 if old else None,
        }
        root = Element("fmiModelDescription", attribute_texts(header))
        state = "FMUstate" if old else "FMUState"
        interface = add(
            root,
            "CoSimulation",
            modelIdentifier=self.name,
            needsExecutionTool=source is None,
            canHandleVariableCommunicationStepSize=True,
            canNotUseMemoryManagementFunctions=True if old else None,
            **{f"canGetAndSet{state}": can_restore, f"canSerialize{state}": can_restore},
        )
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
        firsts = accumulate((variable.start.size for variable in self.variables), initial=1)
        indices = {}
        for variable, first in zip(self.variables, firsts, strict=False):
            indices[variable.name] = range(first, first + variable.start.size)
            elements = zip(variable.element_names, variable.start.flat, strict=True)
            for reference, (name, start) in enumerate(elements, first - 1):
                scalar = add(listed, "ScalarVariable", **_identity(variable, name, reference))
                add(scalar, variable.type, **_value(variable, [start]))
        for tag in ("Outputs", "InitialUnknowns"):
            unknowns = add(structure, tag)
            for output, knowns in self._dependencies(initial=tag != "Outputs"):
                reaching = [index for name in knowns for index in indices[name]]
                # No list at all means every input. That is safe, and spares a long list for each
                # element of a long array, which would grow with the square of a pack's cells.
                is_long = len(reaching) * output.start.size > _MAX_LISTED_DEPENDENCIES
                is_long &= len(reaching) > _SHORT_LIST
                text = None if is_long else " ".join(map(str, reaching))
                for index in indices[output.name]:
                    add(unknowns, "Unknown", index=index, dependencies=text)

    def _add_fmi3(self, listed: Element, structure: Element) -> None:
        time = {"causality": "independent", "variability": "continuous", "unit": "s"}
        add(listed, "Float64", name="time", valueReference=0, description="Model time", **time)
        references = {variable.name: index for index, variable in enumerate(self.variables, 1)}
        for variable in self.variables:
            identity = _identity(variable, variable.name, references[variable.name])
            value = _value(variable, variable.start.flat)
            element = add(listed, _FMI3_TYPES[variable.type], **identity, **value)
            if variable.start.ndim:
                add(element, "Dimension", start=variable.start.size)
        for tag in ("Output", "InitialUnknown"):
            for output, knowns in self._dependencies(initial=tag != "Output"):
                text = " ".join(str(references[name]) for name in knowns)
                add(structure, tag, valueReference=references[output.name], dependencies=text)

    def _dependencies(self, initial: bool) -> list[tuple[Variable, list[str]]]:
        """Each output, with the variables that reach it at the same instant, in their order."""
        return [
            (
                output,
                [
                    known.name
                    for known in self.variables
                    if known.name in output.depends_on or (initial and known.role == "parameter")
                ],
            )
            for output in self.variables
            if output.role == "output"
        ]


def generation_tool() -> str:
    return f"hotzone {version('hotzone')}"


def _identity(variable: Variable, name: str, reference: int) -> dict[str, object]:
    changing = "continuous" if variable.type == "Real" else "discrete"
    return {
        "name": name,
        "valueReference": reference,
        "description": variable.meaning or None,
        "causality": variable.role,
        "variability": "fixed" if variable.role == "parameter" else changing,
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
    return value if variable.role == "output" else value | {"start": " ".join(map(text, starts))}

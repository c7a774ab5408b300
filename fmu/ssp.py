"""An SSP 1.0 package: FMI 2 FMUs and the wires between them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from xml.etree.ElementTree import Element

from hotzone.blocks.checks import require
from hotzone.fmu.archive import add, attribute_texts, xml_bytes, zip_bytes
from hotzone.fmu.description import Experiment, generation_tool
from hotzone.fmu.export import Fmu
from hotzone.fmu.units import parse_unit
from hotzone.fmu.variables import VALIDITY_SUFFIX, Variable

LONG_ARRAY = 256
"""Past this many elements, an SSP holds only those in use: libcosim's time to load one grows
with its connectors times its connections."""

_NAMESPACES = {
    "xmlns:ssd": "http://ssp-standard.org/SSP1/SystemStructureDescription",
    "xmlns:ssc": "http://ssp-standard.org/SSP1/SystemStructureCommon",
    "xmlns:osp": "http://opensimulationplatform.com/SSP/OSPAnnotations",
}


@dataclass(frozen=True)
class Terminal:
    """A port of an FMU, or some of its elements, counted from 0."""

    fmu: str
    port: str
    elements: Sequence[int] | None = None


@dataclass(frozen=True)
class _Connector:
    fmu: str
    name: str
    variable: Variable


def build_ssp(
    name: str,
    fmus: Sequence[Fmu],
    wires: Iterable[tuple[Terminal, Terminal]],
    experiment: Experiment,
) -> bytes:
    """Every output but a long array is a connector, and so is each end of a wire.

    An input with no wire is none, so it keeps its start value.
    """
    variables = {(fmu.name, v.name): v for fmu in fmus for v in fmu.variables}
    links = [link for source, target in wires for link in _links(variables, source, target)]
    connectors = {
        fmu.name: {
            e: v
            for v in fmu.variables
            if v.role == "output" and v.start.size <= LONG_ARRAY
            for e in v.element_names
        }
        for fmu in fmus
    }
    for end in chain.from_iterable(links):
        connectors[end.fmu][end.name] = end.variable

    header = {**_NAMESPACES, "version": "1.0", "name": name, "generationTool": generation_tool()}
    root = Element("ssd:SystemStructureDescription", attribute_texts(header))
    system = add(root, "ssd:System", name=name)
    components = add(system, "ssd:Elements")
    for fmu in fmus:
        _add_component(components, fmu.name, connectors[fmu.name])
    if links:
        connections = add(system, "ssd:Connections")
        for start, end in links:
            ends = {"endElement": end.fmu, "endConnector": end.name}
            add(
                connections,
                "ssd:Connection",
                startElement=start.fmu,
                startConnector=start.name,
                **ends,
            )
    _add_units(
        root, {v.unit for each in connectors.values() for v in each.values() if _has_unit(v)}
    )
    _add_experiment(root, experiment)
    files = {f"resources/{fmu.name}.fmu": fmu.content for fmu in fmus}
    return zip_bytes({"SystemStructure.ssd": xml_bytes(root), **files})


def _links(
    variables: dict[tuple[str, str], Variable], source: Terminal, target: Terminal
) -> Iterator[tuple[_Connector, _Connector]]:
    def connectors(end: Terminal, suffix: str) -> list[_Connector]:
        variable = variables[end.fmu, end.port + suffix]
        chosen = range(variable.start.size) if end.elements is None else end.elements
        return [_Connector(end.fmu, variable.element_names[index], variable) for index in chosen]

    start, end = variables[source.fmu, source.port], variables[target.fmu, target.port]
    require(
        start.type == end.type,
        f"an SSP can't wire the {start.type} {source.fmu}.{source.port} to the {end.type} "
        f"{target.fmu}.{target.port}: make both ports flags, or neither",
    )
    for suffix in ("", VALIDITY_SUFFIX) if start.has_validity and end.has_validity else ("",):
        yield from zip(connectors(source, suffix), connectors(target, suffix), strict=True)


def _has_unit(variable: Variable) -> bool:
    return variable.type == "Real" and bool(variable.unit)


def _add_component(parent: Element, name: str, connectors: dict[str, Variable]) -> None:
    source, kind = f"resources/{name}.fmu", "application/x-fmu-sharedlibrary"
    component = add(parent, "ssd:Component", name=name, source=source, type=kind)
    if connectors:
        listed = add(component, "ssd:Connectors")
        for element, variable in connectors.items():
            connector = add(listed, "ssd:Connector", name=element, kind=variable.role)
            unit = variable.unit if _has_unit(variable) else None
            add(connector, f"ssc:{variable.type}", unit=unit)


def _add_units(root: Element, names: set[str]) -> None:
    if names:
        units = add(root, "ssd:Units")
        for name in sorted(names):
            unit = parse_unit(name)
            add(
                add(units, "ssc:Unit", name=name), "ssc:BaseUnit", **unit.attributes if unit else {}
            )


def _add_experiment(root: Element, experiment: Experiment) -> None:
    """SSP has no word for the step. This annotation gives it to hosts built on libcosim."""
    default = add(root, "ssd:DefaultExperiment", startTime=0.0, stopTime=experiment.stop)
    notes = add(default, "ssd:Annotations")
    algorithm = add(
        add(notes, "ssc:Annotation", type="com.opensimulationplatform"), "osp:Algorithm"
    )
    add(algorithm, "osp:FixedStepAlgorithm", baseStepSize=experiment.step)

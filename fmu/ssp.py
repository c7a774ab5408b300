"""An SSP 1.0 package: FMI 2 FMUs and the wires between them."""

from collections.abc import Iterable, Sequence
from itertools import chain
from xml.etree.ElementTree import Element

from hotzone.blocks.checks import require
from hotzone.fmu.archive import add, attribute_texts, xml_bytes, zip_bytes
from hotzone.fmu.description import Experiment, generation_tool
from hotzone.fmu.export import Fmu
from hotzone.fmu.units import parse_unit
from hotzone.fmu.variables import Variable
from hotzone.fmu.wires import Wire, links

LONG_ARRAY = 256
"""Past this many elements, an SSP holds only those in use: libcosim's time to load one grows
with its connectors times its connections."""

_NAMESPACES = {
    "xmlns:ssd": "http://ssp-standard.org/SSP1/SystemStructureDescription",
    "xmlns:ssc": "http://ssp-standard.org/SSP1/SystemStructureCommon",
    "xmlns:osp": "http://opensimulationplatform.com/SSP/OSPAnnotations",
    "xmlns:oms": "https://raw.githubusercontent.com/OpenModelica/OMSimulator/master/schema/oms.xsd",
}


def build_ssp(
    name: str,
    fmus: Sequence[Fmu],
    wires: Iterable[Wire],
    experiment: Experiment,
) -> bytes:
    """Every output but a long array is a connector, and so is each end of a wire.

    An input with no wire is none, so it keeps its start value.
    """
    pairs = list(links({fmu.name: fmu.variables for fmu in fmus}, wires))
    for start, end in pairs:
        require(
            start.variable.type == end.variable.type,
            f"an SSP can't wire the {start.variable.type} {start.fmu}.{start.variable.name} to the "
            f"{end.variable.type} {end.fmu}.{end.variable.name}: make both ports flags, or neither",
        )
    connectors = {
        fmu.name: {
            e: v
            for v in fmu.variables
            if v.role == "output" and v.start.size <= LONG_ARRAY
            for e in v.element_names
        }
        for fmu in fmus
    }
    for end in chain.from_iterable(pairs):
        connectors[end.fmu][end.name] = end.variable

    header = {**_NAMESPACES, "version": "1.0", "name": name, "generationTool": generation_tool()}
    root = Element("ssd:SystemStructureDescription", attribute_texts(header))
    system = add(root, "ssd:System", name=name)
    components = add(system, "ssd:Elements")
    for fmu in fmus:
        _add_component(components, fmu.name, connectors[fmu.name])
    if pairs:
        connections = add(system, "ssd:Connections")
        for start, end in pairs:
            ends = {"endElement": end.fmu, "endConnector": end.name}
            add(
                connections,
                "ssd:Connection",
                startElement=start.fmu,
                startConnector=start.name,
                **ends,
            )
    _add_master(system, experiment)
    _add_units(
        root, {v.unit for each in connectors.values() for v in each.values() if _has_unit(v)}
    )
    _add_experiment(root, experiment)
    files = {f"resources/{fmu.name}.fmu": fmu.content for fmu in fmus}
    return zip_bytes({"SystemStructure.ssd": xml_bytes(root), **files})


def _has_unit(variable: Variable) -> bool:
    return variable.type == "Real" and bool(variable.unit)


def _add_component(parent: Element, name: str, connectors: dict[str, Variable]) -> None:
    source, kind = f"resources/{name}.fmu", "application/x-fmu-sharedlibrary"
    component = add(
        parent, "ssd:Component", name=name, source=source, type=kind, implementation="CoSimulation"
    )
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


def _add_master(system: Element, experiment: Experiment) -> None:
    """OMSimulator runs no system that lacks this annotation, which must be its last child."""
    note = add(add(system, "ssd:Annotations"), "ssc:Annotation", type="org.openmodelica")
    add(
        add(add(note, "oms:Annotations"), "oms:SimulationInformation"),
        "oms:FixedStepMaster",
        description="oms-ma",
        stepSize=experiment.step,
        absoluteTolerance=1e-4,
        relativeTolerance=1e-4,
    )


def _add_experiment(root: Element, experiment: Experiment) -> None:
    """SSP has no word for the step. This annotation gives it to hosts built on libcosim."""
    default = add(root, "ssd:DefaultExperiment", startTime=0.0, stopTime=experiment.stop)
    notes = add(default, "ssd:Annotations")
    algorithm = add(
        add(notes, "ssc:Annotation", type="com.opensimulationplatform"), "osp:Algorithm"
    )
    add(algorithm, "osp:FixedStepAlgorithm", baseStepSize=experiment.step)

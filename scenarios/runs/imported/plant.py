"""An imported FMU in the place of the plant or the load."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.checks import require
from hotzone.blocks.core import Block, Port
from hotzone.blocks.sensors import SensorArray
from hotzone.blocks.sources.faults import FaultInjector
from hotzone.fmu.importing.file import FmuFile
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.runs.imported.tables import imported, offered, require_known_ports
from hotzone.scenarios.runs.rig import Rig
from hotzone.scenarios.setup.fmu import FmuTable

_PROBES = "sensor_temperature"


def use_imported_fmus(rig: Rig) -> None:
    """Put in the FMUs of the load and the plant. A detector's is in the rig already."""
    scenario, done = rig.scenario, set()
    for number, table in enumerate(scenario.fmu, 1):
        if table.replaces == "detector":
            continue
        with scenario.blaming(f"fmu.{number}"):
            require(
                table.replaces not in done, f"another FMU replaces the {table.replaces} already"
            )
            done.add(table.replaces)
            file = FmuFile(Path(table.file))
            (_replace_load if table.replaces == "load" else _replace_plant)(rig, table, file)


def _replace_load(rig: Rig, table: FmuTable, file: FmuFile) -> None:
    require(rig.scenario.load.kind == "current", "an FMU gives a current, and [load] asks for more")
    require_known_ports(table, ["current"])
    outputs = rig.diagram.blocks["load"].outputs
    rig.diagram.replace("load", imported(table, file, (), outputs, rig.scenario.sample_time_s))


def _replace_plant(rig: Rig, table: FmuTable, file: FmuFile) -> None:
    require(rig.scenario.pack is None, "an FMU can replace a single cell's plant, but not a pack's")
    require(
        rig.scenario.load.kind != "protocol" and not rig.scenario.plant_parameters().reactions,
        "steps with conditions, and self_heating, run inside hotzone's own plant: an FMU in its "
        "place can't take them",
    )
    blocks = dict(rig.diagram.blocks)
    cell, sensors, faults = blocks["cell"], blocks["sensors"], blocks["faults"]
    assert isinstance(sensors, SensorArray)
    assert isinstance(faults, FaultInjector)
    wires = {str(wire.target): str(wire.source) for wire in rig.diagram.wires}

    # "fault_power[18]" maps one node, for a plant that has a heater there and no grid.
    nodes = {
        f"{port.name}[{node}]": replace(port, name=f"{port.name}_{node}", size=None)
        for port in cell.inputs
        for node in range(1, (port.size or 0) + 1)
    }
    probes = Port(_PROBES, "K", "Temperature under each sensor", len(sensors.places))
    require_known_ports(table, [*(p.name for p in (*cell.inputs, *cell.outputs, probes)), *nodes])
    nodes = {key: port for key, port in nodes.items() if key in table.variables}
    wires |= {f"cell.{port.name}": f"faults.{key}" for key, port in nodes.items()}
    driven = {
        p.name
        for p in cell.inputs
        if not wires.get(f"cell.{p.name}", "faults.").startswith("faults.")
    }
    needed = driven | _needed_for_faults(faults, set(nodes))
    has = offered(table, file, cell.inputs, "input")
    inputs = [port for port in cell.inputs if port in has or port.name in needed]

    outputs = offered(table, file, cell.outputs, "output")
    field = next(port for port in cell.outputs if port.name == "temperature")
    if offered(table, file, [probes], "output"):
        outputs = [probes, *(p for p in outputs if p != field or p.name in table.variables)]
        blocks["sensors"] = _on_probes(sensors, rig.scenario.ambient)
        del wires["sensors.temperature"]
        wires[f"sensors.temperature[1:{probes.size}]"] = f"cell.{_PROBES}"
    elif field not in outputs:
        outputs.append(field)

    names = {nodes[key].name if key in nodes else key: to for key, to in table.variables.items()}
    period, ports = rig.scenario.sample_time_s, [*inputs, *nodes.values()]
    blocks["cell"] = imported(table, file, ports, outputs, period, variables=names)
    lacking = {f"cell.{p.name}" for p in (*cell.inputs, *cell.outputs) if p not in inputs + outputs}
    _do_without(rig, lacking, blocks, wires)


def _needed_for_faults(faults: FaultInjector, mapped_nodes: set[str]) -> set[str]:
    """A fault that did not reach the plant would be scored as missed."""
    return {
        fault.port
        for fault, weights in zip(faults.faults, faults.weights, strict=True)
        if not {f"{fault.port}[{node + 1}]" for node in np.flatnonzero(weights)} <= mapped_nodes
    }


def _on_probes(sensors: SensorArray, ambient: float) -> SensorArray:
    """The same sensors, with sensor k on node k of a grid that stands for nothing."""
    count = len(sensors.places)
    same = ("sample_time", "noise_std", "offset", "lag", "resolution", "seed", "faults")
    settings = {name: getattr(sensors, name) for name in same}
    return SensorArray(
        Grid(1, 1, max(count, 2), 2), range(1, count + 1), ambient=ambient, **settings
    )


def _do_without(
    rig: Rig, lacking: set[str], blocks: dict[str, Block], wires: dict[str, str]
) -> None:
    """Wire the rig again, less the cell's ports that the FMU does not have."""
    instead = {}
    if "cell.delivered_current" in lacking:
        require("cell.current" in wires, "under this load, the FMU must give delivered_current")
        instead["cell.delivered_current"] = wires["cell.current"]
    rig.diagram = Diagram(**blocks)
    for target, source in wires.items():
        is_unmeasured = source == "cell.voltage" and target.split(".")[0] in rig.detector.blocks
        is_unused = target in lacking and source.startswith("faults.")
        if not (is_unused or (is_unmeasured and source in lacking)):
            rig.diagram.connect(instead.get(source, source), target)
    for columns in (rig.columns, rig.extra_columns):
        for name, port in list(columns.items()):
            if port in instead:
                columns[name] = instead[str(port)]
            elif port in lacking:
                del columns[name]
    if rig.field_port in lacking:
        rig.field_port = rig.field_grid = None
        rig.warnings.append("The plant FMU gives no field: the peak temperature is the sensors'.")
    rig.reported = {name: port for name, port in rig.reported.items() if port not in lacking}
    if "cell.voltage" in lacking:
        rig.warnings.append("The plant FMU gives no voltage: the detector takes the heat as I²·R.")
    if "cell.ambient" in lacking:
        rig.warnings.append("The plant FMU takes no ambient: check that its own is ambient_C.")

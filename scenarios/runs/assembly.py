"""A scenario as blocks and wires."""

import math
from dataclasses import dataclass, field

import numpy as np

from hotzone.blocks.cell.cell import Cell
from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.checks import require
from hotzone.blocks.core import Port
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.protection import Protection
from hotzone.blocks.sensors import SensorArray
from hotzone.blocks.sources.faults import Fault, FaultInjector
from hotzone.blocks.sources.profiles import CurrentProfile, Source
from hotzone.blocks.sources.waveform import Waveform
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.engine.simulation import MAX_STEPS
from hotzone.scenarios.runs.detectors import Detector, Measured, add_detector
from hotzone.scenarios.runs.own_blocks import add_own_blocks
from hotzone.scenarios.runs.scoring import Truth
from hotzone.scenarios.setup.layouts import sensor_layout
from hotzone.scenarios.setup.load import table_length
from hotzone.scenarios.setup.scenario import Scenario


@dataclass(kw_only=True)
class Rig:
    """A wired diagram, and where in it the results are found."""

    scenario: Scenario
    diagram: Diagram
    layout: SensorLayout
    detector: Detector
    columns: dict[str, str | float]
    """For each column of signals.csv before the detector's, its output or its constant value.

    Values are in SI; a name that ends in _C is converted. `{}` in a name numbers an array.
    """
    extra_columns: dict[str, str | float] = field(default_factory=dict)
    """The same, for the columns after the detector's."""
    truths: list[Truth] | None = None
    """None where the faults are not known, as in a log."""
    field_port: str | None = None
    field_grid: Grid | None = None
    limit_port: str | None = None
    warnings: list[str] = field(default_factory=list)


def assemble(scenario: Scenario) -> Rig:
    """Blocks: load, faults, cell, sensors, the detector's; protection and ambient if asked for."""
    with scenario.blaming():
        if scenario.pack is None:
            rig = _single_cell(scenario)
        else:
            from hotzone.scenarios.runs.pack_assembly import assemble_pack

            rig = assemble_pack(scenario)
        rig.extra_columns |= add_own_blocks(rig.diagram, scenario)
        if scenario.fmu:
            from hotzone.scenarios.runs.imported.plant import use_imported_fmus

            use_imported_fmus(rig)
    return rig


def _single_cell(scenario: Scenario) -> Rig:
    cell, plant, table = scenario.cell_parameters(), scenario.plant_parameters(), scenario.sensors
    layout, warnings = sensor_layout(scenario, cell)
    faults = scenario_faults(scenario, cell.grid, plant.grid)
    diagram = Diagram()
    warnings += add_load(diagram, scenario, cell.capacity)
    diagram.add("faults", FaultInjector(plant.grid, faults))
    initial = scenario.plant_table.initial_temperature
    diagram.add("cell", Cell(plant, ambient=scenario.ambient, initial_temperature=initial))
    diagram.add("sensors", sensor_array(scenario, layout, plant.grid))
    diagram.connect("faults", "cell")
    diagram.connect("cell", "sensors")
    ambient = add_ambient(diagram, scenario, "cell.ambient")
    measured = Measured(
        "sensors.reading",
        "cell.delivered_current",
        "cell.voltage" if table.measure_voltage else None,
        ambient if table.measure_ambient else None,
        scenario.sensor_period,
    )
    detector = add_detector(diagram, scenario, cell, layout, measured)
    extra_columns: dict[str, str | float] = {"soc": "cell.soc"}
    extra_columns |= connect_load(diagram, scenario, detector, "cell.current")
    if scenario.output.field:
        extra_columns["node_{}_C"] = "cell.temperature"
    return Rig(
        scenario=scenario,
        diagram=diagram,
        layout=layout,
        detector=detector,
        columns={
            "current_A": "cell.delivered_current",
            "voltage_V": "cell.voltage",
            "ambient_C": ambient or scenario.ambient,
            "sensor_{}_C": "sensors.reading",
        },
        extra_columns=extra_columns,
        truths=known_faults(scenario, layout, faults),
        field_port="cell.temperature",
        field_grid=plant.grid,
        limit_port="cell.limit",
        warnings=warnings,
    )


def sensor_array(scenario: Scenario, layout: SensorLayout, plant_grid: Grid) -> SensorArray:
    table = scenario.sensors
    with scenario.blaming("sensors"):
        return SensorArray(
            plant_grid,
            [layout.grid.position(at) if isinstance(at, int) else at for at in layout.places],
            sample_time=scenario.sensor_period,
            noise_std=table.noise_std_K,
            offset=table.offset_K,
            lag=table.lag_s,
            resolution=table.resolution_K,
            seed=scenario.seed,
            faults=[fault.fault() for fault in table.faults],
            ambient=scenario.ambient,
        )


def scenario_faults(scenario: Scenario, *grids: Grid) -> list[Fault]:
    """Nodes are those of the first grid. A fault must lie on all the grids."""
    faults = []
    for number, table in enumerate(scenario.faults, 1):
        with scenario.blaming(f"faults.{number}"):
            fault = table.fault(grids[0])
            if fault.place is not None:
                for grid in grids:
                    grid.weights(fault.place)
            _require_few_changes(fault.waveform, scenario)
        faults.append(fault)
    return faults


def known_faults(scenario: Scenario, layout: SensorLayout, faults: list[Fault]) -> list[Truth]:
    truths = []
    for table, fault in zip(scenario.faults, faults, strict=True):
        start, stop = fault.waveform.support
        place = fault.place
        centre = None if place is None else layout.grid.weights(place) @ layout.grid.positions
        truths.append(
            Truth(
                start_s=start,
                stop_s=stop,
                kind="cell-wide" if place is None else "hot-spot",
                cell=table.cell,
                zone=None if place is None else layout.zone_of(place),
                inert=not (fault.waveform.slope or fault.waveform.values.any()),
                extra={
                    "name": table.name,
                    "stop_s": None if stop == math.inf else stop,
                    "position_mm": None if centre is None else np.round(centre * 1e3, 6).tolist(),
                    "power_W": table.power_W,
                },
            )
        )
    for broken in scenario.sensors.faults:
        stop = broken.fault().stop
        truths.append(
            Truth(
                start_s=broken.start_s,
                stop_s=stop,
                kind="sensor",
                cell=broken.cell,
                zone=broken.sensor,
                extra={"kind": broken.kind, "stop_s": None if stop == math.inf else stop},
            )
        )
    return truths


def add_load(diagram: Diagram, scenario: Scenario, capacity: float) -> list[str]:
    """Add the block "load", and return the warnings about it."""
    with scenario.blaming("load"):
        waveform, warnings = scenario.load.waveform(capacity)
        _require_few_changes(waveform, scenario)
    diagram.add("load", CurrentProfile(waveform))
    end = waveform.stop if waveform.period else table_length(waveform)
    if scenario.load.file is not None and end < (scenario.duration_s or 0) - scenario.sample_time_s:
        warnings = [*warnings, f"The load's file gives no current after {end:g} s: the cell rests."]
    return warnings


def add_ambient(diagram: Diagram, scenario: Scenario, target: str) -> str | None:
    """Wire a changing ambient to `target`, and return its output. A constant one needs no block."""
    if scenario.ambient_change_K is None:
        return None
    times, changes = np.array(scenario.ambient_change_K).T
    with scenario.blaming("ambient_change_K"):
        require(scenario.ambient + changes.min() > 0, "the ambient would fall below absolute zero")
        waveform = Waveform.table(times, scenario.ambient + changes, linear=True)
    diagram.add(
        "ambient", Source(waveform, Port("ambient", "K", "Temperature of the surroundings"))
    )
    diagram.connect("ambient.ambient", target)
    return "ambient.ambient"


def connect_load(
    diagram: Diagram, scenario: Scenario, detector: Detector, target: str
) -> dict[str, str]:
    """Wire the load to `target`, through any protection. Returns the columns that this adds."""
    table = scenario.protection
    if table is None:
        diagram.connect("load.current", target)
        return {}
    sizes = [len(diagram.output(port).elements) for port in detector.alarm_ports]
    protection = Protection(
        sum(sizes),
        factor=table.derate_to if table.action == "derate" else 0.0,
        delay=scenario.sensor_period if table.delay_s is None else table.delay_s,
        latching=table.latching,
    )
    diagram.add("protection", protection)
    diagram.connect("load.current", "protection.demand")
    diagram.connect("protection.current", target)
    for port, size, last in zip(detector.alarm_ports, sizes, np.cumsum(sizes), strict=True):
        diagram.connect(port, f"protection.alarm[{last - size + 1}:{last}]")
    return {"protection": "protection.active"}


def _require_few_changes(waveform: Waveform, scenario: Scenario) -> None:
    if waveform.period is not None:
        length = min(waveform.stop, scenario.duration_s or 0.0) - waveform.start
        changes = length / waveform.period * len(waveform.times)
        require(changes <= MAX_STEPS / 4, f"it changes over {MAX_STEPS // 4:,} times in the run")

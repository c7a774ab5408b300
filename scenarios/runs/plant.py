"""A simulated cell or pack with its sensors, as blocks and wires."""

from typing import Any

import numpy as np

from hotzone.blocks.cell.cell import Cell
from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.checks import require
from hotzone.blocks.core import Block
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.pack.coverage import monitored_cells
from hotzone.blocks.pack.faults import PackFaults
from hotzone.blocks.pack.pack import Pack
from hotzone.blocks.pack.sensors import PackSensors
from hotzone.blocks.sensors import SensorArray
from hotzone.blocks.sources.faults import Fault, FaultInjector
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.runs.detectors import Measured
from hotzone.scenarios.runs.drives import (
    add_ambient,
    add_cooling,
    add_load,
    known_faults,
    load_protocol,
    scenario_faults,
)
from hotzone.scenarios.runs.rig import Watched
from hotzone.scenarios.runs.runaway import RUNAWAY_PORTS
from hotzone.scenarios.runs.voltages.wiring import (
    CURRENT_READING,
    VOLTAGE_READING,
    add_meters,
    with_electrical_kinds,
)
from hotzone.scenarios.setup.pack_parameters import (
    cells_with_sensors,
    coolant_inlet,
    drawn_offsets,
    plant_pack,
)
from hotzone.scenarios.setup.scenario import Scenario


def simulated(scenario: Scenario, layout: SensorLayout) -> Watched:
    """Blocks: load, faults, cell or pack, sensors; and ambient if it changes."""
    table, cell, pack = scenario.sensors, scenario.plant_parameters(), scenario.pack
    faults = scenario_faults(scenario, layout.grid, cell.grid)
    diagram, name = Diagram(), "cell" if pack is None else "pack"
    capacity = scenario.cell_parameters().capacity * (pack.parallel if pack else 1)
    warnings = add_load(diagram, scenario, capacity)
    protocol = load_protocol(scenario, capacity)
    settings: dict[str, Any] = {
        "ambient": scenario.ambient,
        "initial_temperature": scenario.plant_table.initial_temperature,
        "protocol": protocol,
    }
    diagram.add("faults", _injector(scenario, cell.grid, faults))
    if pack is None:
        with scenario.blaming("plant"):
            diagram.add(name, Cell(cell, **settings))
        extra_columns: dict[str, str | float] = {"soc": "cell.soc"}
    else:
        extra_columns = _add_pack(diagram, scenario, settings)
    extra_columns |= add_cooling(diagram, scenario, name)
    reported = ["limit"]
    if scenario.load.kind in ("power", "protocol"):
        reported.append("unmet_power")
    if protocol is not None:
        reported += ["steps_done", "step_time", "protocol_done"]
    if cell.reactions:
        reported += RUNAWAY_PORTS
        extra_columns[f"{'cell_{}_' * bool(pack)}released_heat_J"] = f"{name}.released_heat"
    diagram.add("sensors", sensor_array(scenario, layout, cell.grid))
    diagram.connect("faults", name)
    diagram.connect(name, "sensors")
    ambient = add_ambient(diagram, scenario, f"{name}.ambient")
    current, groups = f"{name}.delivered_current", "pack.group_voltage"
    if scenario.voltages is not None:
        add_meters(diagram, scenario)
        current, groups = CURRENT_READING, VOLTAGE_READING
        extra_columns["group_{}_V"] = groups
    return Watched(
        diagram=diagram,
        measured=Measured(
            sample_time=scenario.sensor_period,
            reading="sensors.reading",
            current=current,
            voltage=f"{name}.voltage" if table.measure_voltage else None,
            group_voltage=groups if pack and table.measure_voltage else None,
            ambient=ambient if table.measure_ambient else None,
        ),
        columns={
            "current_A": current,
            "voltage_V": f"{name}.voltage",
            "ambient_C": ambient or scenario.ambient_C,
            "sensor_{}_C": "sensors.reading",
        },
        extra_columns=extra_columns,
        truths=with_electrical_kinds(scenario, known_faults(scenario, layout, faults)),
        plant=name,
        field_port=f"{name}.temperature",
        field_grid=cell.grid,
        reported={port: f"{name}.{port}" for port in reported},
        warnings=warnings,
    )


def faulty_blocks(scenario: Scenario, layout: SensorLayout, grid: Grid) -> dict[str, Block]:
    """By name, the only blocks that know of the faults. `grid` is the plant's."""
    injector = _injector(scenario, grid, scenario_faults(scenario, layout.grid))
    return {"faults": injector, "sensors": sensor_array(scenario, layout, grid)}


def _injector(scenario: Scenario, grid: Grid, faults: list[Fault]) -> Block:
    if scenario.pack is None:
        return FaultInjector(grid, faults)
    for number, fault in enumerate(scenario.faults, 1):
        with scenario.blaming(f"faults.{number}.cell"):
            monitored_cells(scenario.pack.cells, [fault.cell])
    placed = [(given.cell, fault) for given, fault in zip(scenario.faults, faults, strict=True)]
    return PackFaults(grid, scenario.pack.cells, placed)


def _add_pack(
    diagram: Diagram, scenario: Scenario, settings: dict[str, Any]
) -> dict[str, str | float]:
    """Returns the columns that only a pack has."""
    plant = plant_pack(scenario)
    with scenario.blaming("pack"):
        pack = Pack(plant, coolant_inlet=coolant_inlet(scenario), **settings)
    diagram.add("pack", pack)
    columns: dict[str, str | float] = {
        "group_{}_V": "pack.group_voltage",
        "cell_{}_soc": "pack.soc",
        "cell_{}_mean_C": "pack.mean_temperature",
    }
    if plant.parallel > 1:
        columns["cell_{}_A"] = "pack.cell_current"
    if plant.cold_plate is not None:
        columns["coolant_outlet_C"] = "pack.coolant_outlet"
    return columns


def sensor_array(scenario: Scenario, layout: SensorLayout, grid: Grid) -> SensorArray:
    """On the plant's `grid`. A pack has the same sensors on each monitored cell."""
    table, pack, count = scenario.sensors, scenario.pack, len(layout.places)
    monitored, faults = cells_with_sensors(scenario) if pack else (1,), []
    for number, fault in enumerate(table.faults, 1):
        with scenario.blaming(f"sensors.faults.{number}"):
            require(fault.cell in monitored, f"cell {fault.cell} carries no sensors")
            require(fault.sensor <= count, f"no sensor {fault.sensor}: expected 1 to {count}")
            faults.append(fault.fault(monitored.index(fault.cell) * count + fault.sensor))
    places = [layout.grid.position(at) if isinstance(at, int) else at for at in layout.places]
    settings: dict[str, Any] = {
        "sample_time": scenario.sensor_period,
        "noise_std": table.noise_std_K,
        "lag": table.lag_s,
        "resolution": table.resolution_K,
        "seed": scenario.seed,
        "faults": faults,
        "ambient": scenario.ambient,
    }
    with scenario.blaming("sensors"):
        if pack is None:
            return SensorArray(grid, places, offset=table.offset_K, **settings)
        offset = np.add(table.offset_K, drawn_offsets(scenario, (len(monitored), count)))
        return PackSensors(grid, pack.cells, places, monitored, offset=offset, **settings)

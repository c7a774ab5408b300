"""A pack scenario as blocks and wires."""

import numpy as np

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.checks import require
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.pack.coverage import monitored_cells
from hotzone.blocks.pack.faults import PackFaults
from hotzone.blocks.pack.pack import Pack
from hotzone.blocks.pack.sensors import PackSensors
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.runs.assembly import (
    Rig,
    add_ambient,
    add_load,
    connect_load,
    known_faults,
    scenario_faults,
)
from hotzone.scenarios.runs.detectors.pack import add_pack_detector
from hotzone.scenarios.setup.pack_layout import coverage_warnings, pack_layout
from hotzone.scenarios.setup.pack_parameters import (
    believed_pack,
    cells_with_sensors,
    coolant_inlet,
    drawn_offsets,
    plant_pack,
)
from hotzone.scenarios.setup.scenario import Scenario


def assemble_pack(scenario: Scenario) -> Rig:
    """Blocks: load, faults, pack, sensors, one detector; protection and ambient if asked for."""
    believed, plant, table = believed_pack(scenario), plant_pack(scenario), scenario.sensors
    layout, warnings = pack_layout(scenario)
    faults = scenario_faults(scenario, believed.cell.grid, plant.cell.grid)
    for number, fault in enumerate(scenario.faults, 1):
        with scenario.blaming(f"faults.{number}.cell"):
            monitored_cells(plant.cells, [fault.cell])
    diagram = Diagram()
    warnings += add_load(diagram, scenario, believed.cell.capacity * believed.parallel)
    placed = [(given.cell, fault) for given, fault in zip(scenario.faults, faults, strict=True)]
    diagram.add("faults", PackFaults(plant.cell.grid, plant.cells, placed))
    with scenario.blaming("pack"):
        pack = Pack(
            plant,
            ambient=scenario.ambient,
            initial_temperature=scenario.plant_table.initial_temperature,
            coolant_inlet=coolant_inlet(scenario),
        )
    diagram.add("pack", pack)
    diagram.add("sensors", _sensors(scenario, layout, plant.cell.grid, plant.cells))
    diagram.connect("faults", "pack")
    diagram.connect("pack", "sensors")
    ambient = add_ambient(diagram, scenario, "pack.ambient")
    detector = add_pack_detector(diagram, scenario, layout)
    measured = {
        "reading": "sensors.reading",
        "current": "pack.delivered_current",
        "group_voltage": "pack.group_voltage" if table.measure_voltage else None,
        "ambient": ambient if table.measure_ambient else None,
    }
    for port, source in measured.items():
        if source is not None:
            diagram.connect(source, f"{detector.blocks[0]}.{port}")
    extra_columns: dict[str, str | float] = {
        "group_{}_V": "pack.group_voltage",
        "cell_{}_soc": "pack.soc",
        "cell_{}_mean_C": "pack.mean_temperature",
    }
    if plant.parallel > 1:
        extra_columns["cell_{}_A"] = "pack.cell_current"
    if plant.cold_plate is not None:
        extra_columns["coolant_outlet_C"] = "pack.coolant_outlet"
    extra_columns |= connect_load(diagram, scenario, detector, "pack.current")
    if scenario.output.field:
        extra_columns["node_{}_C"] = "pack.temperature"
    return Rig(
        scenario=scenario,
        diagram=diagram,
        layout=layout,
        detector=detector,
        columns={
            "current_A": "pack.delivered_current",
            "voltage_V": "pack.voltage",
            "ambient_C": ambient or scenario.ambient,
            "sensor_{}_C": "sensors.reading",
        },
        extra_columns=extra_columns,
        truths=known_faults(scenario, layout, faults),
        field_port="pack.temperature",
        field_grid=plant.cell.grid,
        limit_port="pack.limit",
        warnings=warnings + coverage_warnings(plant.cells, cells_with_sensors(scenario)),
    )


def _sensors(scenario: Scenario, layout: SensorLayout, grid: Grid, cells: int) -> PackSensors:
    table, monitored, count = scenario.sensors, cells_with_sensors(scenario), len(layout.places)
    faults = []
    for number, fault in enumerate(table.faults, 1):
        with scenario.blaming(f"sensors.faults.{number}"):
            require(fault.cell in monitored, f"cell {fault.cell} carries no sensors")
            require(fault.sensor <= count, f"no sensor {fault.sensor}: expected 1 to {count}")
            faults.append(fault.fault(monitored.index(fault.cell) * count + fault.sensor))
    with scenario.blaming("sensors"):
        return PackSensors(
            grid,
            cells,
            [layout.grid.position(at) if isinstance(at, int) else at for at in layout.places],
            monitored,
            sample_time=scenario.sensor_period,
            noise_std=table.noise_std_K,
            offset=np.add(table.offset_K, drawn_offsets(scenario, (len(monitored), count))),
            lag=table.lag_s,
            resolution=table.resolution_K,
            seed=scenario.seed,
            faults=faults,
            ambient=scenario.ambient,
        )

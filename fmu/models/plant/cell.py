"""The cell's FMU."""

from dataclasses import replace

import numpy as np

from hotzone.blocks.cell.cell import Cell
from hotzone.blocks.cell.circuit import (
    HOLDING_STEP,
    MAX_STEP,
    MIN_STEP,
    SOC_TOLERANCE,
    VOLTAGE_TOLERANCE,
)
from hotzone.blocks.cell.cooling import STEP_SHARE
from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.cell.plant import PlantDesign
from hotzone.blocks.pack.stack import Coolant
from hotzone.blocks.sources.protocol import SHORTEST_CYCLE, Protocol
from hotzone.fmu.models import Model, Tables, Values
from hotzone.fmu.models.plant.reactions import reaction_tables
from hotzone.fmu.variables import TINY, Variable, parameter

_CURVES = ("ocv", "entropic", "resistance_soc_factor", "resistance_temperature_factor")
_CONSTANTS = ("rc_resistance", "rc_time_constant", "min_voltage", "max_voltage")
_SETTABLE = ("initial_soc", "capacity", "resistance", "conductivity_x", "conductivity_y")


def member_tables(modes: Modes, coolant: Coolant | None) -> Tables:
    """What plate.h, electrical.h and stack.h read."""
    cell = modes.cell
    return {
        **electrical_tables(cell),
        **coolant_tables(coolant),
        "edge": coolant.edge if coolant else np.zeros(cell.grid.size),
        "edge_conductance": coolant.conductance if coolant else 0.0,
        "max_step": MAX_STEP,
        "curvatures_x": modes.x.curvatures,
        "curvatures_y": modes.y.curvatures,
        "shapes_x": modes.x.shapes,
        "shapes_y": modes.y.shapes,
        "uniform": modes.uniform,
        "heat_shape": modes.to_modes(cell.heat_shares),
        "volume": cell.width * cell.height * cell.thickness,
        "thickness": cell.thickness,
    }


def electrical_tables(cell: CellParameters) -> Tables:
    """What electrical.h reads."""
    return {
        **{name: (getattr(cell, name).x, getattr(cell, name).y) for name in _CURVES},
        **{name: getattr(cell, name) for name in _CONSTANTS},
        "soc_tolerance": SOC_TOLERANCE,
        "voltage_tolerance": VOLTAGE_TOLERANCE,
    }


def wiring_tables(cell: CellParameters, series: int, parallel: int) -> Tables:
    return electrical_tables(cell) | {"series": series, "parallel": parallel}


def coolant_tables(coolant: Coolant | None) -> Tables:
    return {name: getattr(coolant, name, 0.0) for name in ("effectiveness", "mean_gap")}


def _protocol_tables(protocol: Protocol | None) -> Tables:
    steps = [
        (*s.inputs.values(), s.duration or np.inf, s.is_conditional, *s.conditions)
        for s in (protocol.steps if protocol else ())
    ]
    return {
        "protocol_steps": np.array(steps, dtype=float),
        "protocol_total_steps": protocol.total_steps if protocol else 0,
        "protocol_shortest_cycle": SHORTEST_CYCLE,
    }


def plant_tables(design: PlantDesign, coolant: Coolant | None) -> Tables:
    """What cells.h and plant.c read, but for the wiring."""
    cell, (least, steepest) = design.circuit.cell, design.circuit.levelling
    return {
        **member_tables(design.modes, coolant),
        **reaction_tables(cell),
        **_protocol_tables(design.protocol),
        "soc_offsets": design.circuit.soc_offsets,
        "busbar": design.busbar + np.zeros(cell.grid.size),
        "busbar_ohms": np.sum(design.busbar),
        "face_shares": cell.face_shares,
        "has_even_faces": design.cooling.is_even,
        "edge_losses": design.cooling.edges,
        "holding_step": HOLDING_STEP,
        "capacity_factors": design.circuit.capacity_factors,
        "resistance_factors": design.circuit.resistance_factors,
        "min_step": MIN_STEP,
        "step_share": STEP_SHARE,
        "least_resistance_factor": least,
        "steepest_ocv": steepest,
    }


def cell_parameters(cell: CellParameters, temperature: float) -> list[Variable]:
    return [
        parameter("initial_temperature", "K", "Uniform temperature at the start", temperature, 1),
        parameter("initial_soc", "1", "State of charge at the start", cell.initial_soc, 0, 1),
        parameter("capacity", "C", "Charge of a full cell", cell.capacity, TINY),
        parameter("resistance", "Ohm", "Series resistance, before its factors", cell.resistance),
        parameter("conductivity_x", "W/(m.K)", "Along the width", cell.conductivity_x, TINY),
        parameter("conductivity_y", "W/(m.K)", "Along the height", cell.conductivity_y, TINY),
        parameter("heat_capacity", "J/K", "Of the whole cell", cell.heat_capacity, TINY),
        parameter("face_loss", "W/(m2.K)", "Heat transfer at the front and back", cell.face_loss),
    ]


def tuned_cell(cell: CellParameters, values: Values) -> CellParameters:
    """The cell with the values of `cell_parameters`, but for the initial temperature."""
    front, back = values["face_loss"].tolist()
    return replace(
        cell,
        **{name: values[name].item() for name in _SETTABLE},  # type: ignore[arg-type]
        specific_heat=cell.specific_heat * (float(values["heat_capacity"]) / cell.heat_capacity),
        face_loss=(front, back),
    )


def _tables(block: Cell) -> Tables:
    cell, design = block.parameters, block.design
    states = 0 if design.protocol else cell.grid.size * (1 + len(cell.reactions)) + 2
    own = {"is_pack": 0, "continuous_states": states}
    return {**plant_tables(design, None), **wiring_tables(cell, 1, 1), **own}


def _tuned(block: Cell, values: Values) -> Cell:
    temperature = float(values["initial_temperature"])
    cell = tuned_cell(block.parameters, values)
    return Cell(cell, initial_temperature=temperature, protocol=block.design.protocol)


MODEL = Model(
    (Cell,),
    "plant.c",
    _tables,
    lambda block: cell_parameters(block.parameters, block.design.reference),
    _tuned,
)

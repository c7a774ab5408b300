"""The FMU of a whole pack."""

from dataclasses import replace

import numpy as np

from hotzone.blocks.cell.electrical import MAX_STEP
from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.core import Array
from hotzone.blocks.pack.pack import Pack
from hotzone.blocks.pack.parameters import EDGES, ColdPlate
from hotzone.blocks.pack.stack import _STEP_SHARE, MIN_STEP, Coolant
from hotzone.fmu.models import Model, Tables, Values
from hotzone.fmu.models.plant.cell import (
    cell_parameters,
    electrical_tables,
    plate_tables,
    tuned_cell,
)
from hotzone.fmu.variables import Variable, parameter


def member_tables(modes: Modes, coolant: Coolant | None) -> Tables:
    """What member.h and coolant.h read."""
    return {
        **plate_tables(modes),
        **electrical_tables(modes.cell),
        "max_step": MAX_STEP,
        "edge": coolant.edge if coolant else np.zeros(modes.cell.grid.size),
        "edge_conductance": coolant.conductance if coolant else 0.0,
        "effectiveness": coolant.effectiveness if coolant else 0.0,
        "mean_gap": coolant.mean_gap if coolant else 0.0,
    }


def member_parameters(
    cell: CellParameters, temperature: float, plate: ColdPlate | None, contact: Array
) -> list[Variable]:
    """The conductivity towards a cold plate shapes the modes, so it can't change any more."""
    fixed = None if plate is None else f"conductivity_{'xy'[EDGES.index(plate.edge) // 2]}"
    meaning = "Towards the cold plate: export again to change it"
    return [
        *(
            parameter(v.name, v.unit, meaning, v.start, float(v.start), float(v.start))
            if v.name == fixed
            else v
            for v in cell_parameters(cell, temperature)
        ),
        parameter("contact", "W/(m2.K)", "From the middle of a cell to its neighbour's", contact),
    ]


def _tables(block: Pack) -> Tables:
    pack, cell = block.parameters, block.parameters.cell
    capacity, resistance = (
        np.array(factors or np.ones(pack.cells))
        for factors in (pack.capacity_factors, pack.resistance_factors)
    )
    slope = np.abs(np.diff(cell.ocv.y) / np.diff(cell.ocv.x)).max(initial=0.0)
    least = min(cell.resistance_soc_factor.y) * min(cell.resistance_temperature_factor.y)
    return member_tables(block.stack.modes, block.stack.coolant) | {
        "series": pack.series,
        "parallel": pack.parallel,
        "capacity_factors": capacity,
        "resistance_factors": resistance,
        "min_step": MIN_STEP,
        "step_share": _STEP_SHARE,
        "least_resistance_factor": least,
        "steepest_ocv": slope / (capacity * resistance).min(),
    }


def _parameters(block: Pack) -> list[Variable]:
    pack, first = block.parameters, block.initial_temperature
    return member_parameters(pack.cell, first, pack.cold_plate, np.array(pack.contact))


def _tuned(block: Pack, values: Values) -> Pack:
    cell = tuned_cell(block.parameters.cell, values)
    pack = replace(block.parameters, cell=cell, contact=float(values["contact"]))
    return Pack(pack, initial_temperature=float(values["initial_temperature"]))


MODEL = Model((Pack,), "pack.c", _tables, _parameters, _tuned)

"""The FMU of a whole pack."""

from dataclasses import replace

import numpy as np

from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.core import Array
from hotzone.blocks.pack.pack import Pack
from hotzone.blocks.pack.parameters import EDGES, ColdPlate
from hotzone.fmu.models import Model, Tables, Values
from hotzone.fmu.models.plant.cell import cell_parameters, plant_tables, tuned_cell, wiring_tables
from hotzone.fmu.models.plant.cell import member_tables as member_tables
from hotzone.fmu.variables import Variable, parameter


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
    pack = block.parameters
    wiring = wiring_tables(pack.cell, pack.series, pack.parallel)
    return (
        plant_tables(block.design, block.stack.coolant)
        | wiring
        | {"is_pack": 1, "continuous_states": 0}
    )


def _parameters(block: Pack) -> list[Variable]:
    pack, first = block.parameters, block.initial_temperature
    return member_parameters(pack.cell, first, pack.cold_plate, np.array(pack.contact))


def _tuned(block: Pack, values: Values) -> Pack:
    cell = tuned_cell(block.parameters.cell, values)
    socs = np.clip(cell.initial_soc + block.design.circuit.soc_offsets, 0, 1).tolist()
    pack = replace(block.parameters, cell=cell, contact=float(values["contact"]), initial_socs=socs)
    first = float(values["initial_temperature"])
    return Pack(pack, initial_temperature=first, protocol=block.design.protocol)


MODEL = Model((Pack,), "plant.c", _tables, _parameters, _tuned)

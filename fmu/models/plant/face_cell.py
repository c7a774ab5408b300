"""The FMU of one cell of a pack."""

from copy import copy

from hotzone.blocks.pack.coupling.cells import FaceCell
from hotzone.fmu.models import Model, Tables, Values
from hotzone.fmu.models.plant.cell import plant_tables, tuned_cell
from hotzone.fmu.models.plant.pack import member_parameters
from hotzone.fmu.variables import Variable


def _tables(block: FaceCell) -> Tables:
    return plant_tables(block.design, block.coolant)


def _parameters(block: FaceCell) -> list[Variable]:
    first, plate = block.design.reference, block.pack.parameters.cold_plate
    return member_parameters(block.parameters, first, plate, block.contact)


def _tuned(block: FaceCell, values: Values) -> FaceCell:
    pack, cell = copy(block.pack), tuned_cell(block.parameters, values)
    pack.initial_temperature = float(values["initial_temperature"])
    return FaceCell(pack, cell, values["contact"], block.accurate_step)


MODEL = Model(
    (FaceCell,), "face_cell.c", _tables, _parameters, _tuned, lambda block: block.accurate_step
)

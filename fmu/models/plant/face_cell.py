"""The FMU of one cell of a pack."""

from copy import copy

import numpy as np

from hotzone.blocks.pack.coupling.cells import Cells, FaceCell
from hotzone.fmu.models import Model, Tables, Values
from hotzone.fmu.models.plant.cell import tuned_cell
from hotzone.fmu.models.plant.pack import member_parameters, member_tables
from hotzone.fmu.variables import Variable


def _tables(block: FaceCell) -> Tables:
    shares = {"volume_shares": block.parameters.grid.volume_shares}
    return member_tables(block.equations.modes, block.equations.coolant) | shares


def _parameters(block: FaceCell) -> list[Variable]:
    first = block.equations.reference
    return member_parameters(block.parameters, first, block.plate, np.array(block.contact))


def _tuned(block: FaceCell, values: Values) -> FaceCell:
    tuned, (front, back) = copy(block), values["contact"].tolist()
    member = tuned.parameters, tuned.contact = tuned_cell(block.parameters, values), (front, back)
    tuned.equations = Cells([member], block.plate, float(values["initial_temperature"]))
    return tuned


MODEL = Model(
    (FaceCell,), "face_cell.c", _tables, _parameters, _tuned, lambda block: block.accurate_step
)

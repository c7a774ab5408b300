"""The FMU of the wiring between a pack's cells."""

import numpy as np

from hotzone.blocks.pack.coupling.bus import Bus
from hotzone.fmu.models import Model, Tables
from hotzone.fmu.models.plant.cell import wiring_tables


def _tables(block: Bus) -> Tables:
    starts = [np.full(port.shape, port.start) for port in block.inputs[1:4]]
    pack = block.wiring.pack
    return wiring_tables(pack.cell, pack.series, pack.parallel) | {"starts": starts}


MODEL = Model((Bus,), "bus.c", _tables)

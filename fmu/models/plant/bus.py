"""The FMU of the wiring between a pack's cells."""

import numpy as np

from hotzone.blocks.pack.coupling.bus import Bus
from hotzone.fmu.models import Model, Tables
from hotzone.fmu.models.plant.cell import electrical_tables


def _tables(block: Bus) -> Tables:
    series, parallel = block.shape
    starts = [np.full(port.shape, port.start) for port in block.inputs[1:]]
    return electrical_tables(block.cell) | {
        "series": series,
        "parallel": parallel,
        "starts": starts,
    }


MODEL = Model((Bus,), "bus.c", _tables)

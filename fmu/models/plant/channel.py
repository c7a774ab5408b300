"""The FMU of a cold plate's coolant."""

from hotzone.blocks.pack.coupling.channel import CoolantChannel
from hotzone.fmu.models import Model, Tables


def _tables(block: CoolantChannel) -> Tables:
    cells = block.outputs[0].shape[0]
    return {"cells": cells, "effectiveness": block.effectiveness, "mean_gap": block.mean_gap}


MODEL = Model((CoolantChannel,), "channel.c", _tables)

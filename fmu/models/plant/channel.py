"""The FMU of a cold plate's coolant."""

from hotzone.blocks.pack.coupling.channel import CoolantChannel
from hotzone.fmu.models import Model, Tables
from hotzone.fmu.models.plant.cell import coolant_tables


def _tables(block: CoolantChannel) -> Tables:
    return {"cells": block.outputs[0].shape[0]} | coolant_tables(block.coolant)


MODEL = Model((CoolantChannel,), "channel.c", _tables)

"""The fault injector's FMU."""

import numpy as np

from hotzone.blocks.sources.faults import FaultInjector
from hotzone.fmu.models import Model, Tables, nonzero_entries
from hotzone.fmu.models.source import waveform_numbers

_PORTS = ("fault_power", "external_power", "short_conductance")


def _tables(block: FaultInjector) -> Tables:
    parts = [np.empty(0)]
    for fault, weights in zip(block.faults, block.weights, strict=True):
        shares = nonzero_entries(weights.ravel())
        where = np.array([_PORTS.index(fault.port), len(shares)], dtype=float)
        parts += [waveform_numbers(fault.waveform), where, shares.ravel()]
    return {"nodes": block.grid.size, "faults": np.concatenate(parts)}


MODEL = Model((FaultInjector,), "faults.c", _tables)

"""The FMU of the fault injector, of a cell or of a pack."""

import numpy as np

from hotzone.blocks.pack.faults import PackFaults
from hotzone.blocks.sources.faults import FaultInjector
from hotzone.fmu.models import Model, Tables, nonzero_entries
from hotzone.fmu.models.source import waveform_numbers

_PORTS = ("fault_power", "external_power", "short_conductance")


def _tables(block: FaultInjector | PackFaults) -> Tables:
    cells, injectors = (
        (block.cells, block.injectors) if isinstance(block, PackFaults) else (1, {1: block})
    )
    parts = [np.empty(0)]
    for cell, injector in injectors.items():
        for fault, weights in zip(injector.faults, injector.weights, strict=True):
            shares = nonzero_entries(weights.ravel())
            shares[:, 0] += (cell - 1) * weights.size
            where = np.array([_PORTS.index(fault.port), len(shares)], dtype=float)
            parts += [waveform_numbers(fault.waveform), where, shares.ravel()]
    return {"cells": cells, "nodes": cells * block.grid.size, "faults": np.concatenate(parts)}


MODEL: Model[FaultInjector | PackFaults] = Model((FaultInjector, PackFaults), "faults.c", _tables)

"""The FMU of the fault injector, of a cell or of a pack."""

from collections.abc import Iterator

import numpy as np

from hotzone.blocks.core import Array
from hotzone.blocks.pack.faults import PackFaults
from hotzone.blocks.sources.faults import Fault, FaultInjector
from hotzone.fmu.models import Model, Tables, nonzero_entries
from hotzone.fmu.models.sources.source import waveform_numbers

_PORTS = ("fault_power", "external_power", "short_conductance")


def _placed(block: FaultInjector | PackFaults) -> Iterator[tuple[Fault, Array]]:
    """Each fault, with a row for each element of its port that it reaches: index and share."""
    for cell, injector in (
        block.injectors.items() if isinstance(block, PackFaults) else [(1, block)]
    ):
        for fault, weights in zip(injector.faults, injector.weights, strict=True):
            shares = nonzero_entries(weights.ravel())
            shares[:, 0] += (cell - 1) * weights.size
            yield fault, shares


def _tables(block: FaultInjector | PackFaults) -> Tables:
    cells, parts = block.cells if isinstance(block, PackFaults) else 1, [np.empty(0)]
    for fault, shares in _placed(block):
        where = np.array([_PORTS.index(fault.port), len(shares)], dtype=float)
        parts += [waveform_numbers(fault.waveform), where, shares.ravel()]
    return {"cells": cells, "nodes": cells * block.grid.size, "faults": np.concatenate(parts)}


def _used_elements(block: FaultInjector | PackFaults) -> dict[str, set[int]]:
    used: dict[str, set[int]] = {port: set() for port in _PORTS}
    for fault, shares in _placed(block):
        used[fault.port].update(map(int, shares[:, 0]))
    return used


MODEL: Model[FaultInjector | PackFaults] = Model(
    (FaultInjector, PackFaults), "faults.c", _tables, used_elements=_used_elements
)

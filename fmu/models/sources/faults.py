"""The FMU of the fault injector, of a cell or of a pack."""

import numpy as np

from hotzone.blocks.core import Array
from hotzone.blocks.pack.faults import PackFaults
from hotzone.blocks.sources.faults import FaultInjector, Injector, PlacedFault
from hotzone.fmu.models import Model, Tables, nonzero_entries
from hotzone.fmu.models.sources.source import waveform_numbers


def _shares(placed: PlacedFault) -> Array:
    """A row for each element of its port that the fault reaches: index and share."""
    return np.asarray(nonzero_entries(placed.shares) + np.array([placed.elements.start, 0]))


def _tables(block: Injector) -> Tables:
    parts, ports = [np.empty(0)], [port.name for port in block.outputs]
    for placed in block.design:
        where = np.array([ports.index(placed.fault.port), len(_shares(placed))], dtype=float)
        parts += [waveform_numbers(placed.fault.waveform), where, _shares(placed).ravel()]
    return {
        "cells": block.cells,
        "nodes": block.cells * block.grid.size,
        "faults": np.concatenate(parts),
        "has_connection": "series_resistance" in ports,
    }


def _used_elements(block: Injector) -> dict[str, set[int]]:
    used: dict[str, set[int]] = {port.name: set() for port in block.outputs}
    for placed in block.design:
        used[placed.fault.port].update(map(int, _shares(placed)[:, 0]))
    return used


MODEL = Model((FaultInjector, PackFaults), "faults.c", _tables, used_elements=_used_elements)

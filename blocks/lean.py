"""The checks of one step, in plain floats."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hotzone.blocks.core import TIME_TOLERANCE, Block

_FLOAT, _NUMBERS = np.dtype(float), (float, int)


def plain_inputs(
    block: Block, dt: float, positional: tuple[Any, ...], given: Mapping[str, Any]
) -> dict[str, Any] | None:
    """Every input, as a float or an array. An array that is left out is its start value, a float.

    None if anything is unusual: the caller then leaves it to `Block.step`, to take or to refuse.
    """
    period = block.sample_time
    if positional or not isinstance(dt, _NUMBERS) or not 0 <= dt < math.inf:
        return None
    if period is not None and abs(dt - period) > TIME_TOLERANCE:
        return None
    ports, starts, sizes = vars(block).get("_plain_ports", (None, {}, {}))
    if ports is not block.inputs:
        ports = block.inputs
        starts, sizes = {p.name: float(p.start) for p in ports}, {p.name: p.size for p in ports}
        vars(block)["_plain_ports"] = ports, starts, sizes
    values: dict[str, Any] = starts.copy()
    for name, value in given.items():
        size = sizes.get(name, -1)
        if size is None and isinstance(value, _NUMBERS):
            probe = values[name] = float(value)
        elif type(value) is np.ndarray and value.shape == (size,) and value.dtype is _FLOAT:
            values[name], probe = value, value.dot(value)
        else:
            return None
        if not math.isfinite(probe):
            return None
    return values

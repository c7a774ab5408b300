"""The checks of one step, in plain floats."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hotzone.blocks.core import TIME_TOLERANCE, Block


def plain_inputs(
    block: Block, dt: float, positional: tuple[Any, ...], given: Mapping[str, Any]
) -> dict[str, Any] | None:
    """Every input, as a float or an array. An array that is left out is its start value, a float.

    None if anything is unusual: the caller then leaves it to `Block.step`, to take or to refuse.
    """
    period = block.sample_time
    if positional or not isinstance(dt, (float, int)) or not 0 <= dt < math.inf:
        return None
    if period is not None and abs(dt - period) > TIME_TOLERANCE:
        return None
    values, known = {}, 0
    for port in block.inputs:
        name = port.name
        if name not in given:
            values[name] = float(port.start)
            continue
        value, known = given[name], known + 1
        if port.size is None and isinstance(value, (float, int)):
            probe = values[name] = float(value)
        elif type(value) is np.ndarray and value.shape == (port.size,) and value.dtype == float:
            values[name], probe = value, value.dot(value)
        else:
            return None
        if not math.isfinite(probe):
            return None
    return values if known == len(given) else None

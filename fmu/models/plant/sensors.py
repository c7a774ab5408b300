"""The FMU of the sensors, of a cell or of a pack."""

from copy import copy

import numpy as np

from hotzone.blocks.core import Array
from hotzone.blocks.noise import MAX_SEED
from hotzone.blocks.pack.sensors import PackSensors
from hotzone.blocks.sensors import SensorArray
from hotzone.fmu.models import Model, Tables, Values, nonzero_entries
from hotzone.fmu.variables import HUGE, Variable, parameter

_FAULT_KINDS = ("stuck", "drift", "jump", "dropout")


def _weights(block: SensorArray) -> Array:
    """Rows of sensor, node and share."""
    weights = nonzero_entries(block.weights)
    if isinstance(block, PackSensors):
        cells = np.repeat(block.monitored, len(block.cell_weights))
        weights[:, 1] += (cells[weights[:, 0].astype(int)] - 1) * block.grid.size
    return weights


def _tables(block: SensorArray) -> Tables:
    decay, gain = block.lag_coefficients
    return {
        "nodes": block.inputs[0].shape[0],
        "weights": _weights(block),
        "lag_decay": decay,
        "lag_gain": gain,
        "resolution": block.resolution,
        "faults": [
            (fault.sensor - 1, _FAULT_KINDS.index(fault.kind), fault.start, fault.stop, fault.size)
            for fault in block.faults
        ],
    }


def _parameters(block: SensorArray) -> list[Variable]:
    noise = "Standard deviation of each sensor's noise"
    return [
        parameter("noise_std", "K", noise, block.noise_std, relative=True),
        parameter("offset", "K", "Added to each reading", block.offset, -HUGE, relative=True),
        parameter("seed", "1", "Picks the noise", block.seed, 0, MAX_SEED, integer=True),
    ]


def _tuned(block: SensorArray, values: Values) -> SensorArray:
    tuned = copy(block)
    tuned.noise_std, tuned.offset = values["noise_std"], values["offset"]
    tuned.seed = int(values["seed"])
    return tuned


MODEL = Model(
    (SensorArray, PackSensors),
    "sensors.c",
    _tables,
    _parameters,
    _tuned,
    used_elements=lambda block: {"temperature": set(map(int, _weights(block)[:, 1]))},
)

"""The sensor array's FMU."""

from copy import copy

from hotzone.blocks.noise import MAX_SEED
from hotzone.blocks.sensors import SensorArray
from hotzone.fmu.models import Model, Tables, Values, nonzero_entries
from hotzone.fmu.variables import HUGE, Variable, parameter

_FAULT_KINDS = ("stuck", "drift", "jump", "dropout")


def _tables(block: SensorArray) -> Tables:
    decay, gain = block.lag_coefficients
    return {
        "nodes": block.grid.size,
        "weights": nonzero_entries(block.weights),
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


MODEL = Model((SensorArray,), "sensors.c", _tables, _parameters, _tuned)

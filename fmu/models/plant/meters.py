"""The FMU of a pack's voltage and current sensors."""

from copy import copy

from hotzone.blocks.noise import MAX_SEED
from hotzone.blocks.pack.meters import Meters
from hotzone.fmu.models import Model, Tables, Values
from hotzone.fmu.variables import Variable, parameter


def _tables(block: Meters) -> Tables:
    return {name: getattr(block, name) for name in ("noise_std", "offset", "resolution", "gain")}


def _parameters(block: Meters) -> list[Variable]:
    return [parameter("seed", "1", "Picks the noise", block.seed, 0, MAX_SEED, integer=True)]


def _tuned(block: Meters, values: Values) -> Meters:
    tuned = copy(block)
    tuned.seed = int(values["seed"])
    return tuned


MODEL = Model((Meters,), "meters.c", _tables, _parameters, _tuned)

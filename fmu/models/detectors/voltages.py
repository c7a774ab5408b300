"""The FMU of the voltage detector."""

from dataclasses import replace
from typing import get_args

from hotzone.blocks.detectors.voltages.detector import VoltageDetector
from hotzone.blocks.detectors.voltages.settings import Balancing
from hotzone.fmu.models import Model, Tables, Values
from hotzone.fmu.variables import TINY, Variable, parameter

_SETTINGS = ("noise", "wander", "jump", "shape_doubt", "slope_doubt", "self_discharge")


def _tables(block: VoltageDetector) -> Tables:
    groups, settings = block.groups, block.settings
    return {
        **dict(zip(("socs", "volts", "slopes"), groups.tables, strict=True)),
        **{name: getattr(settings, name) for name in _SETTINGS},
        "series": groups.series,
        "steepest": groups.steepest,
        "known_soc": groups.known_soc,
        "group_capacity": groups.capacity,
        "group_resistance": groups.resistance,
        "resistance_change": settings.resistance_doubt,
        "balancing_mode": get_args(Balancing).index(settings.balancing),
    }


def _parameters(block: VoltageDetector) -> list[Variable]:
    level = "Evidence above this many standard deviations raises an alarm"
    return [parameter("threshold", "1", level, block.settings.threshold, TINY)]


def _tuned(block: VoltageDetector, values: Values) -> VoltageDetector:
    settings = replace(block.settings, threshold=float(values["threshold"]))
    return VoltageDetector(block.groups, settings, sample_time=block.sample_time)


MODEL = Model((VoltageDetector,), "voltages.c", _tables, _parameters, _tuned)

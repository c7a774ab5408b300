"""The protection's FMU."""

from hotzone.blocks.protection import Protection
from hotzone.fmu.models import Model, Tables, Values
from hotzone.fmu.variables import Variable, parameter


def _alarms(block: Protection) -> int:
    return next(port.size or 1 for port in block.inputs if port.name == "alarm")


def _tables(block: Protection) -> Tables:
    return {"alarms": _alarms(block), "is_latching": block.latching}


def _parameters(block: Protection) -> list[Variable]:
    return [
        parameter("factor", "1", "Part of the load let through in alarm", block.factor, 0, 1),
        parameter("delay", "s", "From an alarm until it acts", block.delay),
    ]


def _tuned(block: Protection, values: Values) -> Protection:
    factor, delay = float(values["factor"]), float(values["delay"])
    return Protection(_alarms(block), factor=factor, delay=delay, latching=block.latching)


MODEL = Model((Protection,), "protection.c", _tables, _parameters, _tuned)

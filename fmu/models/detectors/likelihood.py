"""The likelihood detector's FMU."""

from copy import copy
from dataclasses import replace

from hotzone.blocks.detectors.likelihood import bank, health, locator, monitor, tracks
from hotzone.blocks.detectors.likelihood.detector import LikelihoodDetector
from hotzone.fmu.models import Model, Tables, Values
from hotzone.fmu.models.detectors.heat import heat_tables
from hotzone.fmu.variables import Variable, parameter

_FROM_DESIGN = (
    *("period", "margin", "cooling", "sensors", "modes", "places", "states", "loads"),
    *("decay", "gain", "lag_decay", "load_gain", "driver_gain", "own_heat", "process_noise"),
    *("warm_covariance", "positions", "spacing", "extent"),
    *("flutter", "crossing", "placing_error", "sources", "place_of"),
    *("classes", "prior", "near_sensor", "distances"),
)


def _tables(block: LikelihoodDetector) -> Tables:
    design = block.design
    constants = {
        f"{module.__name__.rpartition('.')[2]}.{name}": value
        for module in (bank, health, locator, monitor, tracks)
        for name, value in vars(module).items()
        if name.isupper() and isinstance(value, int | float)
    }
    return {
        **heat_tables(block.heat_model),
        **constants,
        **{name: getattr(design, name) for name in _FROM_DESIGN},
        "probes": bank.probes_for(design).T,
        "slots_per_level": bank.SLOTS_PER_LEVEL,
        "first_kept": design.transition.diagonal(),
        "first_observation": design.observation,
        "first_covariance": design.covariance,
        "source_patterns": design.patterns.T,
        "hypothesis_causes": design.causes.T,
        "rates": design.plate.rates,
        "sensor_modes": design.plate.sensors,
        **{name: getattr(design, name).T for name in ("settled", "forcings", "felt")},
        "window": block.window,
        "noise_variance": block.noise_std**2,
        "resolution": block.resolution,
        "offsets": block.offsets,
    }


def _parameters(block: LikelihoodDetector) -> list[Variable]:
    level = "Evidence above this, in standard deviations, raises an alarm"
    return [
        parameter("threshold", "1", level, block.threshold, 2),
        parameter("initial_soc", "1", "State of charge at the start", block.cell.initial_soc, 0, 1),
    ]


def _tuned(block: LikelihoodDetector, values: Values) -> LikelihoodDetector:
    tuned = copy(block)
    tuned.cell = replace(block.cell, initial_soc=float(values["initial_soc"]))
    tuned.threshold = float(values["threshold"])
    return tuned


MODEL = Model((LikelihoodDetector,), "likelihood.c", _tables, _parameters, _tuned)

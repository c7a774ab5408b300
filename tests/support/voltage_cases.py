"""Days of the module trial's plant that several tests share, and a detector that suits them."""

from functools import cache

import module_trial
import numpy as np
from module_trial import Day

from hotzone.blocks import Curve, Groups, VoltageSettings

_SOC = np.linspace(0, 1, 101)
GROUPS = Groups(
    series=12, capacity=36000, ocv=Curve(_SOC, module_trial.sloped(_SOC)), resistance=5e-3
)
SETTINGS = VoltageSettings(
    noise=7.6e-4, wander=3e-5, jump=3e-5, shape_doubt=1e-4, slope_doubt=0.06, resistance_doubt=0.2
)
DAYS = {
    "healthy": Day(101),
    "soft": Day(102, short=(7, 100, 7000)),
    "hard": Day(103, short=(6, 10, 15000)),
    "passing": Day(104, short=(3, 10, 6000, 9000)),
    "loose": Day(105, connection=(4, 0.002, 2000)),
    "odd": Day(106, weak={5: (0.85, 1.5)}, charge={10: -0.08}),
    "balanced": Day(107, charge={5: 0.06, 9: 0.04}, balancer_ohm=33),
    "block": Day(108, drains=dict.fromkeys((8, 9, 10, 11), 0.05)),
    "eventful": Day(
        109,
        short=(2, 1, 9000),
        connection=(12, 0.002, 2500),
        charge={5: 0.06},
        balancer_ohm=33,
        drains=dict.fromkeys((7, 8, 9, 10), 0.05),
    ),
}


@cache
def _logs():
    return dict(zip(DAYS, module_trial.simulate(list(DAYS.values())), strict=True))


def log(name, every=5):
    """The day's columns. Fewer rows make quicker tests."""
    return {key: values[::every].copy() for key, values in _logs()[name].items()}


def arrays(name, every=5):
    return module_trial.arrays(log(name, every))

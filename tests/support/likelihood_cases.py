"""Events on the plants of the hidden-fault trial, each with the alarms that would be right."""

import numpy as np
from hidden_fault import SIZE_MM, trial

from hotzone.scenarios import load

SENSOR_1 = (40.0, 32.4)


def fault(position_mm, power_W, start_s=400.0, **more):
    where = [float(value) for value in position_mm]
    return {"position_mm": where, "power_W": float(power_W), "start_s": start_s} | more


def broken(kind, start_s=400.7, **more):
    return {"sensors.faults": [{"sensor": 1, "kind": kind, "start_s": start_s} | more]}


def anywhere(rng):
    return rng.uniform(size=2) * SIZE_MM


def in_zone(rng, zone):
    return rng.uniform(0, 60, 2) + np.array([0, 102 * (zone - 1)])


def between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


# Each gives the expected `outcome`, and the changes to a healthy trial.
CASES = {
    "warm start": ("", lambda rng: {"plant.initial_temperature_C": rng.uniform(30, 50)}),
    "unmeasured ambient drifts": (
        "",
        lambda rng: {
            "sensors.measure_ambient": False,
            "ambient_change_K": [[0, 0], [1000, rng.uniform(-1.5, 1.5)]],
        },
    ),
    "no voltage, heat at the tabs, lagging sensors": (
        "",
        lambda rng: {
            "sensors.measure_voltage": False,
            "plant.heat_map": "tabs",
            "sensors.lag_s": rng.uniform(1, 4),
        },
    ),
    "steps of 0.1 to 0.5 K at 1 Hz": (
        "",
        lambda rng: {
            "sensors.resolution_K": float(rng.choice([0.1, 0.25, 0.5])),
            "sensors.noise_std_K": 0.005,
            "sample_time_s": 1.0,
        },
    ),
    "one wild sample": ("", lambda rng: broken("jump", jump_K=rng.uniform(2, 50), duration_s=0.1)),
    "0.5 W in steps of 0.1 K": (
        "hot-spot",
        lambda rng: {"sensors.resolution_K": 0.1, "faults": [fault(anywhere(rng), 0.5)]},
    ),
    "10 W": ("hot-spot", lambda rng: {"faults": [fault(anywhere(rng), 10)]}),
    "a ramp of 0.05 W/s": (
        "hot-spot",
        lambda rng: {"duration_s": 700, "faults": [fault(anywhere(rng), 50, ramp_W_s=0.05)]},
    ),
    "1 to 100 W under a sensor": (
        "hot-spot",
        lambda rng: {"faults": [fault(SENSOR_1, between(rng, 1, 100), rng.uniform(400, 402))]},
    ),
    "10 to 300 W for under 2 s, under a sensor": (
        "hot-spot cleared",
        lambda rng: {
            "plant.grid": [[4, 6], [10, 21]][rng.integers(2)],
            "faults": [
                fault(
                    SENSOR_1,
                    between(rng, 10, 300),
                    rng.uniform(400, 402),
                    duration_s=rng.uniform(0.2, 2),
                )
            ],
        },
    ),
    "20 W for 10 s": (
        "hot-spot cleared",
        lambda rng: {"faults": [fault(anywhere(rng), 20, duration_s=10)]},
    ),
    "0.5 to 5 W for 200 s": (
        "hot-spot cleared",
        lambda rng: {"faults": [fault(anywhere(rng), between(rng, 0.5, 5), 300, duration_s=200)]},
    ),
    "3 W, then 1 W in the other zone": (
        "hot-spot, hot-spot",
        lambda rng: {"faults": [fault(in_zone(rng, 1), 3, 300), fault(in_zone(rng, 2), 1, 550)]},
    ),
    "1 W in each zone at the same instant": (
        "hot-spot, hot-spot",
        lambda rng: {"faults": [fault(in_zone(rng, 1), 1), fault(in_zone(rng, 2), 1)]},
    ),
    "1 to 6 W over the whole face": (
        "cell-wide",
        lambda rng: {"faults": [{"external": True, "power_W": rng.uniform(1, 6), "start_s": 400}]},
    ),
    "a jump of 0.2 to 10 K, up or down": (
        "sensor",
        lambda rng: broken("jump", jump_K=between(rng, 0.2, 10) * float(rng.choice([-1, 1]))),
    ),
    "a jump that ends": ("sensor cleared", lambda rng: broken("jump", jump_K=2, duration_s=100)),
    "stuck for 200 s": ("sensor cleared", lambda rng: broken("stuck", duration_s=200)),
    "a dead sensor, then 1 W in the other zone": (
        "sensor, hot-spot",
        lambda rng: broken("dropout", 200) | {"faults": [fault(in_zone(rng, 2), 1)]},
    ),
    "1 W, then its sensor jumps": (
        "hot-spot, sensor",
        lambda rng: broken("jump", 700, jump_K=-2) | {"faults": [fault(in_zone(rng, 1), 1)]},
    ),
}


def case(name, seed):
    changes = CASES[name][1](np.random.default_rng([seed, 1]))
    return load(trial(seed, 0, 1000.0), changes)


def outcome(summary):
    """The alarms in order. A hot spot in a zone that has no fault is misplaced."""
    zones = [fault["zone"] for fault in summary["faults"]]
    return ", ".join(
        "misplaced " * (alarm["kind"] == "hot-spot" and alarm["zone"] not in zones)
        + alarm["kind"]
        + " cleared" * (alarm["cleared_s"] is not None)
        for alarm in summary["alarms"]
    )

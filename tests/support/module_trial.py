"""The module trial's plant. It shares no code with hotzone, and differs from the detector's model.

Twelve 10 Ah cells in series, each with two RC pairs, a resistance that follows its temperature and
charge, and an OCV curve that is not the preset's. Many days are simulated side by side.
"""

from dataclasses import dataclass, field

import numpy as np

CELLS, STEP, HOURS, CAPACITY_AH = 12, 2.0, 8, 10.0
SENSED = (2, 6, 11)


def sloped(soc):
    """Like a nickel-rich cell's: a knee, a shoulder in the middle and a ripple near the top."""
    return (
        3.46
        + 0.42 * soc
        + 0.31 * soc**2
        - 0.55 * np.exp(-18 * soc)
        - 0.035 * np.exp(-(((soc - 0.48) / 0.16) ** 2))
        + 0.008 * np.sin(15 * soc)
    )


def flat(soc):
    """Like lithium iron phosphate's: two plateaus between steep ends."""
    plateaus = 3.27 + 0.04 * soc + 0.016 * np.tanh((soc - 0.68) / 0.04)
    return plateaus - 0.6 * np.exp(-20 * soc) + 0.2 * np.exp(60 * (soc - 1))


@dataclass
class Day:
    """One day of one module. Cells count from 1, and times are in seconds."""

    seed: int
    module: int = 0
    short: tuple | None = None
    """Cell, ohms, start and, if it ends, stop."""
    connection: tuple | None = None
    """Cell, ohms and start."""
    weak: dict = field(default_factory=dict)
    """For some cells, the factors on capacity and resistance."""
    charge: dict = field(default_factory=dict)
    """For some cells, what is added to the starting state of charge."""
    drains: dict = field(default_factory=dict)
    """For some cells, amperes drawn by the BMS itself all day."""
    balancer_ohm: float | None = None
    """While the module rests or charges, this bleeds each cell 15 mV above the median."""


def with_short(seed, ohms, module=0):
    rng = np.random.default_rng([seed, 1])
    cell, start = int(rng.integers(1, CELLS + 1)), rng.uniform(2, 5.5) * 3600
    return Day(seed, module, short=(cell, ohms, start))


def duty(rng):
    """Drive, park, charge, park, drive, park."""
    t = np.arange(0, HOURS * 3600, STEP)
    edges = 3600 * (np.array([1.2, 2.4, 3.9, 5.6, 6.8]) + rng.uniform(-0.2, 0.2, 5))
    phase = np.searchsorted(edges, t)
    holds = np.repeat(np.arange(len(t)), rng.integers(2, 20, len(t)))[: len(t)]
    demand = np.clip(rng.normal(4, 7, len(t)), -10, 25) * (rng.random(len(t)) > 0.15)
    current = np.where((phase == 0) | (phase == 4), demand[holds], 0.0)
    current[phase == 2] = -current[phase == 0].sum() / (phase == 2).sum()
    return t, current


def simulate(days, ocv=sloped, repeats=1):
    """For each day, a dict of columns as a BMS logs them. `repeats` runs on for more duties."""
    rngs = [np.random.default_rng([day.seed, 0]) for day in days]
    current = np.array([np.concatenate([duty(rng)[1] for _ in range(repeats)]) for rng in rngs]).T
    rows = len(current)
    t = STEP * np.arange(rows)
    for start in range(0, rows, rows // repeats)[1:]:
        # A charge in the last park makes up for the second drive.
        before = current[start - rows // repeats : start]
        before[-1500:] -= before.sum(axis=0) / 1500
    made = np.array([np.random.default_rng([d.module, 2]).normal(size=(5, CELLS)) for d in days])
    capacity = CAPACITY_AH * 3600 * (1 + 0.015 * made[:, 0])
    ohmic, polar = 1 + 0.05 * made[:, 1], 1 + 0.035 * (made[:, 1] + made[:, 2])
    soc = np.array([[rng.uniform(0.8, 0.9)] for rng in rngs]) + 0.01 * made[:, 3]
    ambient = np.array([[rng.uniform(18, 30)] for rng in rngs])
    leak, loose, drain = np.zeros((3, *soc.shape))
    times = np.full((3, len(days), 1), np.inf)
    balancer = np.array([[1 / (day.balancer_ohm or np.inf)] for day in days])
    for k, day in enumerate(days):
        if day.short:
            leak[k, day.short[0] - 1] = 1 / day.short[1]
            times[:2, k, 0] = (*day.short[2:], np.inf)[:2]
        if day.connection:
            loose[k, day.connection[0] - 1], times[2, k] = day.connection[1:]
        for cell, (smaller, larger) in day.weak.items():
            capacity[k, cell - 1] *= smaller
            ohmic[k, cell - 1] *= larger
            polar[k, cell - 1] *= larger
        for cell, added in day.charge.items():
            soc[k, cell - 1] += added
        for cell, amperes in day.drains.items():
            drain[k, cell - 1] = amperes

    temperature, fast, slow = ambient + 0 * soc, 0 * soc, 0 * soc
    cooling = np.array([0.45, *[0.2] * (CELLS - 2), 0.45])
    volts, kelvins = np.empty((rows, *soc.shape), np.float32), np.empty((rows, len(days), 3))
    terminal, bleeding, quiet = ocv(soc), 0 * soc, np.zeros((len(days), 1))
    for row in range(rows):
        load, now = current[row, :, None], t[row]
        quiet = np.where(load > 0, 0, quiet + STEP)
        if balancer.any() and row % 30 == 0:
            bleeding = balancer * (terminal > np.median(terminal, axis=1, keepdims=True) + 0.015)
        shorted = leak * ((now >= times[0]) & (now < times[1])) * (soc > 0)
        drawn = load + drain + terminal * (shorted + bleeding * (quiet > 600))
        factor = np.exp(2500 * (1 / (temperature + 273.15) - 1 / 298.15)) * (
            1 + 0.6 * (1 - soc) ** 4
        )
        drop = drawn * 0.004 * ohmic * factor + fast + slow
        terminal = ocv(soc) - drop
        volts[row] = terminal - load * loose * (now >= times[2])
        kelvins[row] = temperature[:, np.subtract(SENSED, 1)]
        heat = drawn * drop + shorted * terminal**2 - cooling * (temperature - ambient)
        across = 0.5 * (temperature[:, 1:] - temperature[:, :-1])
        heat[:, :-1] += across
        heat[:, 1:] -= across
        temperature = temperature + heat * STEP / 210
        fast += (drawn * 0.0015 * polar * factor - fast) * -np.expm1(-STEP / 14)
        slow += (drawn * 0.002 * polar * factor - slow) * -np.expm1(-STEP / 230)
        soc = soc - drawn * STEP / capacity

    for k, rng in enumerate(rngs):
        read = volts[:, k] + 0.002 * made[k, 4] + rng.normal(0, 0.0007, (rows, CELLS))
        warm = np.round(2 * (kelvins[:, k] + rng.normal(0, 0.05, (rows, 3)))) / 2
        yield {
            "time_s": t,
            "current_A": current[:, k] * 1.005 + 0.02,
            **{f"group_{n + 1}_V": read[:, n].round(3) for n in range(CELLS)},
            **{f"sensor_{n + 1}_C": warm[:, n] for n in range(3)},
        }


def arrays(log):
    """Time, current and the groups' voltages."""
    groups = np.column_stack([log[name] for name in log if name.startswith("group_")])
    return log["time_s"], log["current_A"], groups

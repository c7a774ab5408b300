"""Real hot spots as logs: a heater behind a filmed cell, and punched cells, one sensor at a time.

Heater: Battery Intelligence Lab, University of Oxford, doi:10.1002/batt.202100401.
Indentation: Sandia National Laboratories, Mendeley Data sn2kv34r4h.
"""

from functools import cache

import numpy as np
import openpyxl
import polars as pl
from measured import CENTRE, CORNERS, INDENTATIONS, LEAF_CELL
from scipy.io import loadmat

from hotzone.scenarios import load
from hotzone.scenarios.measured.diagnosis.replay import replay
from hotzone.scenarios.measured.reading import read_run

HEATER_CELL = {
    "width_mm": 190,
    "height_mm": 150,
    "thickness_mm": 7.2,
    "density_kg_m3": 2183,
    "specific_heat_J_kgK": 1083,
    "conductivity_W_mK": [26.4, 25.1],
    "face_loss_W_m2K": [17, 0],
    "edge_loss_per_m": 0.64,
}
LEAD_IN_S, NOISE_K = 300, 0.02
PUNCHED_CELL = {key: LEAF_CELL[key] for key in ("width_mm", "height_mm", "thickness_mm")}
# Each takes the times and the time of the short, and gives the kelvins that it adds.
DISTURBANCES = {
    "as logged": lambda t, short, rng: 0 * t,
    "noise of 0.05 K": lambda t, short, rng: rng.normal(0, 0.05, len(t)),
    "noise of 0.2 K": lambda t, short, rng: rng.normal(0, 0.2, len(t)),
    "a drift up by 0.2 K": lambda t, short, rng: 0.2 * np.minimum(t / short, 1),
    "a drift down by 0.2 K": lambda t, short, rng: -0.2 * np.minimum(t / short, 1),
    "a jump up by 1 K": lambda t, short, rng: 1.0 * (t > short - 60),
    "a jump down by 1 K": lambda t, short, rng: -1.0 * (t > short - 60),
}


def alarms(kind, setup, log):
    """Those of `diagnose`, with the detector's defaults."""
    setup = load(setup | {"detector": {"kind": kind}})
    return replay(setup, read_run(setup, [pl.DataFrame(log)]), assess_from=None).summary["alarms"]


@cache
def _film(data):
    film = loadmat(data / "heater" / "Exp.mat")
    ambient = np.loadtxt(data / "heater" / "Ta.txt")[:, 1]
    return film["E"], film["xe"].ravel(), film["ye"].ravel(), ambient


def heater_position_mm(data):
    _, x, y, _ = _film(data)
    return np.array([x[5], y[5]])


def heater_layout(data, seed):
    """The setup and the log's columns for two to four random points of the film."""
    (frames, x, y, ambient), rng = _film(data), np.random.default_rng(seed)
    rows, columns = np.divmod(rng.choice(121, rng.integers(2, 5), replace=False), 11)
    film = frames[rows, columns].T
    lead_in = film[0] + rng.normal(0, NOISE_K, (LEAD_IN_S, len(rows)))
    readings = np.vstack([lead_in, film]).T
    log = {"time_s": np.arange(readings.shape[1], dtype=float)}
    log["ambient_C"] = np.pad(ambient, (LEAD_IN_S, 0), mode="edge")
    log |= {f"sensor_{n}_C": values for n, values in enumerate(readings, 1)}
    places = np.column_stack([x[columns], y[rows]]).tolist()
    return {"cell": HEATER_CELL, "sensors": {"positions_mm": places}}, log


@cache
def thermocouples(data, name):
    """The times, and each thermocouple's place and readings."""
    sheet = openpyxl.load_workbook(data / "indentation" / name, read_only=True, data_only=True)
    table = np.array([row[:11] for row in list(sheet.active.values)[1:]], dtype=float)
    far = INDENTATIONS[name][0]
    columns = [values for values in table.T[5:] if np.isfinite(values[0])]
    return table[:, 0], list(zip([*CORNERS[: len(far)], CENTRE, CENTRE], columns, strict=True))


def lone_thermocouples(data, disturbance, seed=0):
    """For each: its setup, its log to just past a 5 K rise, and the times of short and rise."""
    rng = np.random.default_rng(seed)
    for name, (_, _, short, _) in INDENTATIONS.items():
        t, sensors = thermocouples(data, name)
        for place, readings in sensors:
            row = int((readings >= readings[0] + 5).argmax())
            disturbed = readings + DISTURBANCES[disturbance](t, short, rng)
            log = {"time_s": t[: row + 60], "sensor_1_C": disturbed[: row + 60]}
            yield {"cell": PUNCHED_CELL, "sensors": {"positions_mm": [place]}}, log, short, t[row]

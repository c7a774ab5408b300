"""The two cars' telemetry, and a leak to add to it.

Nie, Deng, Li, Zhang, Zhou and Xiang, Energy 323, 135754 (MIT licence).
"""

import io
import zipfile

import numpy as np
import polars as pl

from hotzone.scenarios import load

DAY = 86400.0
_PACKS = {1: (96, 130), 2: (89, 150)}


def file(data, car):
    return data / "cars" / f"car{car}_processed.zip"


def setup(car):
    series, capacity = _PACKS[car]
    return load(
        {"name": f"car {car}", "cell": {"capacity_Ah": capacity}, "pack": {"series": series}}
    )


def columns(data, car):
    """The log as a dict of arrays, with the BMS's own state of charge as a second result."""
    with zipfile.ZipFile(file(data, car)) as archive:
        text = io.BytesIO(archive.read(archive.namelist()[0]))
    table = pl.read_csv(text, infer_schema_length=None)
    time = table["tboxTime"].str.to_datetime().dt.epoch("s").to_numpy()
    log = {
        "time_s": (time - time[0]).astype(float),
        "current_A": table["BMSBatteryCurrent"].to_numpy(),
    }
    for prefix, first, pattern, shift in (
        ("V_", "BMSCellVoltageM", "group_{}_V", 0),
        ("T_", "BMSProbeTempM", "probe_{}_C", 40),
    ):
        names = [first] * (car == 2) + [name for name in table.columns if name.startswith(prefix)]
        for number, name in enumerate(names, 1):
            log[pattern.format(number)] = table[name].to_numpy() - shift * (car == 2)
    return log, table["vehBMSPackSOC"].to_numpy() / 100


def until(log, day):
    return {name: values[log["time_s"] < day * DAY] for name, values in log.items()}


def with_leak(log, soc, group, ohms, start_day, capacity_Ah=150):
    """Lowers a group as a leak would, along its resting voltage against the BMS's charge."""
    name = f"group_{group}_V"
    volts, calm = log[name], (np.abs(log["current_A"]) < 3) & (log[name] > 3)
    points = np.arange(0.11, 1, 0.06)
    curve = np.maximum.accumulate([np.median(volts[calm & (abs(soc - p) < 0.031)]) for p in points])
    lost = np.maximum(log["time_s"] - start_day * DAY, 0) * 3.8 / ohms / (3600 * capacity_Ah)
    now = np.clip(soc, 0.16, 0.95)
    fall = np.interp(now, points, curve) - np.interp(now - lost, points, curve)
    return log | {name: np.where(volts > 0, volts - fall, volts).round(3)}

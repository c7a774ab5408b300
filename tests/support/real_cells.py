"""Healthy logs of four real cell types, each with the setup that a user would write.

Leaf: Wiggins, Allu and Wang, Oak Ridge National Laboratory, doi:10.5281/zenodo.2580327.
M50: Brosa Planella, Sheikh and Widanage, doi:10.1016/j.electacta.2021.138524.
DMEGC: L. Wang and others, github.com/Silencefrog9305/Digital-Twins-for-Battery-Using-CTA-MTL.
LFP: Battery Intelligence Lab, Oxford, github.com/Battery-Intelligence-Lab/multiscale-coupling.
"""

import csv
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from measured import LEAF_CELL, LEAF_SENSORS, leaf_files
from scipy.io import loadmat

from hotzone.scenarios import load


@dataclass(frozen=True)
class Log:
    name: str
    tables: tuple
    """Columns by name, for each file. The last one has the temperatures."""
    step_K: float = 0.0

    @property
    def time(self):
        return self.tables[-1]["time_s"]

    @property
    def readings(self):
        return np.column_stack([v for k, v in self.tables[-1].items() if k.startswith("sensor")])

    def files(self, folder):
        paths = [folder / f"{self.name}-{number}.csv" for number in range(len(self.tables))]
        for path, table in zip(paths, self.tables, strict=True):
            pl.DataFrame(table).write_csv(path)
        return paths

    def between(self, start, stop):
        kept = [(start <= table["time_s"]) & (table["time_s"] <= stop) for table in self.tables]
        pairs = zip(self.tables, kept, strict=True)
        return replace(self, tables=tuple({k: v[rows] for k, v in t.items()} for t, rows in pairs))

    def warmed(self, rise):
        """With these kelvins added, for all sensors or for each, in the readings' own steps."""
        readings = self.readings + np.reshape(rise, (len(self.time), -1))
        if self.step_K:
            readings = np.round(np.round(readings / self.step_K) * self.step_K, 6)
        columns = {f"sensor_{n}_C": values for n, values in enumerate(readings.T, 1)}
        return replace(self, tables=(*self.tables[:-1], self.tables[-1] | columns))


def _columns(time, current, voltage, *temperatures):
    sensors = {f"sensor_{n}_C": values for n, values in enumerate(temperatures, 1)}
    return {"time_s": np.asarray(time, float), "current_A": current, "voltage_V": voltage} | sensors


def _slab(diameter_mm, length_mm, grams, **keys):
    """A cylinder, as a slab of its own mass with one sensor in the middle."""
    width, thickness = np.pi * diameter_mm / 2, diameter_mm / 2
    cell = {"width_mm": width, "height_mm": length_mm, "thickness_mm": thickness}
    cell["density_kg_m3"] = grams * 1e6 / (width * length_mm * thickness)
    return load({"cell": cell | keys, "sensors": {"positions_mm": [[width / 2, length_mm / 2]]}})


def leaf(data):
    logs = []
    for rate in ("1C", "2C"):
        cycler, thermocouples = leaf_files(data, rate)
        time, current, voltage = np.loadtxt(cycler, delimiter=",", usecols=(1, 8, 9)).T
        *sensors, ambient = np.loadtxt(thermocouples).T[:4]
        warmth = {"time_s": 3.0 * np.arange(len(ambient)), "ambient_C": ambient}
        warmth |= {f"sensor_{n}_C": values for n, values in enumerate(sensors, 1)}
        logs.append(Log(f"leaf-{rate}", (_columns(time, -current, voltage), warmth)))
    return load({"cell": LEAF_CELL, "sensors": {"positions_mm": LEAF_SENSORS}}), logs


def m50(data, cells=(782, 785, 786)):
    logs = []
    for path in sorted(p for cell in cells for p in (data / "m50").glob(f"Cell{cell}_*.csv")):
        with path.open(encoding="latin-1") as file:
            rows = [row for row in csv.reader(file) if len(row) > 13 and row[0].isdigit()]
        time, voltage, current, reading = np.array(
            [[r[n] for n in (3, 7, 8, 13)] for r in rows], float
        ).T
        chamber = float(path.stem.rpartition("_")[2].removesuffix("degC"))
        name = f"m50-{path.stem[4:7]}-{chamber:g}C"
        logs.append(Log(name, (_columns(time, -current, voltage, reading),), 0.1))
    return _slab(21, 70, 69, capacity_Ah=5, min_voltage_V=2.5), logs


def dmegc(data, cells=(1, 2)):
    logs = []
    for cell in cells:
        file = loadmat(data / "dmegc" / f"Exp25_R{cell}.mat", simplify_cells=True)
        for key in (key for key in file if key.endswith("_data")):
            runs = file[key] if isinstance(file[key], list) else [file[key]]
            for number, run in enumerate(runs, 1):
                name = f"dmegc-{cell}-{key[:-5]}" + f"-{number}" * (len(runs) > 1)
                logs.append(Log(name, (_columns(*(run[n] for n in "tIVT")),), 0.1))
    return _slab(18, 65, 45, capacity_Ah=2.6, min_voltage_V=2.5), logs


def lfp(data):
    """The hottest, mean and coldest points have no fixed place, so the mean is the one sensor."""
    time, _, mean, _, _, voltage, current = loadmat(data / "lfp" / "Exp.mat")["RunM"].T
    whole = Log("lfp-whole", (_columns(time, -current, voltage, mean),))
    half = replace(whole.between(time[0], (time[0] + time[-1]) / 2), name="lfp-first-half")
    cell = {"width_mm": 150, "height_mm": 200, "thickness_mm": 7.25, "capacity_Ah": 20}
    cell |= {"min_voltage_V": 2.0, "max_voltage_V": 3.6}
    return load({"cell": cell, "sensors": {"positions_mm": [[75, 100]]}}), [half, whole]

"""The keys of `[cell]` that a Battery Parameter eXchange file gives."""

import json
import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Array
from hotzone.scenarios.formats.documents import MAX_FILE_BYTES
from hotzone.scenarios.formats.expressions import evaluate
from hotzone.scenarios.formats.files import fingerprint

SIZE = ("width_mm", "height_mm", "thickness_mm")
_NUMBERS = {
    "capacity_Ah": "Nominal cell capacity [A.h]",
    "min_voltage_V": "Lower voltage cut-off [V]",
    "max_voltage_V": "Upper voltage cut-off [V]",
    "density_kg_m3": "Density [kg.m-3]",
    "specific_heat_J_kgK": "Specific heat capacity [J.K-1.kg-1]",
}
_OCP, _ENTROPIC = "OCP [V]", "Entropic change coefficient [V.K-1]"
_SHARE = (
    "Surface area per unit volume [m-1]",
    "Particle radius [m]",
    "Maximum concentration [mol.m-3]",
)
"""Their product is in proportion to the lithium that a material of a blend can hold."""
_POINTS, _MOST_MATERIALS, _OCV_TOLERANCE, _ENTROPIC_TOLERANCE = 8001, 20, 3e-4, 1e-6


@dataclass(frozen=True)
class _Table:
    """A JSON object that names itself in messages."""

    data: dict[str, Any]
    name: str

    def table(self, key: str) -> "_Table":
        found = self.data.get(key) or {}
        require(isinstance(found, dict), f"{self.name}{key}: expected an object")
        return _Table(found, f"{self.name}{key}: ")

    def number(self, key: str, most: float = math.inf) -> float:
        found = self.data.get(key)
        is_number = isinstance(found, int | float) and 0 <= found <= min(most, 1e30)
        require(is_number, f"{self.name}{key}: expected a number from 0 to {most:g}")
        return float(self.data[key])

    def curve(self, key: str, x: Array) -> Array:
        given = self.data.get(key)
        try:
            if isinstance(given, str):
                values = evaluate(given, x)
            elif isinstance(given, dict):
                points = np.array([given["x"], given["y"]], dtype=float)
                values = np.interp(x, *points[:, points[0].argsort()])
            else:
                values = np.full(len(x), given, dtype=float)
            require(np.isfinite(values).all(), "expected a finite value at every stoichiometry")
        except InputError as error:
            raise InputError(f"{self.name}{key}: {error}") from None
        except (KeyError, TypeError, ValueError, IndexError, OverflowError):
            expected = "expected a number, an expression, or lists x and y of one length"
            raise InputError(f"{self.name}{key}: {expected}") from None
        return values


def read_bpx(path: str) -> dict[str, Any]:
    """Only the keys that the file gives."""
    try:
        return dict(json.loads(_read(path, fingerprint(path))))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@lru_cache(maxsize=16)
def _read(path: str, content: str) -> str:
    """As JSON, so that no caller can change what is cached."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
        is_small = len(raw) <= MAX_FILE_BYTES
        data = json.loads(raw.decode(json.detect_encoding(raw), "replace")) if is_small else None
    except OSError as error:
        raise InputError(f"can't be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}") from None
    require(is_small, f"is over the limit of {MAX_FILE_BYTES:,} bytes")
    whole = _Table(data if isinstance(data, dict) else {}, "").table("Parameterisation")
    require(whole.data, "is no BPX file: it has no Parameterisation")
    cell = whole.table("Cell")
    keys: dict[str, Any] = {k: cell.number(n) for k, n in _NUMBERS.items() if cell.data.get(n)}
    keys |= _size(cell)
    if all(whole.data.get(f"{side} electrode") for side in ("Negative", "Positive")):
        negative, positive = _electrode(whole, "Negative"), _electrode(whole, "Positive")
        ocv, entropic = positive[:, ::-1] - negative
        keys["ocv_V"] = _rows(ocv, _OCV_TOLERANCE)
        if entropic.any():
            keys["entropic_V_K"] = _rows(entropic, _ENTROPIC_TOLERANCE)
    return json.dumps(keys)


def _size(cell: _Table) -> dict[str, float]:
    """A plate of the cell's volume and outer area. BPX has no width or height."""
    names = ("Volume [m3]", "External surface area [m2]", "Electrode area [m2]")
    volume, area, face = (cell.data.get(name) and cell.number(name) for name in names)
    if not volume or not (area or face):
        return {}
    if area and not (face and 0.3 * area < face < 0.5 * area):
        # A wound electrode is no face. Take the flat plate, twice as high as wide, of that area.
        faces = np.geomspace((1.5 * math.sqrt(0.5) * volume) ** (2 / 3), area, 4000)
        face = float(np.interp(area, 2 * faces + 6 * volume / np.sqrt(2 * faces), faces))
    assert face
    thickness = volume / face
    half_rim = (area - 2 * face) / (2 * thickness) if area else 3 * math.sqrt(face / 2)
    # A thin cell's seams add area, and would make it a ribbon.
    half_rim = min(max(half_rim, 2 * math.sqrt(face)), 2.5 * math.sqrt(face))
    height = half_rim / 2 + math.sqrt(max(half_rim**2 / 4 - face, 0.0))
    sides = (face / height, height, thickness)
    return {key: float(f"{side * 1e3:.6g}") for key, side in zip(SIZE, sides, strict=True)}


def _electrode(whole: _Table, side: str) -> Array:
    """The potential and its change with temperature, evenly from the least lithium to the most."""
    electrode = whole.table(f"{side} electrode")
    blend = electrode.table("Particle")
    require(len(blend.data) <= _MOST_MATERIALS, f"{blend.name}over {_MOST_MATERIALS} materials")
    materials = [blend.table(name) for name in blend.data] or [electrode]
    curves, amounts = [], []
    for material in materials:
        low, high = (material.number(f"{end} stoichiometry", 1) for end in ("Minimum", "Maximum"))
        require(low < high, f"{material.name}the minimum stoichiometry is not below the maximum")
        x = np.linspace(low, high, _POINTS)
        entropic = material.curve(_ENTROPIC, x) if material.data.get(_ENTROPIC) else 0 * x
        curves.append([_potential(material, whole.table("User-defined"), side, x), entropic])
        if len(materials) > 1:
            amounts.append((high - low) * math.prod(map(material.number, _SHARE)))
            require(amounts[-1], f"{material.name}it holds no lithium")
    if not amounts:
        return np.array(curves[0])
    # At rest a blend has one potential, so lithium fills the sites from the highest down.
    sites = np.concatenate(curves, axis=1)
    order = np.argsort(-sites[0], kind="stable")
    filled = np.cumsum(np.repeat(amounts, _POINTS)[order])
    even = np.linspace(filled[0], filled[-1], _POINTS)
    potential = np.interp(even, filled, sites[0, order])
    heat = np.cumsum(sites[1, order] * np.diff(filled, prepend=0))
    coarse = even[:: _POINTS // 200]
    entropic = np.gradient(np.interp(coarse, filled, heat), coarse)
    return np.array([potential, np.interp(even, coarse, entropic)])


def _potential(material: _Table, extras: _Table, side: str, x: Array) -> Array:
    """With hysteresis, the OCP may be a placeholder. The mean of the branches then stands in."""
    if isinstance(material.data.get(_OCP), str | dict):
        return material.curve(_OCP, x)
    for table, name in ((material, "OCP ({}) [V]"), (extras, side + " electrode {} OCP [V]")):
        keys = [name.format(way) for way in ("lithiation", "delithiation")]
        if all(key in table.data for key in keys):
            return (table.curve(keys[0], x) + table.curve(keys[1], x)) / 2
    return material.curve(_OCP, x)


def _rows(values: Array, tolerance: float) -> list[list[float]]:
    """Few rows of [soc, value], with straight lines between them within the tolerance."""
    soc, kept = np.linspace(0, 1, len(values)), [0, len(values) - 1]
    for _ in range(1000):
        error = np.abs(np.interp(soc, soc[kept], values[kept]) - values)
        if error.max() <= tolerance:
            return [[round(soc[row], 6), float(f"{values[row]:.7g}")] for row in kept]
        kept = sorted([*kept, int(error.argmax())])
    raise InputError("its curves are too rough to follow with 1,000 points")

"""The range in which each physical key is plausible. Outside it, the unit is likely wrong.

The schema refuses what is impossible. These are narrower, and assumed: they only warn.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

Range = tuple[float, float]
_ANY: Range = (0.0, float("inf"))
_CELSIUS, _SOC, _SECONDS, _FACTOR = (-70.0, 200.0), (-0.5, 1.5), (0.0, 4e8), (0.02, 100.0)

BY_UNIT: dict[str, Range] = {
    "_C": _CELSIUS,
    "_K": (-20.0, 20.0),
    "_s": _SECONDS,
    "_mm": (0.0, 3000.0),
    "_A": (-1e4, 1e4),
    "_V": (0.0, 5.5),
    "_W": (-5e3, 5e3),
    "_ohm": (1e-5, 1e7),
    "_W_mK": (0.1, 500.0),
    "_W_m2K": (0.0, 2e4),
    "_J_kgK": (500.0, 5000.0),
    "_per_m": (0.0, 5e3),
    "_W_s": (-1e3, 1e3),
    "_K_s": (-1.0, 1.0),
    "_K_h": (0.0, 100.0),
    "_K_per_W": (0.0, 20.0),
    "_K2": _ANY,
    "_K2s": _ANY,
    "_W2s": _ANY,
}
"""For keys that end so, unless `BY_KEY` names them."""

BY_KEY: dict[str, Range | tuple[Range, Range]] = {
    "ambient_change_K": (_SECONDS, (-120.0, 220.0)),
    "cell.width_mm": (10.0, 3000.0),
    "cell.height_mm": (10.0, 3000.0),
    "cell.thickness_mm": (0.3, 100.0),
    "cell.density_kg_m3": (1000.0, 4500.0),
    "cell.specific_heat_J_kgK": (500.0, 2500.0),
    "cell.capacity_Ah": (0.01, 1200.0),
    "cell.resistance_ohm": (0.0, 3.0),
    "cell.rc_resistance_ohm": (0.0, 3.0),
    "cell.rc_time_constant_s": (0.01, 1e4),
    "cell.ocv_V": (_SOC, (0.5, 5.5)),
    "cell.entropic_V_K": (_SOC, (-3e-3, 3e-3)),
    "cell.resistance_soc_factor": (_SOC, _FACTOR),
    "cell.resistance_temperature_factor": (_CELSIUS, _FACTOR),
    "load.time_offset_s": (-_SECONDS[1], _SECONDS[1]),
    "load.c_rate": (-60.0, 60.0),
    "load.steps.c_rate": (-60.0, 60.0),
    "load.steps.until_c_rate": (0.0, 60.0),
    # A pack's, too. The plant refuses a voltage outside its own range.
    **dict.fromkeys(("load.power_W", "load.steps.power_W"), (-2e6, 2e6)),
    **dict.fromkeys(("load.voltage_V", "load.steps.voltage_V", "load.steps.until_voltage_V"), _ANY),
    "cell.self_heating.frequency_factor_per_s": (1e-3, 1e60),
    "cell.self_heating.activation_energy_J_mol": (2e4, 7e5),
    "cell.self_heating.heat_J_g": (5.0, 1e4),
    "cell.self_heating.content_kg_m3": (5.0, 4500.0),
    "faults.table_ohm": (_SECONDS, BY_UNIT["_ohm"]),
    "faults.series_resistance_ohm": (0.0, 0.5),
    "faults.table_W": (_SECONDS, BY_UNIT["_W"]),
    "faults.size_mm": (0.1, 3000.0),
    "sensors.noise_std_K": (0.0, 3.0),
    "sensors.resolution_K": (0.0, 5.0),
    "sensors.lag_s": (0.0, 300.0),
    "sensors.sample_time_s": (0.0, 900.0),
    "sensors.faults.jump_K": (-200.0, 200.0),
    "detector.sensor_lag_s": (0.0, 300.0),
    "detector.threshold_K": (0.0, float("inf")),
    "pack.busbar_resistance_ohm": (0.0, 0.05),
    "pack.cold_plate.flow_kg_s": (1e-5, 10.0),
}
"""A pair of ranges is for the two columns of a table. `[plant]` takes those of `[cell]`."""

_UNCHECKED = ("blocks", "fmu", "log")


@lru_cache(maxsize=1024)  # a campaign asks for each run
def range_of(key: str) -> Range | tuple[Range, Range] | None:
    """`key` is dotted, without the numbers of lists."""
    if key.startswith(_UNCHECKED):
        return None
    unit = max((unit for unit in BY_UNIT if key.endswith(unit)), key=len, default="")
    return BY_KEY.get(key.replace("plant.", "cell.", 1), BY_UNIT.get(unit))


def implausible(data: Any, key: str = "", shown: str = "") -> Iterator[str]:
    """A warning for each key of a scenario's data that is out of its range."""
    if isinstance(data, dict):
        for name, item in data.items():
            yield from implausible(item, f"{key}.{name}".lstrip("."), f"{shown}.{name}".lstrip("."))
    elif isinstance(data, list) and data and isinstance(data[0], dict):
        for number, item in enumerate(data, 1):
            yield from implausible(item, key, f"{shown}.{number}")
    elif isinstance(data, list | int | float) and (allowed := range_of(key)):
        for value, (low, high) in _numbers(data, allowed):
            if not low <= value <= high:
                hint = ", in °C and not kelvin" if (low, high) == _CELSIUS else ": check its unit"
                yield f"{shown} holds {value:g}, where {low:g} to {high:g} is plausible{hint}."
                return


def _numbers(data: Any, allowed: Any) -> Iterator[tuple[float, Range]]:
    by_column = isinstance(allowed[0], tuple)
    for row in data if isinstance(data, list) else [data]:
        if isinstance(row, list):
            yield from zip(row, allowed if by_column else [allowed] * len(row), strict=False)
        else:
            yield row, allowed[1] if by_column else allowed

"""One row of results.parquet for each run."""

import json
from collections.abc import Sequence
from typing import Any

import polars as pl

from hotzone.scenarios.campaigns.plan import Campaign, Run, listed_values, most_faults
from hotzone.scenarios.formats.versions import version
from hotzone.scenarios.setup.scenario import Scenario

Schema = dict[str, type[pl.DataType]]

_OUTCOME: Schema = {
    "error": pl.String,
    "detected": pl.Boolean,
    "delay_s": pl.Float64,
    "isolated": pl.Boolean,
    "alarms": pl.Int64,
    "first_alarm_s": pl.Float64,
    "false_alarms": pl.Int64,
    "healthy_s": pl.Float64,
    "peak_temperature_C": pl.Float64,
    "runaway_cells": pl.Int64,
    "runaway_s": pl.Float64,
    "warning_s": pl.Float64,
}
FAULT_COLUMNS: Schema = {
    "cell": pl.Int64,
    "zone": pl.Int64,
    "x_mm": pl.Float64,
    "y_mm": pl.Float64,
    "power_W": pl.Float64,
    "start_s": pl.Float64,
    "detected": pl.Boolean,
    "delay_s": pl.Float64,
    "isolated": pl.Boolean,
    "alarm_cell": pl.Int64,
    "alarm_zone": pl.Int64,
    "alarm_x_mm": pl.Float64,
    "alarm_y_mm": pl.Float64,
    "alarm_power_W": pl.Float64,
}
_STORED_FAULT_COLUMNS = FAULT_COLUMNS | {
    "warning_s": pl.Float64,
    "alarm_kind": pl.String,
    "alarm_resistance_ohm": pl.Float64,
}
"""With those that older stores lack."""


def outcome(summary: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """The columns that come from a run's summary."""
    alarms = summary["alarms"]
    faults = {n: fault for n, fault in enumerate(summary["faults"], 1) if not fault["inert"]}
    row = {
        "alarms": len(alarms),
        "first_alarm_s": min((alarm["time_s"] for alarm in alarms), default=None),
        "false_alarms": summary["false_alarms"],
        "healthy_s": _healthy_time(
            [*faults.values(), *summary["sensor_faults"]], summary, scenario
        ),
        "peak_temperature_C": summary["peak_temperature_C"],
        "warnings": " ".join(summary["warnings"]) or None,
    }
    if (runaway := summary.get("runaway")) is not None:
        row["runaway_cells"] = len(runaway)
    if runaway:
        row |= {"runaway_s": runaway[0]["time_s"], "warning_s": runaway[0]["warning_s"]}
    if faults:
        row["detected"] = all(fault["detected"] for fault in faults.values())
        row["isolated"] = all(fault["isolated"] for fault in faults.values())
        row["delay_s"] = max(f["delay_s"] for f in faults.values()) if row["detected"] else None
    for number, fault in faults.items():
        values = dict(fault)
        values["x_mm"], values["y_mm"] = fault["position_mm"] or (None, None)
        if fault["detected"]:
            alarm = alarms[fault["alarm"] - 1]
            values |= {f"alarm_{key}": alarm[key] for key in ("kind", "cell", "zone", "power_W")}
            # Where heat came first, the resistance is that of the voltage alarm that followed.
            linked = (a for a in alarms if fault["alarm"] in a.get("heat_alarms", ()))
            values["alarm_resistance_ohm"] = next(linked, alarm).get("resistance_ohm")
            values["alarm_x_mm"], values["alarm_y_mm"] = alarm["position_mm"] or (None, None)
        row |= {f"fault_{number}_{key}": values.get(key) for key in _STORED_FAULT_COLUMNS}
    return row


def _healthy_time(
    faults: list[dict[str, Any]], summary: dict[str, Any], scenario: Scenario
) -> float:
    """The seconds in which an alarm could be raised, and would count as false."""
    end = summary["duration_s"]
    healthy, since = 0.0, scenario.detector.blind_s
    end = min([end, *(entry["onset_s"] for entry in summary.get("runaway", ()))])
    for fault in sorted(faults, key=lambda fault: fault["start_s"]):
        healthy += max(min(fault["start_s"], end) - since, 0.0)
        stop = end if fault["stop_s"] is None else fault["stop_s"] + scenario.output.grace_s
        since = max(since, stop)
    return float(healthy + max(end - since, 0.0))


def key_types(campaign: Campaign) -> Schema:
    """The type of each swept or drawn key's column. Lists and tables are kept as JSON text."""
    types: Schema = {}
    listed = listed_values(campaign)
    for key in [*campaign.sweep, *campaign.random]:
        if key in listed:
            types[key] = _common_type(listed[key])
        else:
            draw = campaign.random[key]
            pair: Any = draw.uniform or draw.log_uniform or draw.normal or draw.integers
            types[key] = _common_type(pair)
    types.pop("seed", None)
    return types


def _common_type(values: Sequence[Any]) -> type[pl.DataType]:
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {int, float}:
        whole = kinds == {int} and all(abs(value or 0) < 2**63 for value in values)
        return pl.Int64 if whole else pl.Float64
    return pl.Boolean if kinds == {bool} else pl.String


def to_frame(campaign: Campaign, runs: list[Run], outcomes: list[dict[str, Any]]) -> pl.DataFrame:
    keys = key_types(campaign)
    columns: dict[str, list[Any]] = {
        "run": [run.number for run in runs],
        "point": [run.point for run in runs],
        "seed": [run.seed for run in runs],
    }
    schema: Schema = dict.fromkeys(columns, pl.Int64) | keys | _OUTCOME
    for number in range(1, most_faults(campaign) + 1):
        schema |= {f"fault_{number}_{key}": kind for key, kind in _STORED_FAULT_COLUMNS.items()}
    schema |= {"warnings": pl.String, "version": pl.String}
    for key, kind in keys.items():
        values = [run.values[key] for run in runs]
        if kind is pl.String:
            values = [value if isinstance(value, str) else json.dumps(value) for value in values]
        columns[key] = values
    columns["version"] = [version()] * len(runs)
    columns |= {key: [row.get(key) for row in outcomes] for key in schema if key not in columns}
    return pl.DataFrame([pl.Series(key, columns[key], kind) for key, kind in schema.items()])

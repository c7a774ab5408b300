"""Scenarios from files, built-in names and dicts, and back to text."""

import copy
import difflib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hotzone.blocks.checks import InputError
from hotzone.scenarios.formats.documents import (
    dump_toml,
    read_toml,
    require_shallow,
    set_key,
    validate,
)
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.formats.section import PATH_KEYS
from hotzone.scenarios.setup.cell import EDGE_LOSS_KINDS
from hotzone.scenarios.setup.detector import THRESHOLD_KINDS
from hotzone.scenarios.setup.faults import FAULT_PLACES, FAULT_STRENGTHS
from hotzone.scenarios.setup.load import LOAD_KINDS, STEP_KINDS
from hotzone.scenarios.setup.scenario import Scenario
from hotzone.scenarios.setup.sensors import SENSOR_KINDS

BUILT_IN = Path(__file__).parent / "builtin"

# (table, keys, what setting one of them displaces besides the others)
_ALTERNATIVES: tuple[tuple[str, tuple[str, ...], tuple[str, ...]], ...] = (
    ("load", LOAD_KINDS, ()),
    ("load", LOAD_KINDS[:-1], tuple(LogTable.__pydantic_fields__)),
    ("load.steps", STEP_KINDS, ()),
    ("cell", EDGE_LOSS_KINDS, ()),
    ("plant", EDGE_LOSS_KINDS, ()),
    ("sensors", SENSOR_KINDS, ("zones",)),
    ("detector", THRESHOLD_KINDS, ()),
    ("faults", FAULT_PLACES, ()),
    ("faults", FAULT_STRENGTHS, ()),
    ("faults", FAULT_STRENGTHS[:-1], ("column",)),
)


def built_in_scenarios() -> dict[str, Path]:
    """The built-in scenario files by name, with numbers in their natural order."""
    paths = sorted(
        BUILT_IN.rglob("*.toml"), key=lambda p: (len(p.parts), p.parent, _natural(p.stem))
    )
    return {path.stem: path for path in paths}


def _natural(name: str) -> list[str]:
    return [part.zfill(9) if part.isdecimal() else part for part in name.split("-")]


def find_built_in(name: str, problem: str = "is not a built-in scenario") -> Path:
    known = built_in_scenarios()
    by_lower = {key.lower(): path for key, path in known.items()}
    if name.lower() not in by_lower:
        nearest = difflib.get_close_matches(name, known, n=1)
        hint = f"did you mean {nearest[0]}?" if nearest else "`hotzone list` shows those"
        raise InputError(f"{name}: {problem}; {hint}")
    return by_lower[name.lower()]


def load(
    source: str | os.PathLike[str] | Mapping[str, Any] | Scenario,
    overrides: Mapping[str, Any] | None = None,
) -> Scenario:
    """Read a scenario from a file, a built-in name, a dict or another scenario.

    `overrides` maps dotted keys to values, as `--set` does. Setting one of several alternatives,
    such as `load.profile`, removes the others. None removes a key.
    """
    require_shallow([source, overrides], "scenario")
    if isinstance(source, Scenario):
        # Tables that no override touches are checked already, and campaigns load many times.
        touched = {key.partition(".")[0] for key in overrides or ()}
        data = {key: getattr(source, key) for key in source.model_fields_set}
        data |= source.model_dump(include=touched, exclude_unset=True)
        label, folder = source.source, Path.cwd()
    elif isinstance(source, Mapping):
        data, label, folder = copy.deepcopy(dict(source)), "scenario", Path.cwd()
    else:
        label, path = os.fspath(source), Path(source)
        if not os.path.exists(path) or os.path.isdir(path):
            path = find_built_in(label, "is neither a file nor a built-in scenario")
        data, folder = {"name": path.stem} | read_toml(path), path.parent
    try:
        _override(data, overrides or {})
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    scenario = validate(Scenario, data, label, folder)
    scenario._source = label
    return scenario


def _override(data: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    for key, value in overrides.items():
        table, _, name = key.rpartition(".")
        if name in PATH_KEYS and isinstance(value, str | os.PathLike):
            value = os.path.abspath(os.path.expanduser(value))  # typed here, so relative to here
        holder = set_key(data, key, plain(value))
        if isinstance(holder, dict) and value is None:
            del holder[name]
        elif isinstance(holder, dict):
            for owner, keys, displaced in _ALTERNATIVES:
                if name in keys and table.rstrip(".0123456789") == owner:
                    for other in keys + displaced:
                        if f"{table}.{other}" not in overrides:
                            holder.pop(other, None)


def plain(value: Any) -> Any:
    """A copy in the types that TOML has, so that tuples and NumPy values are taken too."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def to_toml(scenario: Scenario) -> str:
    """The scenario with its defaults and the preset's values written out."""
    data = scenario.model_dump(exclude_none=True)
    data["cell"] = scenario.cell.resolved().model_dump(exclude_none=True)
    for key in set(scenario.detector.unused_keys) - scenario.detector.model_fields_set:
        data["detector"].pop(key, None)
    if not scenario.sensors.faults:
        del data["sensors"]["faults"]
    return dump_toml({key: value for key, value in data.items() if value not in ([], {})})

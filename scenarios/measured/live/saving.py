"""A watch's state as a file: JSON, with its arrays as bytes so that they come back exactly."""

import base64
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Block, State
from hotzone.scenarios.formats.files import fingerprint, replacing
from hotzone.scenarios.formats.versions import version
from hotzone.scenarios.logs.rows import naming
from hotzone.scenarios.setup.scenario import Scenario

FORMAT, _KIND = 1, "hotzone watch state"
_TYPES = {"f": "<f8", "i": "<i8", "b": "?"}
_USED = {"duration_s", "ambient_C", "cell", "pack", "sensors", "placement", "detector", "voltages"}


def write_state(path: Path, setup: Scenario, state: dict[str, Any], is_ours: bool) -> None:
    body = _plain(state)
    head = {"kind": _KIND, "format": FORMAT, "version": version(), "setup": _identity(setup)}
    with replacing(path, is_ours=is_ours) as temporary:
        temporary.write_text(json.dumps(head | {"sha256": _digest(body), "state": body}))


def read_state(path: Path, setup: Scenario) -> dict[str, Any]:
    with naming(path):
        try:
            data = json.loads(path.read_bytes())
        except (ValueError, RecursionError):
            data = None
        is_state = isinstance(data, dict) and data.get("kind") == _KIND
        require(is_state, "is not the saved state of a watch, or is cut short")
        require(
            data.get("format") == FORMAT,
            f"has format {data.get('format')!r}, but {FORMAT} is expected: start a new watch",
        )
        require(data.get("sha256") == _digest(data.get("state")), "is damaged: start a new watch")
        require(
            data.get("setup") == _identity(setup),
            f"was saved with another setup than {setup.source}: use that one, or start a new watch",
        )
    return dict(_restored(data["state"]))


def restore_block(block: Block, state: State) -> None:
    if {name: rows.shape for name, rows in block.state.items()} != {
        name: rows.shape for name, rows in state.items()
    }:
        raise InputError("was saved by a hotzone whose detector differs: start a new watch")
    block.restore(state)


def _identity(setup: Scenario) -> str:
    """Of all that bears on the alarms. A key that is set may act unlike its default."""
    data = setup.model_dump(include=_USED, exclude_unset=True)
    if setup.cell.bpx:
        data["cell"]["bpx"] = fingerprint(setup.cell.bpx)
    tables = [table.model_dump(exclude={"file"}, exclude_none=True) for table in setup.log]
    return _digest([data, [table for table in tables if table]])


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def _plain(value: Any) -> Any:
    """Every JSON object in the result is one tag, so that users' text can't be taken for one."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray):
        kind = value.dtype.kind
        data = base64.b64encode(np.asarray(value, _TYPES[kind]).tobytes()).decode()
        return {"array": [kind, value.shape, data]}
    if isinstance(value, dict):
        return {"dict": [[_plain(key), _plain(item)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        items = [item if type(item) is str else _plain(item) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, float) and not np.isfinite(value):
        return {"float": str(value)}
    return value


def _restored(value: Any) -> Any:
    match value:
        case {"array": [kind, shape, data]}:
            return np.frombuffer(base64.b64decode(data), _TYPES[kind]).reshape(shape).copy()
        case {"dict": pairs}:
            return {_restored(key): _restored(item) for key, item in pairs}
        case {"tuple": items}:
            return tuple(map(_restored, items))
        case {"float": text}:
            return float(text)
        case list():
            return [*map(_restored, value)]
    return value

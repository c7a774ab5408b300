"""The files that a campaign's runs read: found, and sent along to workers."""

import os
import sys
from collections.abc import Callable, Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hotzone.blocks.checks import InputError
from hotzone.scenarios.formats.section import PATH_KEYS

MAX_SENT_BYTES = 2_000_000_000


def with_files(value: Any, change: Callable[[str], Any], key: str = "") -> Any:
    """A copy of plain data, with `change` applied to each path in it."""
    if isinstance(value, dict):
        return {
            name: with_files(item, change, key if name == "choice" else name)
            for name, item in value.items()
        }
    if isinstance(value, list):
        return [with_files(item, change, key) for item in value]
    is_path = key.rpartition(".")[2] in PATH_KEYS and isinstance(value, str)
    return change(value) if is_path else value


def files_in(data: Any) -> list[str]:
    """The paths that lead to a file. The others fail the runs that use them."""
    found: list[str] = []
    with_files(data, found.append)
    return [path for path in dict.fromkeys(found) if os.path.isfile(path)]


def contents(paths: list[str]) -> dict[str, bytes]:
    try:
        if sum(map(os.path.getsize, paths)) <= MAX_SENT_BYTES:
            return {path: Path(path).read_bytes() for path in paths}
    except OSError as error:
        raise InputError(f"{error.filename}: can't be read: {error.strerror}") from None
    raise InputError(f"the campaign's files are over the limit of {MAX_SENT_BYTES:,} bytes")


def own_modules(block_types: Iterable[str]) -> dict[str, str]:
    """The path of each single-file module, of those that hold blocks, that is not installed."""
    paths = {}
    for name in sorted({kind.partition(":")[0] for kind in block_types}):
        spec = find_spec(name) if "." not in name and name != "__main__" else None
        if spec is None or not spec.has_location or spec.submodule_search_locations:
            continue
        if spec.origin and not Path(spec.origin).is_relative_to(sys.prefix):
            paths[name] = spec.origin
    return paths

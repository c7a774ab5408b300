"""Files: writing so that nothing is lost, and telling whether one has changed."""

import hashlib
import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hotzone.blocks.checks import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and rename it into place if all goes well."""
    temporary = path.parent / f".{path.name}.{secrets.token_hex(4)}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            os.replace(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: can't be written: {error.strerror or error}") from None


def require_folder(folder: Path) -> None:
    """Make an output folder, before the long work that would fill it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: expected a folder to write in: {error.strerror}") from None


def fingerprint(path: str) -> str:
    """Stands for a file's content. A time stamp would miss a quick rewrite."""
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            return f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()}"
    return f"unreadable:{Path(path).name}"


def fingerprints(data: Any) -> tuple[str, ...]:
    """Of every file that checked data names, under whichever key: its paths are absolute."""
    if isinstance(data, dict | list):
        items = data.values() if isinstance(data, dict) else data
        return tuple(mark for item in items for mark in fingerprints(item))
    return (fingerprint(data),) if isinstance(data, str) and os.path.isabs(data) else ()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def to_json(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False) + "\n"

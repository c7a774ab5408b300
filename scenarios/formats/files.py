"""Files: writing so that nothing is lost, and telling whether one has changed."""

import hashlib
import json
import os
import secrets
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from hotzone.blocks.checks import InputError, require
from hotzone.scenarios.formats.frames import is_passing

_SECOND = 10**9
_TICK = 100 if os.name == "nt" else 1
"""How finely a file's time is kept, in nanoseconds."""
_inputs: dict[Path, Path | None] = {}
"""The files that were read, each with its new name if it had to make way."""
_tell: list[Callable[[str], None]] = [lambda text: warnings.warn(text, stacklevel=2)]


@contextmanager
def one_command(tell: Callable[[str], None]) -> Iterator[None]:
    """Only what is read inside is an input, and `tell` hears of each file that is kept."""
    _inputs.clear()
    _tell.append(tell)
    try:
        yield
    finally:
        _tell.pop()


def note_input(path: str | os.PathLike[str]) -> None:
    _inputs[Path(os.path.realpath(path))] = None


@contextmanager
def replacing(path: Path, *, is_ours: bool = False) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and rename it into place if all goes well.

    What is there is kept under another name, unless we wrote it and it is no input.
    `is_ours` vouches for that.
    """
    temporary = path.parent / f".{path.name}.{secrets.token_hex(4)}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        require(path.is_file() or not path.exists(), f"{path}: can't be written: it is no file")
        try:
            yield temporary
            digest = _digest(temporary)
            _sign(temporary, digest)
            if path.is_file() and not is_ours:
                _make_way(path, digest)
            os.replace(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: can't be written: {error.strerror or error}") from None


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _signature(digest: str) -> int:
    return int(digest, 16) % _SECOND // _TICK * _TICK


def _sign(path: Path, digest: str) -> None:
    """Put a checksum in the nanoseconds of the file's time, so that folders need no list of ours.

    An edit or a copy loses it, as does a coarse file system. The file is then kept, which is safe.
    """
    with suppress(OSError):
        now = path.stat().st_mtime_ns
        os.utime(path, ns=(now, now - (now - _signature(digest)) % _SECOND))


def _make_way(path: Path, new: str) -> None:
    old = _digest(path) if os.access(path, os.R_OK) else None
    real = Path(os.path.realpath(path))
    is_input = real in _inputs and _inputs[real] is None
    is_ours = old is not None and path.lstat().st_mtime_ns % _SECOND == _signature(old)
    if old == new or (is_ours and not is_input):
        return
    names = (path.with_name(f"{path.stem}.kept-{n}{path.suffix}") for n in count(1))
    free = next(name for name in names if not os.path.lexists(name))
    path.rename(free)
    if is_input:
        _inputs[real] = Path(os.path.realpath(free))
    reason = "is an input" if is_input else "was edited, or not written by this hotzone"
    _tell[-1](f"{path} {reason}, so it is kept as {free}")


def require_folder(folder: Path) -> None:
    """Make an output folder, before the long work that would fill it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: expected a folder to write in: {error.strerror}") from None


def fingerprint(path: str) -> str:
    """Stands for a file's content. A time stamp would miss a quick rewrite."""
    if os.path.isfile(path):
        with suppress(OSError):
            return f"sha256:{_digest(Path(path))}"
    return f"unreadable:{Path(path).name}"


def fingerprints(data: Any) -> tuple[str, ...]:
    """Of every file that checked data names, under whichever key: its paths are absolute."""
    if isinstance(data, dict | list):
        items = data.values() if isinstance(data, dict) else data
        return tuple(mark for item in items for mark in fingerprints(item))
    return (fingerprint(data),) if isinstance(data, str) and os.path.isabs(data) else ()


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_scenario(path: Path, text: str) -> None:
    """TOML that stays runnable: it follows inputs that made way, and gets its tables beside it."""
    for old, new in list(_inputs.items()):
        if (quoted := json.dumps(str(old), ensure_ascii=False)) not in text:
            continue
        if is_passing(old):
            write_bytes(path.with_name(old.name), old.read_bytes())
            new = Path(old.name)
        text = text.replace(quoted, json.dumps(str(new or old), ensure_ascii=False))
    write_text(path, text)


def to_json(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False) + "\n"

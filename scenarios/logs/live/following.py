"""The bytes of standard input or of a growing file, as they come."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from pathlib import Path
from queue import Empty, Full, Queue

from hotzone.blocks.checks import require
from hotzone.scenarios.logs.rows import naming

_PIECE_BYTES, _PIECES, _POLL_S = 2**16, 8, 0.1


class Event(Enum):
    NEW_FILE, END = 1, 2


def follow(path: Path | None, name: str) -> Iterator[bytes | Event]:
    """Yields what has come, and no bytes for each moment in which nothing has."""
    with naming(Path(name)):
        if path is not None:
            require(not path.is_dir(), "is a folder: expected a file")
            require(path.exists(), "there is no such file")
        yield from _growing(path) if path is not None and path.is_file() else _stream(path)


def _growing(path: Path) -> Iterator[bytes | Event]:
    while True:
        with path.open("rb", buffering=0) as file:
            first = b""
            while _starts_with(file.fileno(), first, file.tell()):
                if data := file.read(_PIECE_BYTES * _PIECES):
                    first += data[: _PIECE_BYTES - len(first)]
                elif _is_replaced(file.fileno(), path):
                    break
                else:
                    time.sleep(_POLL_S)
                yield data
        yield Event.NEW_FILE


def _starts_with(file: int, first: bytes, read: int) -> bool:
    """A file that was written anew may be longer than before by the time that we look."""
    os.lseek(file, 0, os.SEEK_SET)
    is_same = os.read(file, len(first)) == first and os.fstat(file).st_size >= read
    os.lseek(file, read, os.SEEK_SET)
    return is_same


def _is_replaced(file: int, path: Path) -> bool:
    with suppress(FileNotFoundError):  # between the old file and the new
        return not os.path.samestat(os.fstat(file), path.stat())
    return False


def _stream(path: Path | None) -> Iterator[bytes | Event]:
    """A thread does the waiting, since a pipe can't be polled on every system."""
    queue: Queue[bytes | OSError] = Queue(_PIECES)
    is_left = threading.Event()

    def put(item: bytes | OSError) -> None:
        while not is_left.is_set():
            with suppress(Full):
                return queue.put(item, timeout=_POLL_S)

    def read() -> None:
        try:
            with open(path or sys.stdin.fileno(), "rb", 0, closefd=path is not None) as file:
                while not is_left.is_set() and (data := file.read(_PIECE_BYTES)):
                    put(data)
            put(b"")
        except OSError as error:
            put(error)

    threading.Thread(target=read, daemon=True).start()
    try:
        while True:
            items = []
            with suppress(Empty):
                items.append(queue.get(timeout=_POLL_S))
                items += [queue.get_nowait() for _ in range(queue.qsize())]
            yield b"".join(item for item in items if isinstance(item, bytes))
            if items and isinstance(items[-1], OSError):
                raise items[-1]
            if b"" in items:
                yield Event.END
                return
    finally:
        is_left.set()

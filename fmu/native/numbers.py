"""The file of variables and tables that runtime/store.h reads."""

import struct
import zlib
from collections.abc import Sequence
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from hotzone.blocks.checks import require
from hotzone.fmu.models import Tables
from hotzone.fmu.variables import Role, Type, Variable

FILE_NAME = "numbers.bin"
MAX_BYTES = 2**30

_FORMAT = 1
_ENTRY = struct.Struct("<64sQ4BI2d")


def pack_entries(variables: Sequence[Variable], tables: Tables) -> bytes:
    """All of the file that follows its token."""
    parts = [struct.pack("<2Q", len(variables), len(variables) + len(tables))]
    for v in variables:
        role, kind = get_args(Role).index(v.role), get_args(Type).index(v.type)
        traits = (role, kind, v.start.ndim, v.is_temperature, v.has_validity, v.low, v.high)
        parts += _entry(v.name, v.start, traits)
    for name, numbers in tables.items():
        parts += _entry(name, numbers, (0,) * 7)
    size = sum(map(len, parts))
    require(size <= MAX_BYTES, f"the FMU's tables take {size} bytes, over the limit of {MAX_BYTES}")
    return b"".join(parts)


def numbers_file(token: str, entries: bytes) -> bytes:
    checked = struct.pack("64s", token.encode()) + entries
    return struct.pack("<8s2I", b"hotzone", _FORMAT, zlib.crc32(checked)) + checked


def _entry(name: str, numbers: ArrayLike, traits: tuple[float, ...]) -> list[bytes]:
    array = np.asarray(numbers, dtype="<f8")
    return [_ENTRY.pack(name.encode(), array.size, *traits), array.tobytes()]

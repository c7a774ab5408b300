"""An FMU's variables and tables: as the file that the binaries read, and as C for the sources."""

import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from hotzone.blocks.checks import require
from hotzone.blocks.core import Array
from hotzone.fmu.models import Tables
from hotzone.fmu.variables import Role, Type, Variable, offsets

FILE_NAME = "numbers.bin"
MAX_BYTES = 2**30

_FORMAT = 2
_ENTRY = struct.Struct("<63sx3I7B5x2d")
_TABLE_ROLE = len(get_args(Role))
_PER_LINE = 6


@dataclass(frozen=True)
class Entry:
    """As in runtime/store.h."""

    name: str
    numbers: Array
    traits: tuple[int, ...]
    bounds: tuple[float, float] = (0.0, 0.0)


def entries_of(part: int, variables: Sequence[Variable], tables: Tables) -> Iterator[Entry]:
    places = offsets(variables)
    for v in variables:
        kind = (get_args(Role).index(v.role), get_args(Type).index(v.type), v.start.ndim)
        flags = (v.is_temperature, v.refuses_celsius, v.tunable, v.has_validity)
        traits = (part, places[v.name].start, v.start.size, *kind, *map(int, flags))
        yield Entry(v.name, v.start.ravel(), traits, (v.low, v.high))
    for name, table in tables.items():
        numbers = np.asarray(table, dtype=float).ravel()
        yield Entry(name, numbers, (part, 0, numbers.size, _TABLE_ROLE, *(0,) * 6))


def packed(entries: Sequence[Entry]) -> bytes:
    """All of the file that follows its token."""
    size = sum(_ENTRY.size + entry.numbers.nbytes for entry in entries)
    require(size <= MAX_BYTES, f"the FMU's tables take {size} bytes, over the limit of {MAX_BYTES}")
    parts = [struct.pack("<Q", len(entries))]
    for entry in entries:
        head = _ENTRY.pack(entry.name.encode(), *entry.traits, *entry.bounds)
        parts += [head, entry.numbers.astype("<f8").tobytes()]
    return b"".join(parts)


def numbers_file(token: str, entries: bytes) -> bytes:
    checked = struct.pack("64s", token.encode()) + entries
    return struct.pack("<8s2I", b"hotzone", _FORMAT, zlib.crc32(checked)) + checked


def numbers_source(token: str, entries: Sequence[Entry], kinds: Sequence[str]) -> bytes:
    """Constants alone, which a target can keep in its flash. Equal arrays are stored once."""
    arrays: dict[bytes, str] = {}
    lines, rows = ["/* This FMU's variables and tables. */"], []
    for entry in entries:
        if (key := entry.numbers.tobytes()) not in arrays:
            arrays[key] = f"numbers_{len(arrays)}"
            lines.append(_array(arrays[key], entry.numbers))
        traits = ", ".join([*map(str, entry.traits), "{0}", *map(_literal, entry.bounds)])
        rows.append(f'    {{"{entry.name}", {arrays[key]}, {{{traits}}}}},')
    lines += [
        "static const Entry ENTRIES[] = {",
        *rows,
        "};",
        f"static const Kind *const KINDS[] = {{{', '.join(f'&{kind}' for kind in kinds)}}};",
        "static const char *load_contents(Contents *contents, const char *folder) {",
        f'    *contents = (Contents){{"{token}", KINDS, ENTRIES, {len(rows)}, {{NULL, NULL}}}};',
        "    return NULL;",
        "}\n",
    ]
    return "\n".join(lines).encode()


def _array(name: str, numbers: Array) -> str:
    """C fills in the zeros at the end."""
    words = list(map(_literal, np.trim_zeros(numbers, "b").tolist())) or ["0"]
    lines = (",".join(words[at : at + _PER_LINE]) for at in range(0, len(words), _PER_LINE))
    return f"static const double {name}[{numbers.size or 1}] = {{" + ",\n".join(lines) + "};"


def _literal(number: float) -> str:
    if math.isfinite(number):
        return repr(float(number))
    return "NAN" if math.isnan(number) else "INFINITY" if number > 0 else "-INFINITY"

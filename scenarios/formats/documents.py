"""TOML files as plain data: reading, overriding by dotted key, validating and writing."""

import codecs
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from hotzone.blocks.checks import InputError, require
from hotzone.scenarios.formats.files import note_input
from hotzone.scenarios.formats.section import UnknownKey

Model = TypeVar("Model", bound=BaseModel)
MAX_FILE_BYTES, MAX_DEPTH = 16_000_000, 32
_LONG_KEY = re.compile(rf"^[ \t\[]*(?:[\w\"'-]+ *\. *){{{MAX_DEPTH}}}", re.MULTILINE)
_TOO_DEEP = f"has tables or lists over {MAX_DEPTH} deep"

_PLAIN_WORDS = {
    "Input should be a valid": "expected a",
    "Input should be": "expected a value that is",
    "List should have": "expected a list of",
    "String should": "expected text to",
    "Field required": "is missing",
    "Value error, ": "",
    " after validation": "",
    "a integer": "a whole number",
}


def read_toml(path: Path) -> dict[str, Any]:
    note_input(path)
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: can't be read: {error.strerror}") from None
    require(len(raw) <= MAX_FILE_BYTES, f"{path}: is over the limit of {MAX_FILE_BYTES:,} bytes")
    encoding = "utf-8-sig"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    # Bytes of an old code page do no harm in a comment.
    text = re.sub(r"\r\n?", "\n", raw.decode(encoding, errors="replace"))
    require(not _LONG_KEY.search(text), f"{path}: {_TOO_DEEP}")  # parsing one takes long
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        shown = text.split("\n")[int(line[1]) - 1][:80] if line else ""
        comma = " (a decimal mark is a point)" * bool(re.search(r"=\s*-?\d+,\d", shown))
        raise InputError(f"{path}: is not valid TOML: {error}: {shown!r}{comma}") from None
    require_shallow(data, str(path))
    require("\ufffd" not in repr(data), f"{path}: holds text that is not UTF-8: save it as UTF-8")
    return data


def require_shallow(data: Any, label: str) -> None:
    """Copying and checking are recursive, and no valid document is deep."""
    level, holders = [data], (Mapping, list, tuple)
    for _ in range(MAX_DEPTH + 1):
        inner = (
            each.values() if isinstance(each, Mapping) else each
            for each in level
            if isinstance(each, holders)
        )
        level = list(
            {id(i): i for items in inner for i in items if isinstance(i, holders)}.values()
        )
        if not level:
            return
    raise InputError(f"{label}: {_TOO_DEEP}")


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE strings, where the value is TOML or a bare word."""
    values = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        require(key and equals and text, f"--set {setting}: expected KEY=VALUE")
        try:
            (values[key],) = tomllib.loads(f"value = {text}").values()
        except (ValueError, RecursionError):
            require(text[0] not in "[{\"'", f"--set {setting}: the value is not valid TOML")
            values[key] = text
    return values


def set_key(data: dict[str, Any], key: str, value: Any) -> dict[str, Any] | list[Any]:
    """Set a dotted key, and return what holds it. Lists count from 1, and can grow by one."""
    parts = key.split(".")
    require(len(parts) <= MAX_DEPTH, f"{key[:40]}…: {_TOO_DEEP}")
    holder: Any = data
    for depth, part in enumerate(parts):
        where = ".".join(parts[:depth])
        last = depth == len(parts) - 1
        blank: Any = value if last else [] if parts[depth + 1].isdecimal() else {}
        slot: int | str = part
        if isinstance(holder, list):
            slot = int(part) - 1 if part.isdecimal() else -1
            require(
                0 <= slot <= len(holder),
                f"{key}: {where} is a list of {len(holder)}, so it must be followed by a number "
                f"from 1 to {len(holder) + 1}",
            )
            holder += [blank] * (slot == len(holder))
        else:
            require(isinstance(holder, dict), f"{key}: {where} is one value, with no keys inside")
            holder.setdefault(slot, blank)
        if last:
            holder[slot] = value
        else:
            holder = holder[slot]
    found: dict[str, Any] | list[Any] = holder
    return found


def validate(model: type[Model], data: Mapping[str, Any], source: str, folder: Path) -> Model:
    """Check data against a model. The first problem becomes one plain message."""
    try:
        return model.model_validate(data, context={"folder": folder})
    except ValidationError as failure:
        # A union fails once for each member. The deepest failure is in the member that was meant.
        errors = [(_locate(data, error["loc"], error["type"]), error) for error in failure.errors()]
        same = [(path, e) for path, e in errors if path[: len(errors[0][0])] == errors[0][0]]
        path, error = max(same, key=lambda pair: (len(pair[0]), "_type" not in pair[1]["type"]))
        message = error["msg"]
        if isinstance(cause := error.get("ctx", {}).get("error"), UnknownKey):
            path = [*path, cause.key]
        elif error["type"] in ("model_type", "dict_type"):
            message = "expected a table of keys"
        elif error["type"] == "list_type" and isinstance(error["input"], dict):
            message = f"expected a list of tables, each headed [[{'.'.join(path)}]]"
        elif error["type"] == "literal_error":
            message = f"expected {error['ctx']['expected']}"
        for jargon, plain in _PLAIN_WORDS.items():
            message = message.replace(jargon, plain)
        if not isinstance(error["input"], dict | list):
            message += f", found {str(error['input'])[:60]!r}"
        raise InputError(": ".join(filter(None, [source, ".".join(path), message]))) from None


def _locate(data: Any, location: tuple[int | str, ...], kind: str) -> list[str]:
    """The dotted key, without the names of union members, and with lists counted from 1."""
    path = []
    for part in location:
        if isinstance(data, list) and isinstance(part, int):
            path.append(str(part + 1))
            data = data[part]
        elif isinstance(data, dict) and part in data:
            path.append(str(part))
            data = data[part]
    return [*path, str(location[-1])] if kind == "missing" else path


def dump_toml(data: Mapping[str, Any]) -> str:
    """TOML text, with each list of numbers on one line."""
    import tomli_w

    return re.sub(
        r"\[\n((?: +[-+0-9.e]+,\n)+) *\]",
        lambda numbers: f"[{' '.join(numbers[1].split()).rstrip(',')}]",
        tomli_w.dumps(data),
    )

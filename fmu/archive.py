"""Zip archives and XML whose bytes depend on their content alone."""

import io
import os
import re
import secrets
import zipfile
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

from hotzone.blocks.checks import InputError

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    """Add a child. Attributes that are None are left out."""
    return ElementTree.SubElement(parent, tag, attribute_texts(attributes))


def attribute_texts(attributes: Mapping[str, object]) -> dict[str, str]:
    return {
        name: str(value).lower() if isinstance(value, bool) else _NOT_XML.sub(" ", str(value))
        for name, value in attributes.items()
        if value is not None
    }


def xml_bytes(root: ElementTree.Element) -> bytes:
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode()


def zip_bytes(files: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (0o100755 if name.startswith("binaries/") else 0o100644) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def write_file(path: Path, content: bytes) -> None:
    """The path holds either what it held before, or all of the content."""
    temporary = path.parent / f".{path.name}.{secrets.token_hex(4)}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            temporary.write_bytes(content)
            os.replace(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: can't be written: {error.strerror or error}") from None

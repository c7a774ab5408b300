"""A text file's bytes as pieces of text that end with a line."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from hotzone.blocks.checks import InputError, require

HEAD_BYTES = 2**19
PIECE_BYTES = 2**23

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_BINARY = (
    "holds binary data: expected delimited text, an Excel workbook or a Parquet file. "
    "If it is a cycler's own format, export it as text"
)


def text_pieces(path: Path, encoding: str | None) -> Iterator[str]:
    """The text with plain line ends. The first piece is short: it is the one to study."""
    try:
        with _open(path) as stream:
            data = stream.read(HEAD_BYTES)
            decoder = decoder_for(data, encoding)
            rest, first = "", True
            while data:
                following = stream.read(PIECE_BYTES)
                text = rest + decoder.decode(data, final=not following)
                if first:
                    text = text.lstrip("\ufeff")
                    require(len(_CONTROL.findall(text)) <= len(text) // 500, _BINARY)
                require("\0" not in text, "holds zero bytes: it is damaged, or was cut off")
                end = _last_row_end(text) if following else len(text)
                require(end, "has a line of over 500,000 characters: expected rows of a table")
                yield text[:end] if following else text.rstrip("\x1a")
                data, rest, first = following, text[end:], False
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile):
        raise InputError("is a compressed file that is truncated or damaged") from None
    except UnicodeError:
        raise InputError("is not text in the expected encoding: set encoding") from None


@contextmanager
def _open(path: Path) -> Iterator[IO[bytes] | io.BufferedIOBase]:
    with path.open("rb") as stream:
        magic = stream.read(10)
        stream.seek(0)
        if magic.startswith(b"PK\x03\x04"):
            yield _only_member(zipfile.ZipFile(stream))
        elif magic.startswith(b"\x1f\x8b"):
            yield gzip.GzipFile(fileobj=stream)
        else:
            yield stream


def _only_member(archive: zipfile.ZipFile) -> IO[bytes]:
    names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX/|(^|/)\.", n)]
    listed = ", ".join(name[:60] for name in names[:5])
    require(len(names) == 1, f"is an archive of {len(names)} files ({listed}): unpack the log")
    try:
        return archive.open(names[0])
    except (RuntimeError, NotImplementedError):
        raise InputError("is an archive that is encrypted or of a rare kind: unpack it") from None


def decoder_for(head: bytes, encoding: str | None) -> io.IncrementalNewlineDecoder:
    encoding = encoding or _encoding(head)
    try:
        b"\n".decode(encoding, "replace")  # refuses codecs that are not text encodings
    except LookupError:
        raise InputError(f'encoding "{encoding}" is unknown: expected one like "cp1252"') from None
    # A stray byte can only spoil a label or a single cell, and that cell is then reported.
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    return io.IncrementalNewlineDecoder(decoder, translate=True)


def _last_row_end(text: str) -> int:
    """After the last line end that is not inside a quoted cell."""
    end = inside = text.rfind("\n") + 1
    quotes = text.count('"', 0, end)
    for _ in range(100):
        if quotes % 2 == 0 and inside:
            return inside
        earlier = text.rfind("\n", 0, max(inside - 1, 0)) + 1
        quotes, inside = quotes - text.count('"', earlier, inside), earlier
    return end


def _encoding(head: bytes) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeError:
        return _legacy_encoding(head)
    return "utf-8"


def _legacy_encoding(head: bytes) -> str:
    """Code pages agree on digits and separators, so this choice touches only the labels."""
    if not re.search(b"[\x80-\xff]{2}", head):
        for sign, name in ((b"\xf8", "cp850"), (b"\xa1", "mac-roman")):
            if re.search(sign + rb"[CF]\b", head):
                return name
        return "cp1252"
    for celsius, name in ((b"\xa1\xe6", "gb18030"), (b"\x81\x8e", "cp932"), (b"\xa1\xc9", "cp949")):
        if celsius in head:
            return name
    from charset_normalizer import from_bytes

    labels = b"\n".join(line for line in head.splitlines() if not line.isascii())[:4096]
    usual = ["cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "big5"]
    best = from_bytes(labels, cp_isolation=usual).best()
    return best.encoding if best else "cp1252"

"""Delimited text that arrives in pieces, as rows of cells."""

import io
from contextlib import suppress

from hotzone.blocks.checks import InputError, require
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.logs.columns import Columns
from hotzone.scenarios.logs.decoding import HEAD_BYTES, decoder_for
from hotzone.scenarios.logs.layout import (
    HEAD_ROWS,
    Layout,
    Rows,
    find_layout,
    find_separator,
    is_value,
    split_lines,
)
from hotzone.scenarios.logs.reading import EVERY_ROLE
from hotzone.scenarios.logs.roles import assign_roles

_NO_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x1f\x8b")
_CLEAR_ROWS, _SURE_ROWS = 5, 50
"""A title block may pass for a table, so a short one must have the headings of a log."""


class TextRows:
    """One stream, from its first byte. A line counts once it has its line end."""

    def __init__(self, keys: LogTable, names: list[str]) -> None:
        """`names` are the headings of the files before this one, if there were any."""
        self.keys, self._names = keys, names
        self.layout: Layout | None = None
        self.unfinished = ""
        self._decoder: io.IncrementalNewlineDecoder | None = None
        self._first, self._separator = b"", ","
        self._head: list[str] = []

    def add(self, data: bytes) -> Rows:
        """The rows that these bytes complete. There are none until the layout shows."""
        if self._decoder is None:
            self._first = data = self._first + data
            if len(data) < 8:
                return []
            require(
                not data.startswith(_NO_TEXT),
                "is a workbook, a Parquet file or an archive: expected delimited text. "
                "`hotzone diagnose` reads a finished log",
            )
            self._decoder, self._first = decoder_for(data, self.keys.encoding), b""
        *lines, self.unfinished = (self.unfinished + self._decoder.decode(data)).split("\n")
        require(len(self.unfinished) < HEAD_BYTES, "has a line of over 500,000 characters")
        if self.layout is not None:
            return self._rows(lines)
        self._head += (line.lstrip("\ufeff") for line in lines)
        if len(self._head) >= HEAD_ROWS:
            return self.end()
        with suppress(InputError):
            layout = self._find_layout()
            count = len(layout.sample)
            is_sure = count >= _SURE_ROWS or self._carries_on(layout)
            if is_sure or (count >= _CLEAR_ROWS and self._is_a_log(layout)):
                return self.end()
        return []

    def end(self) -> Rows:
        """The rows that were waiting for the layout to show."""
        if self.layout is not None or not any(self._head):
            return []
        self.layout = self._find_layout()
        lines, self._head = self._head[self.layout.first_row :], []
        return self._rows(lines)

    def _find_layout(self) -> Layout:
        head = self._head[:HEAD_ROWS] or [""]
        self._separator = find_separator(head, self.keys.decimal)
        return find_layout(split_lines(head, self._separator))

    def _carries_on(self, layout: Layout) -> bool:
        """With the same header, or with none and nothing but rows."""
        if any(layout.names):
            return layout.names == self._names
        is_bare = not layout.first_row and len(layout.sample) >= _CLEAR_ROWS
        return is_bare and len(layout.names) == len(self._names)

    def _is_a_log(self, layout: Layout) -> bool:
        roles = assign_roles(Columns(layout, self.keys), EVERY_ROLE)
        return bool(roles.measured and (roles.times or self.keys.sample_time_s))

    def _rows(self, lines: list[str]) -> Rows:
        assert self.layout is not None
        width, indent, rows = len(self.layout.names), self.layout.indent, []
        for row in split_lines(lines, self._separator):
            if not any(row) or any(row[:indent]):
                continue
            if len(row) != width:
                # Two lines that ran together hold nothing that can be trusted.
                row = [] if any(map(is_value, row[width:])) else row[:width]
                row += [""] * (width - len(row))
            rows.append(row)
        return rows

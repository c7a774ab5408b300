"""A log, or its latest file, that is given again from its first row."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from hotzone.blocks.checks import require
from hotzone.scenarios.logs.live.arrivals import Cells, texts

_TELLING_ROWS = 32
"""Another file may start with the same row or two, as readings at rest are much alike."""


@dataclass
class _Start:
    before: int
    """Rows of the log that came before it."""
    head: list[str] = field(default_factory=list)


class Repeats:
    """Counts a log's rows, and passes over those that it has had."""

    def __init__(self) -> None:
        self.rows = 0
        self._starts = [_Start(0)]
        """That of the log, and that of its latest file."""
        self._last: Cells = []
        self._alike: list[_Start] = []
        self._held: list[Cells] = []
        self._passed = 0

    def expect(self) -> None:
        """What comes next may start again, or carry on."""
        self._alike, self._held, self._passed = [*self._starts] if self.rows else [], [], 0

    def new(self, cells: Cells) -> Iterable[Cells]:
        """The rows that this one shows to be new. The caller has to `count` each."""
        if not self._alike:
            return (cells,)
        place, self._passed = self._passed, self._passed + 1
        if place < _TELLING_ROWS:
            self._held.append(cells)
            self._alike = [s for s in self._alike if s.head[place : place + 1] == [_line(cells)]]
            if not self._alike:
                self._starts[1:] = [_Start(self.rows)]
                return self._held
        if any(start.before + self._passed == self.rows for start in self._alike):
            if _line(cells) == _line(self._last):
                self._alike = []
            else:
                self._alike = [s for s in self._alike if s.before + self._passed < self.rows]
                require(
                    self._alike,
                    "starts as the rows before it did, and then differs: a new test needs a new "
                    "watch",
                )
        return ()

    def count(self, cells: Cells) -> None:
        for start in self._starts:
            if len(start.head) < _TELLING_ROWS:
                start.head.append(_line(cells))
        self.rows, self._last = self.rows + 1, cells

    def save(self) -> tuple[int, list[tuple[int, list[str]]], list[str]]:
        return self.rows, [(start.before, start.head) for start in self._starts], texts(self._last)

    def restore(self, saved: tuple[int, list[tuple[int, list[str]]], list[str]]) -> None:
        self.rows, starts, self._last = saved
        self._starts = [_Start(*start) for start in starts]
        self.expect()


def _line(cells: Cells) -> str:
    """Without empty cells at the end, as the first rows of dicts may lack later keys."""
    return "\t".join(texts(cells)).rstrip("\t")

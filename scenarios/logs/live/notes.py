"""The warnings about a log that may grow for months."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

_MOST_LINES = 1_000
_FIGURES = re.compile(r'("[^"]*")|[\d.,]+s?|s\b')


@dataclass
class Notes:
    source: str
    lines: list[str] = field(default_factory=list)
    said: dict[str, bool] = field(default_factory=dict)

    def tell(self, warnings: Iterable[str]) -> None:
        """While the first rows grow, the same warning comes again with other figures."""
        for text in warnings:
            self._once(_FIGURES.sub(r"\1", text), text)

    def flaw(self, name: str, text: str) -> None:
        """Only the first of each name is told, until it has `passed`."""
        self._once(name, f"{self.source}: {text}")

    def passed(self, name: str) -> None:
        self.said.pop(name, None)

    def _once(self, name: str, text: str) -> None:
        if name not in self.said and len(self.lines) <= _MOST_LINES:
            self.said[name], is_last = True, len(self.lines) == _MOST_LINES
            self.lines.append(
                f"Warnings after the first {_MOST_LINES:,} are left out." if is_last else text
            )

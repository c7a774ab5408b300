"""What a section is made of. Every string is plain text: the page escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Tone: TypeAlias = Literal["plain", "quiet", "good", "warning", "bad"]
MAX_TABLE_ROWS = 500


@dataclass(frozen=True)
class Text:
    """A paragraph, or a table cell with a tone. A good, warning or bad paragraph is a box."""

    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Headline:
    """The answer in one line, with the sentences that back it."""

    text: str
    details: Sequence[str] = ()
    tone: Tone = "plain"


@dataclass(frozen=True)
class Tiles:
    """A few key figures, as (label, value)."""

    figures: Sequence[tuple[str, str]]


Cell: TypeAlias = str | float | bool | Text | None


@dataclass(frozen=True)
class Table:
    """None shows as a dash and a bool as yes or no. Rows past the limit are counted, not shown."""

    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""
    half: bool = False
    """Whether it may stand beside a map."""
    whole: bool = False
    """Whether a long table shows at full height, and does not scroll."""

    @property
    def shown(self) -> list[list[Text]]:
        return [[_as_text(cell) for cell in row] for row in self.rows[:MAX_TABLE_ROWS]]


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Plot:
    """`name` is its key in a notebook. A figure with frames gets a slider over their names."""

    name: str
    figure: "Figure"
    caption: str = ""


Part: TypeAlias = Text | Headline | Tiles | Table | Code | Plot


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]
    folded: bool = False
    narrow: bool = False
    """Whether it holds one map only, and may stand beside the next section."""


def _as_text(cell: Cell) -> Text:
    if isinstance(cell, Text):
        return cell
    if isinstance(cell, str):
        return Text(cell)
    if cell is None or cell != cell:
        return Text("–", "quiet")
    if isinstance(cell, bool):
        return Text("yes" if cell else "no")
    if abs(cell) >= 100:
        return Text(f"{cell:,.1f}".removesuffix(".0") if abs(cell) < 1e12 else f"{cell:.4g}")
    return Text(f"{cell:.4g}")

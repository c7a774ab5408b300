"""A table's clocks: reading one, and holding it against the others."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hotzone.blocks.checks import InputError
from hotzone.blocks.core import Array
from hotzone.scenarios.logs.columns import Columns
from hotzone.scenarios.logs.names import SCALES
from hotzone.scenarios.logs.numbers import NumberReader
from hotzone.scenarios.logs.quality import count_of
from hotzone.scenarios.logs.roles import Roles
from hotzone.scenarios.logs.times import TimeReader, is_date_alone

_UNIT_NAMES = {"ms": "milliseconds", "s": "seconds", "min": "minutes", "h": "hours", "d": "days"}
_DRIFT = 0.01
"""Two clocks that run apart by less than this part of the time agree."""


class Clock:
    """A column of times, with the columns of its date or of its fraction of a second."""

    def __init__(self, columns: Columns, column: int, numbers: NumberReader, own: bool) -> None:
        """The table's `time_unit` is for the log's `own` clock alone."""
        self.column, self.date, self.fraction, self._numbers = column, None, None, numbers
        heading, sample = columns.headings[column], columns.sample(column)
        beside = [n for n in (column - 1, column + 1) if 0 <= n < len(columns)]
        first = sample[0]
        if (len(first) < 19 and heading.rank > 0) or not heading.words:
            of_day = first.count(":") >= 2 and not first.startswith(("0:00:0", "00:00:0"))
            dates = [n for n in beside if is_date_alone(columns.sample(n)[0])]
            if of_day and dates and not set(first) & set("-/"):
                self.date = dates[0]
                sample = [" ".join(p) for p in zip(columns.sample(dates[0]), sample, strict=True)]
        self.fraction = next((n for n in beside if columns.headings[n].role == "fraction"), None)
        stated = heading.unit if heading.quantity == "time" else None
        self.unit = (columns.keys.time_unit if own else None) or stated
        self.reader = TimeReader(heading, self.unit, columns.keys.date_order, numbers, sample)

    @property
    def columns(self) -> list[int]:
        return [n for n in (self.column, self.date, self.fraction) if n is not None]

    def __call__(self, piece: pl.DataFrame) -> dict[str, Array]:
        """The times under each date order that is still open."""
        cells = piece[str(self.column)]
        if self.date is not None:
            cells = piece[str(self.date)].cast(pl.String) + " " + cells.cast(pl.String)
        times = self.reader(cells)
        if self.fraction is not None:
            fraction = np.nan_to_num(self._numbers(piece[str(self.fraction)])) / 1e3
            times = {order: seconds + fraction for order, seconds in times.items()}
        return times


@dataclass(frozen=True)
class Glimpse:
    """A clock over the first rows."""

    seconds: Array
    dated: bool
    resolution: float


def glimpse(columns: Columns, column: int) -> Glimpse | None:
    """None if those rows can't be read as times."""
    numbers = NumberReader(columns.keys.decimal)
    clock = Clock(columns, column, numbers, own=False)
    piece = pl.DataFrame({str(n): columns.sample(n) for n in clock.columns})
    try:
        numbers.study([piece[str(column)]] if clock.reader.is_numeric else [])
        order, seconds = min(clock(piece).items(), key=lambda pair: np.isnan(pair[1]).sum())
        seconds, _ = clock.reader.finish({order: seconds})
    except InputError:
        return None
    if not len(known := seconds[np.isfinite(seconds)]):
        return None
    text = next(cell for cell in clock.reader.sample if cell)
    if clock.reader.is_stamp and ":" not in text:
        return None  # a date alone
    in_minutes = clock.reader.is_stamp and text.count(":") == 1 and not np.any(known % 60)
    return Glimpse(seconds, clock.reader.dated, 60.0 if in_minutes else 1.0)


def find_stamps(columns: Columns, roles: Roles, time: int) -> tuple[int, float] | None:
    """The date stamps beside a clock that has none, and how finely they are written."""
    others = [n for n in roles.times + roles.other_clocks if n != time]
    if not others or ((own := glimpse(columns, time)) and own.dated):
        return None
    seen = ((n, glimpse(columns, n)) for n in others)
    return next(((n, found.resolution) for n, found in seen if found and found.dated), None)


def own_clocks(columns: Columns, roles: Roles) -> dict[int, list[int]]:
    """Instruments that were pasted side by side: for each one's clock, the columns after it.

    Empty where one clock serves for all.
    """
    clocks = sorted(roles.times)
    blocks: dict[int, list[int]] = {}
    for column in roles.measured if len(clocks) > 1 else ():
        before = [n for n in clocks if n < column] or clocks[:1]
        blocks.setdefault(before[-1], []).append(column)
    seen = [glimpse(columns, clock) for clock in blocks] if len(blocks) > 1 else []
    times = [found.seconds for found in seen if found and _runs(found.seconds)]
    if len(times) < max(len(blocks), 2) or len({found and found.dated for found in seen}) > 1:
        return {}
    for other in times[1:]:
        both = np.isfinite(times[0] + other)
        own, beside = (each[both] - each[both][:1] for each in (times[0], other))
        # A clock in whole seconds is up to one off.
        coarse = not (np.any(own % 1) and np.any(beside % 1))
        apart = np.abs(own - beside) > _DRIFT * own + coarse
        one_ends = np.isnan(times[0][-2:]).all() != np.isnan(other[-2:]).all()
        if one_ends or 2 * apart.sum() > len(apart):
            return blocks
    return {}


def _runs(seconds: Array) -> bool:
    return not (np.diff(seconds) < 0).any() and bool(np.nanmax(seconds) > np.nanmin(seconds))


def shown_unit(elapsed: Array, stamps: Array, resolution: float, unit: str) -> str | None:
    """The unit that the stamps show a clock to count in, where it is not `unit`."""
    ends = np.unique(np.linspace(0, len(elapsed) - 1, 6).astype(int))
    for rows in (ends, ends[[0, -1]]):
        own, true = np.diff(elapsed[rows]), np.diff(stamps[rows])
        telling = (true >= 5 * resolution) & (own > 0)
        if telling.any():
            near = unit_near(float(np.median(true[telling] / own[telling])) * SCALES[unit])
            return None if near == unit else near
    return None


def unit_near(seconds: float) -> str | None:
    return next((name for name in _UNIT_NAMES if abs(seconds / SCALES[name] - 1) < 0.25), None)


def unit_warning(own: str, evidence: str, unit: str) -> str:
    return f"{own} is read in {_UNIT_NAMES[unit]}, as {evidence} show (time_unit)"


def agree(elapsed: Array, stamps: Array, resolution: float) -> bool:
    """Whether the clocks keep in step from row to row, and over all the rows."""
    parted, slack = np.diff(stamps - elapsed), _slack(resolution)
    overall = abs(parted.sum()) <= slack + _DRIFT * np.ptp(elapsed)
    return bool(overall and np.all(np.abs(parted) <= slack + 1e-3 * np.abs(np.diff(elapsed))))


def _slack(resolution: float) -> float:
    return 4 + resolution


def pauses(elapsed: Array, stamps: Array, resolution: float) -> Array | None:
    """For each row, how long the test's clock had stood still by then.

    None where the clocks part in another way: the stamps fall back, run at another pace, or go
    over to summer time.
    """
    lead = stamps - elapsed
    # One stray stamp is no pause.
    lead[1:-1] = np.median([lead[:-2], lead[1:-1], lead[2:]], axis=0)
    jumps = np.diff(lead, prepend=lead[0])
    jumps[np.abs(jumps) <= _slack(resolution) + 1e-3 * np.diff(elapsed, prepend=elapsed[0])] = 0
    for row in np.flatnonzero(np.abs(jumps - 3600) <= _slack(resolution)):
        when = datetime.fromtimestamp(float(np.clip(stamps[row], 0, 4e9)), UTC)
        if when.weekday() == 6 and 2 <= when.hour <= 4 and when.month in (3, 9, 10):
            return None
    stood: Array = np.cumsum(jumps)
    few = jumps.min() >= 0 and np.count_nonzero(jumps) <= max(len(jumps) // 10, 1)
    return stood if few and agree(elapsed + stood, elapsed + lead, resolution) else None


def parting_warning(
    own: str, stamps: str, lead: Array, numbers: NDArray[np.uint32], paused: bool
) -> str:
    """`lead` is how far the stamps are ahead in each row."""
    apart = np.abs(lead - lead[0])
    by, row = f"{apart.max():,.0f} s", numbers[np.argmax(apart > min(5, apart.max() / 2))]
    if not paused:
        return (
            f"{own} and the stamps in {stamps} part by up to {by}, from row {row}: the former is "
            "used; to use the stamps, set time"
        )
    times = count_of(int(np.count_nonzero(np.diff(lead))), "time")
    return (
        f"{own} stands still {times} while the stamps in {stamps} move on, by {by} in all and "
        f"first in row {row}: read as a pause; if it is none, set time"
    )

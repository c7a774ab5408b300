"""Cells as times: numbers, h:mm:ss and date stamps."""

import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Array
from hotzone.scenarios.logs.names import SCALES, Heading
from hotzone.scenarios.logs.numbers import NumberReader, cleaned

DAY = 86_400.0
ORDERS = ("day-first", "month-first")

_SECONDS = r"(?::(?P<s>\d\d?))?(?:[.,:](?P<fraction>\d+))?\s*(?P<half>[ap]m)?"
_DAYS = r"(?::?(?P<d>\d+)\s*(?:d|days?,?|[.-])\s*|:(?P<days>\d+):)?"
_CLOCK = rf"(?i)^{_DAYS}(?P<h>\d+):(?P<m>\d\d?){_SECONDS}$"
_DATE = r"(?P<a>\d{1,4}|\pL{3,9})(?P<mark>[-/. ])+(?P<b>\d\d?|\pL{3,9})[-/., ]+(?P<c>\d{1,4})"
_ZONE = r"\s*(?:z|utc|gmt)?(?:(?P<zh>[-+]\d\d):?(?P<zm>\d\d)?)?"
_STAMP = rf"(?i)^{_DATE}(?:[t, _]+(?P<h>\d\d?):(?P<m>\d\d?){_SECONDS}{_ZONE})?$"
_MONTH_NAMES = "jan feb mar/mär/mrz apr may/mai jun jul aug sep oct/okt nov dec/dez"
_MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES.split(), start=1)
    for name in names.split("/")
}
_EXCEL_EPOCH_DAYS = 25_569


@dataclass
class TimeReader:
    """Reads one column piece by piece, in seconds. NaN marks a cell that holds no time."""

    heading: Heading
    unit: str | None
    order: str | None
    numbers: NumberReader
    sample: list[str]
    dated: bool = field(default=False, init=False)
    """Whether the times count from 1970."""
    _wraps: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        cells = cleaned(pl.Series([cell for cell in self.sample if cell], dtype=pl.String))
        self.is_stamp = 2 * cells.str.contains(_STAMP).sum() > len(cells)
        self._is_clock = 2 * cells.str.contains(_CLOCK).sum() > len(cells)

    def __call__(self, cells: pl.Series) -> dict[str, Array]:
        """The times under each date order that is still open."""
        if cells.dtype in (pl.Datetime, pl.Date):
            self.dated = True
            return {"": self.numbers(cells.dt.epoch("us")) / 1e6}
        if cells.dtype == pl.Duration:
            return {"": self.numbers(cells.dt.total_microseconds()) / 1e6}
        if cells.dtype == pl.Time:
            self._wraps = True
            return {"": self.numbers(cells.to_physical()) / 1e9}
        if self.is_stamp:
            self.dated = True
            orders = [self.order] if self.order else ORDERS
            if (seconds := _plain_iso(cells)) is not None:
                return {order: seconds.copy() for order in orders}
            parts = cleaned(cells.cast(pl.String)).str.extract_groups(_STAMP).struct.unnest()
            return {order: _stamps(parts, order) for order in orders}
        if self._is_clock:
            self._wraps = True
            return {"": self._clock(cleaned(cells))}
        return {"": self.numbers(cells)}

    @property
    def is_numeric(self) -> bool:
        return not (self.is_stamp or self._is_clock or self.dated or self._wraps)

    def finish(self, readings: dict[str, Array]) -> tuple[Array, dict[str, float]]:
        """Seconds, and for dated rows the first one's date under each order that is possible."""
        if self.is_numeric:
            readings = {"": self.scaled(readings[""])}
        if self._wraps:
            return _past_midnight(readings[""]), {}
        if not self.dated:
            return readings[""], {}
        faults = {order: _fault_count(times) for order, times in readings.items()}
        possible = [order for order in readings if faults[order] == min(faults.values())]
        starts = {order: _first(readings[order]) for order in possible}
        elapsed = [np.round(readings[order] - starts[order], 6) for order in possible]
        if len(elapsed) == 2 and np.nanmax(np.abs(elapsed[0] - elapsed[1])) > 1e-3:
            raise InputError(
                f'the dates, such as "{self.sample[0]}", may have the day or the month first: '
                'set date_order = "day-first" or "month-first"'
            )
        return elapsed[0], dict.fromkeys(ORDERS, starts[""]) if "" in starts else starts

    def scaled(self, values: Array) -> Array:
        first, unit = _first(values), self.unit
        # A spreadsheet's dates are days. As seconds they would be rows under 1 ms apart.
        crowded = len(values) > 2 and np.nanmax(values) - first < 9e-4 * (len(values) - 1)
        as_days = crowded or re.search("dat[eu]", self.heading.words)
        if not unit and as_days and 20_000 < first < 80_000:
            self.dated = True
            return np.round((values - _EXCEL_EPOCH_DAYS) * DAY, 3)
        if not unit and first > 1e11:
            # Only one unit puts such a number in a year near ours.
            unit = "ms" if first < 1e14 else "us" if first < 1e17 else "ns"
        values *= SCALES[unit or "s"]
        self.dated = first * SCALES[unit or "s"] > 6e8
        digits = 9 if unit in (None, "s") else 6  # the stamps may yet show that it is hours
        return values if self.dated else np.round(values, digits, out=values)

    def _clock(self, cells: pl.Series) -> Array:
        parts = cells.str.extract_groups(_CLOCK).struct.unnest()
        short = parts["s"].is_null() & parts["h"].is_not_null()
        seconds = _time_of_day() + pl.coalesce(_number("d"), _number("days"), 0) * DAY
        if short.any() and parts["half"].null_count() == len(parts) and self.unit != "h":
            require(
                self.unit or parts["fraction"].null_count() < len(parts),
                f'"{cells.filter(short)[0]}" may be h:mm or mm:ss: set time_unit = "h" or "min"',
            )
            minutes = _number("h") * 60 + _number("m") + _fraction()
            seconds = pl.when(pl.col("s").is_null()).then(minutes).otherwise(seconds)
        return self.numbers(parts.select(seconds).to_series())


def is_date_alone(cell: str) -> bool:
    return bool(re.fullmatch(r"\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}", cell))


def _number(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Float64, strict=False)


def _fraction() -> pl.Expr:
    return (pl.lit("0.") + pl.col("fraction")).cast(pl.Float64).fill_null(0)


def _time_of_day() -> pl.Expr:
    half = pl.col("half").str.to_lowercase()
    hour = pl.when(half.is_null()).then(_number("h")).otherwise(_number("h") % 12)
    hour = hour + (half == "pm").fill_null(False).cast(pl.Float64) * 12
    return hour * 3600 + _number("m") * 60 + _number("s").fill_null(0) + _fraction()


def _plain_iso(cells: pl.Series) -> Array | None:
    """The commonest stamps, many times quicker than `_stamps`. None unless all are so."""
    for mark in " T":
        if cells.str.contains(rf"^\d{{4}}-\d\d-\d\d{mark}[\d:.]+$").all():
            stamps = cells.str.to_datetime(f"%Y-%m-%d{mark}%H:%M:%S%.f", strict=False, cache=False)
            if not stamps.null_count():
                return np.asarray(stamps.dt.epoch("us").to_numpy() / 1e6, dtype=float)
    return None


def _stamps(parts: pl.DataFrame, order: str) -> Array:
    def month(name: str) -> pl.Expr:
        short = pl.col(name).str.slice(0, 3).str.to_lowercase()
        return short.replace_strict(_MONTHS, default=_number(name), return_dtype=pl.Float64)

    a, b, c = month("a"), month("b"), _number("c")
    year_first = (pl.col("a").str.len_chars() == 4) & _number("a").is_not_null()
    # A month's name, or the points of 03.04.2024, leave no doubt about the order.
    day_first = _number("b").is_null() | (
        _number("a").is_not_null() & ((pl.col("mark") == ".") | pl.lit(order == "day-first"))
    )
    year = pl.when(year_first).then(a).when(c < 100).then(c + 2000).otherwise(c)
    fields = (
        year,
        pl.when(year_first | day_first).then(b).otherwise(a),
        pl.when(year_first).then(c).when(day_first).then(a).otherwise(b),
    )
    text = pl.concat_str([field.cast(pl.Int32) for field in fields], separator="-")
    days = text.str.to_date("%Y-%m-%d", strict=False).cast(pl.Float64)
    west = pl.col("zh").str.starts_with("-").cast(pl.Float64) * 2 - 1
    zone = (_number("zh").abs() * 3600 + _number("zm").fill_null(0) * 60) * west
    seconds = days * DAY + _time_of_day().fill_null(0) + zone.fill_null(0)
    return np.asarray(parts.select(seconds).to_series().to_numpy(writable=True), dtype=float)


def _first(times: Array) -> float:
    return float(times[np.isfinite(times).argmax()])


def _fault_count(times: Array) -> int:
    return int(np.isnan(times).sum() + (np.diff(times) < 0).sum())


def _past_midnight(times: Array) -> Array:
    """A time of day that falls from the evening to the morning has passed midnight."""
    known = np.flatnonzero(np.isfinite(times))
    values = times[known]
    if len(values) and values.max() < DAY:
        times[known[1:]] += DAY * np.cumsum(np.diff(values) < -0.75 * DAY)
    return np.round(times, 6)

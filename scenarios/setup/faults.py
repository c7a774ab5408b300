"""The `[[faults]]` tables."""

from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hotzone.blocks.cell.grid import Grid, Patch, Place, Spread
from hotzone.blocks.checks import require
from hotzone.blocks.core import Array
from hotzone.blocks.sources.faults import Fault
from hotzone.blocks.sources.waveform import Waveform
from hotzone.scenarios.formats.files import fingerprint
from hotzone.scenarios.formats.log_table import Column, LogTable
from hotzone.scenarios.formats.section import (
    NonNegative,
    Number,
    Ordinal,
    Pair,
    Positive,
    Section,
    Table,
    TablePath,
)
from hotzone.scenarios.setup.load import LoadTable

FAULT_PLACES = ("node", "position_mm", "node_shares")
_ELECTRICAL = ("resistance_ohm", "table_ohm", "series_resistance_ohm")
FAULT_STRENGTHS = ("power_W", *_ELECTRICAL, "table_W", "file")
Ohms = Annotated[float, Field(ge=1e-6, le=1e12)]
_PIECE_RATIO = 1.05
"""A short that grows is made of straight pieces, over which it changes by at most this factor."""


class FaultTable(Section):
    name: str | None = None
    """A label for reports."""
    cell: Ordinal = 1
    """The cell of a pack."""
    node: Ordinal | None = None
    """Its place, as a node of the grid of `[cell]`."""
    position_mm: Pair[Number] | None = None
    """Its place, as [x, y]."""
    node_shares: Table | None = None
    """Its places, as rows of [node, share]."""
    size_mm: Pair[Positive] | None = None
    """A patch of [width, height] around its place."""
    external: bool = False
    """Heat from outside. With no place, it is spread over a face."""
    power_W: Number | None = None
    """Constant heat, or where a ramp levels off."""
    ramp_W_s: Number | None = None
    """Heat that rises from 0."""
    resistance_ohm: Ohms | None = None
    """An internal short, which also drains charge."""
    table_ohm: Annotated[Table, Field(max_length=1_000)] | None = None
    """A short that changes: rows of [time_s, ohms] from start_s, geometric between them."""
    series_resistance_ohm: Annotated[float, Field(ge=0, le=1e3)] | None = None
    """A loose connection, in series with the cell."""
    table_W: Table | None = None
    """Rows of [time_s, watts], counted from `start_s` and linear between them."""
    file: TablePath | None = None
    """A file of watts, each held until the next row."""
    column: Column | None = None
    """The column of that file."""
    start_s: NonNegative = 0.0
    """When it starts."""
    duration_s: Positive | None = None
    """It lasts to the end if left out."""
    on_s: Positive | None = None
    """How long an intermittent fault is on."""
    off_s: Positive | None = None
    """How long it is off."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one(*FAULT_PLACES)
        self.at_most_one(*FAULT_STRENGTHS)
        self.at_most_one("ramp_W_s", *_ELECTRICAL, "table_W", "file")
        self.at_most_one("ramp_W_s", "on_s", "table_W", "table_ohm", "file")
        self.at_most_one("size_mm", "node_shares")
        if not self.given(*FAULT_STRENGTHS, "ramp_W_s"):
            raise ValueError(f"expected one of {', '.join(FAULT_STRENGTHS)} and ramp_W_s")
        if not self.given(*FAULT_PLACES) and (not self.external or self.size_mm):
            raise ValueError("expected node or position_mm, or external = true for a whole face")
        if self.external and (keys := self.given(*_ELECTRICAL)):
            what = "in series" if self.series_resistance_ohm is not None else "an internal short"
            raise ValueError(f"{keys[0]} is {what}, so it can't be external")
        if self.table_ohm is not None and min(ohms for _, ohms in self.table_ohm) < 1e-6:
            raise ValueError("table_ohm holds rows of [time_s, ohms], with 1e-06 ohms or more")
        for pair in (("on_s", "off_s"), ("file", "column")):
            if len(self.given(*pair)) == 1:
                raise ValueError(f"{' and '.join(pair)} go together")
        return self

    def fault(self, grid: Grid, load: LoadTable | None = None) -> Fault:
        """With node numbers turned into positions on `grid`, so that any plant grid takes it."""
        waveform = self._waveform(load).during(self.start_s, self.duration_s)
        if self.series_resistance_ohm is not None:
            return Fault(waveform, self._place(grid), "connection")
        return Fault(waveform, self._place(grid), "short" if self.given(*_ELECTRICAL) else "heat")

    def _place(self, grid: Grid) -> Place | None:
        if self.node_shares is not None:
            nodes, shares = zip(*self.node_shares, strict=True)
            require(all(node % 1 == 0 for node in nodes), "node_shares holds rows of [node, share]")
            return Spread(tuple(grid.position(int(node)) for node in nodes), shares)
        if self.node is not None:
            centre = grid.position(self.node)
        elif self.position_mm is not None:
            centre = in_metres(self.position_mm)
        else:
            return None
        return centre if self.size_mm is None else Patch(centre, in_metres(self.size_mm))

    def _waveform(self, load: LoadTable | None) -> Waveform:
        if self.ramp_W_s is not None:
            return Waveform.ramp(self.ramp_W_s, limit=self.power_W)
        if self.table_W is not None:
            return Waveform.table(*zip(*self.table_W, strict=True), linear=True)
        if self.file is not None and self.column is not None:
            if load is None or load.file != self.file:
                own = LogTable(file=self.file).model_dump_json(exclude_unset=True)
                return Waveform.table(*_series(own, self.column, fingerprint(self.file)))
            # The same rows act at the same time, so it is on the load's clock.
            series = _series(load.reading, self.column, fingerprint(self.file))
            return load.as_repeated(load.read().in_step(*series))
        if self.table_ohm is not None:
            return _conductance(self.table_ohm)
        level = self.power_W or self.series_resistance_ohm or 0.0
        if self.resistance_ohm is not None:
            level = 1 / self.resistance_ohm
        if self.on_s is not None and self.off_s is not None:
            return Waveform.intermittent(level, 0.0, self.on_s, self.off_s)
        return Waveform.constant(level)


def _conductance(rows: list[list[float]]) -> Waveform:
    coarse = Waveform.table(*zip(*rows, strict=True))
    times, levels = coarse.times, -np.log(coarse.values)
    pieces = np.ceil(np.abs(np.diff(levels)) / np.log(_PIECE_RATIO)).clip(min=1)
    ends = np.append(0, pieces.cumsum())
    fine = np.interp(np.arange(ends[-1] + 1), ends, times)
    return Waveform.table(fine, np.exp(np.interp(fine, times, levels)), linear=True)


@lru_cache(maxsize=8)
def _series(table_json: str, column: int | str, content: str) -> tuple[Array, Array]:
    """Kept, because the runs of a campaign read the same file."""
    from hotzone.scenarios.logs import read_series

    times, values = read_series(LogTable.model_validate_json(table_json), column, watts=True)
    times.flags.writeable = values.flags.writeable = False
    return times, values


def in_metres(pair_mm: list[float]) -> tuple[float, float]:
    return pair_mm[0] / 1e3, pair_mm[1] / 1e3

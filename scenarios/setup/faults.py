"""The `[[faults]]` tables."""

from functools import lru_cache
from typing import Annotated, Self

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
FAULT_STRENGTHS = ("power_W", "resistance_ohm", "table_W", "file")


class FaultTable(Section):
    name: str | None = None
    cell: Ordinal = 1
    node: Ordinal | None = None
    position_mm: Pair[Number] | None = None
    node_shares: Table | None = None
    size_mm: Pair[Positive] | None = None
    external: bool = False
    power_W: Number | None = None
    ramp_W_s: Number | None = None
    resistance_ohm: Annotated[float, Field(ge=1e-6, le=1e12)] | None = None
    table_W: Table | None = None
    file: TablePath | None = None
    column: Column | None = None
    start_s: NonNegative = 0.0
    duration_s: Positive | None = None
    on_s: Positive | None = None
    off_s: Positive | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one(*FAULT_PLACES)
        self.at_most_one(*FAULT_STRENGTHS)
        self.at_most_one("ramp_W_s", "resistance_ohm", "table_W", "file")
        self.at_most_one("ramp_W_s", "on_s", "table_W", "file")
        self.at_most_one("size_mm", "node_shares")
        if not self.given(*FAULT_STRENGTHS, "ramp_W_s"):
            raise ValueError("expected one of power_W, ramp_W_s, resistance_ohm, table_W and file")
        if not self.given(*FAULT_PLACES) and (not self.external or self.size_mm):
            raise ValueError("expected node or position_mm, or external = true for a whole face")
        if self.external and self.resistance_ohm is not None:
            raise ValueError("resistance_ohm is an internal short, so it can't be external")
        for pair in (("on_s", "off_s"), ("file", "column")):
            if len(self.given(*pair)) == 1:
                raise ValueError(f"{' and '.join(pair)} go together")
        return self

    def fault(self, grid: Grid, load: LoadTable | None = None) -> Fault:
        """With node numbers turned into positions on `grid`, so that any plant grid takes it."""
        waveform = self._waveform(load).during(self.start_s, self.duration_s)
        return Fault(waveform, self._place(grid), "short" if self.resistance_ohm else "heat")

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
        level = (self.power_W or 0.0) if self.resistance_ohm is None else 1 / self.resistance_ohm
        if self.on_s is not None and self.off_s is not None:
            return Waveform.intermittent(level, 0.0, self.on_s, self.off_s)
        return Waveform.constant(level)


@lru_cache(maxsize=8)
def _series(table_json: str, column: int | str, content: str) -> tuple[Array, Array]:
    """Kept, because the runs of a campaign read the same file."""
    from hotzone.scenarios.logs import read_series

    times, values = read_series(LogTable.model_validate_json(table_json), column)
    times.flags.writeable = values.flags.writeable = False
    return times, values


def in_metres(pair_mm: list[float]) -> tuple[float, float]:
    return pair_mm[0] / 1e3, pair_mm[1] / 1e3

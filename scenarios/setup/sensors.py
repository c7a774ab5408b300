"""The `[sensors]` and `[placement]` tables."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hotzone.blocks.sensors import SensorFault
from hotzone.scenarios.formats.section import NonNegative, Number, Ordinal, Pair, Positive, Section

MAX_SENSORS = 64
SENSOR_KINDS = ("nodes", "positions_mm", "count")
_FEW = Field(min_length=1, max_length=MAX_SENSORS)


class SensorFaultTable(Section):
    sensor: Ordinal
    kind: Literal["stuck", "drift", "jump", "dropout"]
    start_s: NonNegative = 0.0
    duration_s: Positive | None = None
    drift_K_s: Number | None = None
    jump_K: Number | None = None
    cell: Ordinal = 1

    @model_validator(mode="after")
    def _size_fits_kind(self) -> Self:
        for kind, key in (("drift", "drift_K_s"), ("jump", "jump_K")):
            if (self.kind == kind) != (getattr(self, key) is not None):
                raise ValueError(f'{key} and kind = "{kind}" go together')
        return self

    def fault(self, sensor: int | None = None) -> SensorFault:
        stop = self.start_s + (self.duration_s or math.inf)
        size = self.drift_K_s or self.jump_K or 0.0
        return SensorFault(sensor or self.sensor, self.kind, self.start_s, stop, size)


class SensorsTable(Section):
    """With none of nodes, positions_mm and count, two sensors are placed."""

    nodes: Annotated[list[Ordinal], _FEW] | None = None
    positions_mm: Annotated[list[Pair[Number]], _FEW] | None = None
    count: Annotated[Ordinal, Field(le=MAX_SENSORS)] | None = None
    zones: list[list[Ordinal]] | None = None
    names: list[str] | None = None
    cells: Annotated[list[Ordinal], Field(min_length=1)] | None = None
    sample_time_s: Positive | None = None
    noise_std_K: NonNegative | list[NonNegative] = 0.0316
    offset_K: Number | list[Number] = 0.0
    lag_s: NonNegative | list[NonNegative] = 0.0
    resolution_K: NonNegative = 0.0
    measure_voltage: bool = True
    measure_ambient: bool = True
    faults: Annotated[list[SensorFaultTable], Field(max_length=10_000)] = []  # noqa: RUF012

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one(*SENSOR_KINDS)
        if self.zones is not None and not self.given("nodes", "positions_mm"):
            raise ValueError("zones needs nodes or positions_mm")
        for key in ("zones", "names", "noise_std_K", "offset_K", "lag_s"):
            if isinstance(value := getattr(self, key), list) and len(value) != self.how_many:
                raise ValueError(f"{key} has {len(value)} entries, for {self.how_many} sensors")
        return self

    @property
    def how_many(self) -> int:
        return len(self.nodes or self.positions_mm or ()) or self.count or 2


class PlacementTable(Section):
    """The constraints on choosing sensors and zones."""

    fault_weights: list[NonNegative] | None = None
    fault_modes: Annotated[list[list[NonNegative]], Field(min_length=1)] | None = None
    forbidden_nodes: list[Ordinal] = []  # noqa: RUF012
    min_zone_size: Ordinal | None = None
    max_zone_size: Ordinal | None = None
    optimise_zones: bool = False

    @model_validator(mode="after")
    def _one_distribution(self) -> Self:
        self.at_most_one("fault_weights", "fault_modes")
        if self.fault_modes is not None and len({len(mode) for mode in self.fault_modes}) > 1:
            raise ValueError("each row of fault_modes needs one value for each node")
        return self

    @property
    def distribution(self) -> list[float] | list[tuple[float, ...]] | None:
        """M, with a row for each node."""
        if self.fault_modes is None:
            return self.fault_weights
        return list(zip(*self.fault_modes, strict=True))

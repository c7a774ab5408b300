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
    """Which of the cell's sensors fails."""
    kind: Literal["stuck", "drift", "jump", "dropout"]
    """How it fails."""
    start_s: NonNegative = 0.0
    """When it starts."""
    duration_s: Positive | None = None
    """It lasts to the end if left out."""
    drift_K_s: Number | None = None
    """How fast a drift grows."""
    jump_K: Number | None = None
    """The size of a jump."""
    cell: Ordinal = 1
    """The cell of a pack."""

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
    """Their places, as nodes of the grid of `[cell]`."""
    positions_mm: Annotated[list[Pair[Number]], _FEW] | None = None
    """Their places, as rows of [x, y]."""
    count: Annotated[Ordinal, Field(le=MAX_SENSORS)] | None = None
    """How many hotzone is to place."""
    zones: list[list[Ordinal]] | None = None
    """The nodes of each sensor's zone. If left out, a node goes to the sensor
    that feels it most."""
    names: list[str] | None = None
    """Shown in reports."""
    cells: Annotated[list[Ordinal], Field(min_length=1)] | None = None
    """The cells of a pack that carry these sensors. All, if left out."""
    sample_time_s: Positive | None = None
    """Between readings, and between the detector's steps. The run's, if left out."""
    noise_std_K: NonNegative | list[NonNegative] = 0.0316
    """One number, or one for each sensor."""
    offset_K: Number | list[Number] = 0.0
    """One number, or one for each sensor."""
    lag_s: NonNegative | list[NonNegative] = 0.0
    """The time constant by which a reading trails the cell: one, or one for each sensor."""
    resolution_K: NonNegative = 0.0
    """The step to which readings are rounded."""
    measure_voltage: bool = True
    """Whether the detector gets the voltage."""
    measure_ambient: bool = True
    """Whether the detector gets the ambient."""
    faults: Annotated[list[SensorFaultTable], Field(max_length=10_000)] = []  # noqa: RUF012
    """Failures of the sensors to inject."""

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
    """How strongly a fault heats each node: the diagonal of M."""
    fault_modes: Annotated[list[list[NonNegative]], Field(min_length=1)] | None = None
    """The columns of M: each row has one value for each node."""
    forbidden_nodes: list[Ordinal] = []  # noqa: RUF012
    """No sensor goes there."""
    min_zone_size: Ordinal | None = None
    """In fault modes, which are nodes by default."""
    max_zone_size: Ordinal | None = None
    """In fault modes, which are nodes by default."""
    optimise_zones: bool = False
    """Choose the zones of mounted sensors by the objective too."""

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

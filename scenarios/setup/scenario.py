"""A whole scenario file."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Annotated, Any, Self

from pydantic import Field, JsonValue, PrivateAttr, field_validator, model_validator

from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import ZERO_CELSIUS
from hotzone.blocks.noise import MAX_SEED
from hotzone.blocks.sources.waveform import Waveform
from hotzone.scenarios.formats.log_table import LogTable
from hotzone.scenarios.formats.section import (
    Celsius,
    NonNegative,
    Section,
    Table,
    refuse_other_format,
)
from hotzone.scenarios.setup.cell import CellTable
from hotzone.scenarios.setup.cooling import CoolingTable
from hotzone.scenarios.setup.detector import DetectorTable
from hotzone.scenarios.setup.faults import FaultTable
from hotzone.scenarios.setup.fmu import FmuTable
from hotzone.scenarios.setup.load import LoadTable, ProtectionTable
from hotzone.scenarios.setup.pack import PackTable
from hotzone.scenarios.setup.sensors import PlacementTable, SensorsTable
from hotzone.scenarios.setup.voltages import VoltagesTable

FORMAT = 1
_ONLY_IN_PLANTS = dict.fromkeys(("self_heating", "face_loss_map"))


class BlockTable(Section):
    """A user's own block, from a module that Python can import."""

    name: str
    """Its name in wires and columns."""
    type: Annotated[str, Field(pattern=r"^\w+(\.\w+)*:\w+$")]
    """Its module and class, as in "my_blocks:Limiter"."""
    parameters: dict[str, JsonValue] = Field(default_factory=dict)
    """The arguments of its class."""
    inputs: dict[str, str] = Field(default_factory=dict)
    """For each of its inputs, the output that drives it, as in "load.current"."""
    outputs: dict[str, str] = Field(default_factory=dict)
    """For each of its outputs, the input that it drives in place of the wire there."""


class OutputTable(Section):
    field: bool = False
    """Record every node's temperature, as `node_1_C`…."""
    grace_s: NonNegative = 120.0
    """How long after a fault's end an alarm may still belong to it."""


def _left_out(table: type[Section]) -> Any:
    """A table's default. Tables are frozen, so all scenarios share one."""
    shared = cache(table)
    return Field(default_factory=lambda: shared())


class Scenario(Section):
    """A validated scenario or setup, in the file's own units. Get one from `load`."""

    format: int = FORMAT
    """The version of the file's format."""
    name: str | None = None
    """Shown in reports. The file's name, if left out."""
    description: str | None = None
    """Shown in reports."""
    duration_s: Annotated[float, Field(gt=0, le=1e9)] | None = None
    """A run needs it, and ends at the last sample within it."""
    sample_time_s: Annotated[float, Field(ge=1e-4, le=1e6)] = 0.1
    """The time between rows of the signals."""
    seed: Annotated[int, Field(ge=0, le=MAX_SEED)] = 0
    """The same seed gives the same result."""
    ambient_C: Celsius = 25.0
    """The temperature of the surroundings."""
    ambient_change_K: Table | None = None
    """Rows of [time_s, change of the ambient], linear between them."""
    cell: CellTable = _left_out(CellTable)
    """The cell as the detector believes it to be."""
    plant: CellTable = _left_out(CellTable)
    """How the simulated cell differs from `[cell]`. It takes the same keys."""
    pack: PackTable | None = None
    """A stack of such cells, in series and parallel."""
    load: LoadTable = _left_out(LoadTable)
    """What is asked of the cell. With no key it rests."""
    cooling: CoolingTable | None = None
    """How the plant's cooling changes over time."""
    sensors: SensorsTable = _left_out(SensorsTable)
    """The temperature sensors."""
    placement: PlacementTable = _left_out(PlacementTable)
    """What `place` and `sensors.count` must respect."""
    detector: DetectorTable = _left_out(DetectorTable)
    """What watches the temperatures."""
    voltages: VoltagesTable | None = None
    """Watches a pack's group voltages for shorts and loose connections."""
    protection: ProtectionTable | None = None
    """With this table, any alarm acts on the load."""
    faults: list[FaultTable] = Field(default_factory=list, max_length=10_000)
    """The faults to inject."""
    blocks: list[BlockTable] = Field(default_factory=list, max_length=1_000)
    """Your own blocks. Importing their module runs its code."""
    fmu: list[FmuTable] = Field(default_factory=list, max_length=1_000)
    """Other tools' FMUs, in the place of parts of the scenario."""
    log: list[LogTable] = Field(default_factory=list, max_length=1_000)
    """The files of a measured run, for `fit`, `diagnose` and `watch`."""
    output: OutputTable = _left_out(OutputTable)
    """What is recorded and scored."""

    _source: str = PrivateAttr("scenario")

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, data: Any) -> Any:
        refuse_other_format(data, FORMAT)
        return data

    @field_validator("ambient_change_K")
    @classmethod
    def _starts_at_zero(cls, table: list[list[float]] | None) -> list[list[float]] | None:
        return [[0.0, 0.0], *table] if table and table[0][0] > 0 else table

    @model_validator(mode="after")
    def _cells_exist(self) -> Self:
        if self.pack is None:
            if self.voltages is not None:
                raise ValueError("[voltages] compares groups in series, but there is no [pack]")
            named = [f.cell for f in self.faults] + [f.cell for f in self.sensors.faults]
            if max([1, *named, *(self.sensors.cells or ())]) > 1:
                raise ValueError("a fault or sensor names a cell above 1, but there is no [pack]")
        return self

    @property
    def source(self) -> str:
        """The file or built-in name that this came from, for messages."""
        return self._source

    @contextmanager
    def blaming(self, key: str = "") -> Iterator[None]:
        """Put the file and the key before the message of any `InputError` raised inside."""
        try:
            yield
        except InputError as error:
            if str(error).startswith(f"{self.source}: "):
                raise
            raise InputError(f"{self.source}: {key}{': ' * bool(key)}{error}") from None

    @property
    def ambient(self) -> float:
        """At the start, in kelvin."""
        logged = self.logged_ambient
        return self.ambient_C + ZERO_CELSIUS if logged is None else float(logged.values[0])

    @property
    def logged_ambient(self) -> Waveform | None:
        """That of the load's file, where `load.ambient` names its column."""
        if self.load.ambient is None or self.log:
            return None
        with self.blaming("load"):
            require(not self.ambient_change_K, "ambient and ambient_change_K exclude each other")
            return self.load.read().ambient

    @property
    def sensor_period(self) -> float:
        """Seconds between readings, at which the detector runs too."""
        return self.sensors.sample_time_s or self.sample_time_s

    @property
    def plant_table(self) -> CellTable:
        return self.plant.resolved(self.cell.resolved())

    def cell_parameters(self) -> CellParameters:
        """What the detector believes."""
        with self.blaming("cell"):
            return self.cell.resolved().model_copy(update=_ONLY_IN_PLANTS).parameters()

    def plant_parameters(self) -> CellParameters:
        """The simulated cell."""
        with self.blaming("plant"):
            return self.plant_table.parameters()

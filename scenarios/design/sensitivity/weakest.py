"""The weakest lasting fault at each place, for a scenario's plant, load, sensors and detector.

Each kind of detector has a module here, with `weakest` and `warnings`, and for a pack `listen`,
which runs it healthy, and `weakest_in_pack`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.checks import require
from hotzone.blocks.core import Array
from hotzone.blocks.detectability.pack import CellMaps
from hotzone.blocks.detectability.response import FaultResponse, map_grid
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.pack.coverage import monitored_cells
from hotzone.blocks.pack.parameters import PackParameters
from hotzone.blocks.sensors import per_sensor
from hotzone.scenarios.runs.result import Result
from hotzone.scenarios.runs.running import run
from hotzone.scenarios.setup.layouts import sensor_layout
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.pack_layout import pack_layout
from hotzone.scenarios.setup.pack_parameters import plant_pack
from hotzone.scenarios.setup.scenario import Scenario

DEFAULT_WITHIN_S, DEFAULT_START_S = 300.0, 400.0
MAX_WITHIN_S, MAX_START_S, MAX_SAMPLES, MAX_NODES = 3_600.0, 86_400.0, 2_000_000, 2_500
OUT_OF_REACH_W = 10_000.0
"""The map is capped here. Long before, the cell has left the range of its model."""
_COARSE_NODES = 100
_LEFT_OUT = ("faults", "sensors.faults", "protection", "blocks", "log", "output")


@dataclass(frozen=True, repr=False)
class FaultMap:
    summary: dict[str, Any]
    scenario: Scenario
    layout: SensorLayout
    grid: Grid
    """The places of the map: the cell's nodes, and more between them."""
    weakest_W: Array
    """At each node of `grid`. In a pack, of the cell that needs the most there."""
    _of_cells: CellMaps | None = None

    def at(self, x_mm: float, y_mm: float, cell: int | None = None) -> float:
        """The weakest fault at any position, in watts, between the nearest places of the map."""
        watts, maps = self.weakest_W, self._of_cells
        if cell is not None:
            (cell,) = monitored_cells(1 if maps is None else len(maps.kinds), [cell])
            watts = watts if maps is None else maps.watts[maps.kinds[cell - 1]]
        return float(1 / (self.grid.weights((x_mm / 1e3, y_mm / 1e3)) @ (1 / watts)))


@dataclass(frozen=True)
class Question:
    """A fault starts at `start_s` in the `healthy` scenario, and must be found `within_s`."""

    healthy: Scenario
    start_s: float
    within_s: float

    @classmethod
    def about(cls, scenario: Scenario, within_s: float | None, start_s: float | None) -> "Question":
        require(isinstance(scenario, Scenario), "expected a scenario, as from load(path)")
        if start_s is None:
            start_s = min((fault.start_s for fault in scenario.faults), default=DEFAULT_START_S)
        within_s = DEFAULT_WITHIN_S if within_s is None else within_s
        period = scenario.sensor_period
        with scenario.blaming():
            require(not scenario.fmu, "the map needs hotzone's own models: remove [[fmu]]")
            shortest = max(2.0, 2 * period)
            for name, value, low, high in (
                ("the time allowed", within_s, shortest, MAX_WITHIN_S),
                ("the fault's start", start_s, 0.0, MAX_START_S),
            ):
                require(
                    isinstance(value, Real) and low <= value <= high,
                    f"{name} is {value!r}: expected {low:g} to {high:g} seconds",
                )
            require(
                (start_s + within_s) / period <= MAX_SAMPLES,
                f"{start_s + within_s:g} s of readings every {period:g} s is over the map's limit "
                f"of {MAX_SAMPLES:,} samples",
            )
            grid, plant = scenario.cell_parameters().grid, scenario.plant_parameters().grid
            require(
                plant.width >= grid.width and plant.height >= grid.height,
                "the plant is smaller than [cell], so the map would have places outside it",
            )
            nodes = grid.size
            require(nodes <= MAX_NODES, f"cell.grid has {nodes} nodes: the map takes {MAX_NODES}")
        timing = {"duration_s": start_s + within_s, "sample_time_s": period}
        healthy = load(scenario, dict.fromkeys(_LEFT_OUT) | timing)
        return cls(healthy, float(start_s), float(within_s))

    @cached_property
    def grid(self) -> Grid:
        return map_grid(self.healthy.cell_parameters().grid)

    @cached_property
    def healthy_run(self) -> Result:
        return run(self.healthy)

    def warnings(self) -> list[str]:
        warnings, plant = [], self.healthy.plant_parameters().grid
        if plant.size < _COARSE_NODES:
            finer = map_grid(plant, 2 * _COARSE_NODES)
            warnings.append(
                f"The plant has only {plant.nx} × {plant.ny} nodes, which smears a hot spot. For a "
                f"real cell, set plant.grid = [{finer.nx}, {finer.ny}]."
            )
        warnings += self.healthy.detector.method.part_in(__package__).warnings(self)
        return [*warnings, *self.healthy_run.summary["warnings"]]

    def is_found(self, position_mm: list[float], power_W: float, cell: int = 1) -> bool:
        """Whether most of three simulated runs find this fault in time."""
        fault = {"position_mm": position_mm, "power_W": power_W, "start_s": self.start_s}
        fault["cell"] = cell

        def found(seed: int) -> bool:
            result = run(load(self.healthy, {"seed": seed, "faults": [fault]}))
            return bool(result.summary["faults"][0]["detected"])

        first = found(0)
        return first if found(1) == first else found(2)

    def weakest(self, scenario: Scenario) -> Array:
        """Watts at each node of `grid`. `scenario` is the healthy one, with any sensors."""
        if scenario.pack is not None:
            return np.asarray(self.of_cells(scenario).watts.max(axis=0))
        with scenario.blaming():
            layout, _ = sensor_layout(scenario, scenario.cell_parameters())
            lag = per_sensor("lag_s", scenario.sensors.lag_s, len(layout.places))
            response = FaultResponse(scenario.plant_parameters(), layout.positions, lag, self.grid)
            own = scenario.detector.method.part_in(__package__)
            watts: Array = own.weakest(self, scenario, layout, response)
        return np.minimum(watts, OUT_OF_REACH_W)

    def listen(self, scenario: Scenario) -> Any:
        """What `of_cells` needs of a healthy pack. It changes little as the sensors move."""
        with scenario.blaming():
            return scenario.detector.method.part_in(__package__).listen(self, scenario)

    def of_cells(self, scenario: Scenario, heard: Any = None, only: Sequence[int] = ()) -> CellMaps:
        """Of a pack's cells of each kind, or `only` of some, counted from 0."""
        heard, own = heard or self.listen(scenario), scenario.detector.method.part_in(__package__)
        with scenario.blaming():
            maps: CellMaps = own.weakest_in_pack(
                self, scenario, pack_layout(scenario)[0], heard, only
            )
        return maps._replace(watts=np.minimum(maps.watts, OUT_OF_REACH_W))

    def faults_in(self, scenario: Scenario) -> tuple[PackParameters, Array, Grid, float]:
        """The plant, its sensors' lags, the faults' places, and the age up to which they count."""
        lag = per_sensor("lag_s", scenario.sensors.lag_s, scenario.sensors.how_many)
        return plant_pack(scenario), lag, self.grid, self.within_s + 2 * scenario.sample_time_s

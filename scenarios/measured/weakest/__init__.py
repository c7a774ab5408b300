"""What silence on a log is worth: the weakest lasting fault that would have been found.

Each kind of detector has a module here with `MOMENTS` and `weakest(detector, trial)`, which gives
watts shaped (onsets, places), and `weakest_in_pack`, which gives them for each kind of cell.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.core import Array
from hotzone.blocks.detectability.response import FaultResponse, map_grid
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.measured.stacks.watching import PLACES
from hotzone.scenarios.runs.detectors import Detector
from hotzone.scenarios.runs.result import Result
from hotzone.scenarios.setup.scenario import Scenario

WITHIN_S = 600.0
_FIRST_ONSET_S = 400.0
"""A fault that is there from the start can pass for the cell's own nature."""
_FEWEST_SAMPLES = 3
OUT_OF_REACH_W = 10_000.0


@dataclass(frozen=True)
class Trial:
    """Faults that start at each of the `onsets`, which are rows, and have `samples` to be found."""

    run: Measurements
    signals: dict[str, NDArray[Any]]
    onsets: NDArray[np.intp]
    samples: int
    setup: Scenario
    layout: SensorLayout

    @property
    def response(self) -> FaultResponse:
        return fault_response(self.setup, self.layout)[0]


def fault_response(setup: Scenario, layout: SensorLayout) -> tuple[FaultResponse, Grid]:
    """Of the setup's cell on a fine grid, to a watt at each place of a coarser one."""
    cell = setup.cell_parameters()
    fine, places = map_grid(cell.grid), map_grid(cell.grid, PLACES)
    lag = setup.detector.sensor_lag_s or setup.sensors.lag_s
    plant, lags = replace(cell, nodes=(fine.nx, fine.ny)), np.broadcast_to(lag, len(layout.places))
    return FaultResponse(plant, layout.positions, lags, places), places


def rows_before_heat(result: Result, run: Measurements) -> int:
    alarms = [alarm["time_s"] for alarm in result.summary["alarms"] if alarm["kind"] != "sensor"]
    return round((min(alarms) - run.start) / run.sample_time) if alarms else len(run)


def weakest_fault(
    result: Result, detector: Detector, run: Measurements, first: int
) -> dict[str, Any]:
    """Keys for the summary, from the row `first` up to the first heat alarm."""
    setup, dt = result.scenario, run.sample_time
    rows = rows_before_heat(result, run)
    first = max(min(round(_FIRST_ONSET_S / dt), rows // 3), first)
    samples = min(int(WITHIN_S / dt + 1e-9) + 1, rows - first)
    is_own = not any(table.replaces == "detector" for table in setup.fmu)
    if not is_own or samples < _FEWEST_SAMPLES:
        return {"weakest_fault_W": None}
    kind = setup.detector.method.part_in(__name__)
    even, hardest = _onsets(result.signals["heat_W"][:rows], first, samples, kind.MOMENTS)
    onsets = np.union1d(even, hardest)
    trial = Trial(run, result.signals, onsets, samples, setup, result.layout)
    places, of_pack = map_grid(result.layout.grid, PLACES), {}
    if setup.pack is None:
        watts = kind.weakest(detector, trial)
    else:
        maps = kind.weakest_in_pack(detector, trial)
        of_pack["cell"] = int(maps.cells[maps.watts.max(axis=(0, 2)).argmax()]) + 1
        watts = maps.watts.max(axis=1)
    onset, place = np.unravel_index(watts.argmax(), watts.shape)
    return {
        "weakest_fault_W": _shown(watts.max()),
        "weakest_fault": {
            "within_s": round((samples - 1) * dt, 6),
            "start_s": round(run.start + int(onsets[onset]) * dt, 6),
            **of_pack,
            "position_mm": np.round(places.positions[place] * 1e3, 1).tolist(),
            "usual_moment_W": _shown(np.median(watts[np.isin(onsets, even)].max(axis=1))),
            "usual_place_W": _shown(np.median(watts[np.isin(onsets, even)])),
        },
    }


def _onsets(
    heat: NDArray[Any], first: int, samples: int, count: int
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Evenly spread ones, and between those the ones that the most heat follows."""
    even = np.unique(np.linspace(first, len(heat) - samples, count).astype(np.intp))
    stride = max(samples // 20, 1)
    energy: Array = np.cumsum(
        np.add.reduceat(np.abs(heat), np.arange(0, len(heat), stride)), dtype=float
    )
    starts = np.arange(first, even[-1] + 1, stride)
    ahead = energy[(starts + samples - 1) // stride] - energy[starts // stride]
    parts = np.array_split(np.arange(len(starts)), min(count // 2, len(starts)))
    return even, np.array([starts[part[ahead[part].argmax()]] for part in parts])


def _shown(watts: float) -> float | None:
    return float(f"{watts:.3g}") if watts < OUT_OF_REACH_W else None

"""The healthy cell's temperatures over a log, with no correction from the readings."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import ZERO_CELSIUS, Array
from hotzone.blocks.detectors.heat import HeatModel, heat_state
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.zones.systems import open_loop_model
from hotzone.blocks.sensors import per_sensor
from hotzone.scenarios.logs.measurements import Measurements, first_readings
from hotzone.scenarios.setup.scenario import Scenario

_CHUNK = 2**16
_FIRST_ROWS = 5


@dataclass(frozen=True)
class OpenLoop:
    """In single precision, which leaves room for a long log."""

    celsius: NDArray[np.float32]
    """What each sensor would read, offset included. Shaped (samples, sensors)."""
    heat: NDArray[np.float32]
    rmse: float


def run_open_loop(setup: Scenario, layout: SensorLayout, run: Measurements) -> OpenLoop:
    """From a uniform cell, at the setup's initial temperature or that of the first readings."""
    offsets = per_sensor("sensor_offsets_K", setup.detector.sensor_offsets_K, len(layout.places))
    start = setup.cell.initial_temperature
    if start is None:
        start = float(np.nanmean(first_readings(run.readings) - offsets))
        # Under load the cell has warmed already during those readings.
        head = run.part(0, _FIRST_ROWS)
        if np.isfinite(head.readings).any():
            modelled = _from(start, offsets, setup, layout, head).celsius
            start += float(np.nanmean(head.readings - ZERO_CELSIUS - modelled))
    return _from(start, offsets, setup, layout, run)


def _from(
    start: float, offsets: Array, setup: Scenario, layout: SensorLayout, run: Measurements
) -> OpenLoop:
    cell, dt = setup.cell_parameters(), run.sample_time
    model, charge = open_loop_model(cell, layout, dt), heat_state(cell)
    source = HeatModel(cell, lag=setup.detector.sensor_lag_s)
    modes, squares, count = np.zeros(cell.grid.size), 0.0, 0
    celsius = np.empty(run.readings.shape, np.float32, order="F")
    heat = np.empty(len(run), np.float32)
    for low in range(0, len(run), _CHUNK):
        part, rows = run.part(low, low + _CHUNK), slice(low, low + _CHUNK)
        readings = part.readings - offsets
        watts, _ = source.rows(charge, dt, part.current, part.voltage, readings, part.ambient)
        heat[rows] = watts
        rise, modes = model.run(modes, np.column_stack([watts, part.ambient - start]))
        celsius[rows] = rise + (start + offsets - ZERO_CELSIUS)
        errors = readings - start - rise
        squares, count = squares + np.nansum(errors**2), count + int(np.isfinite(errors).sum())
    return OpenLoop(celsius, heat, float(np.sqrt(squares / count)))

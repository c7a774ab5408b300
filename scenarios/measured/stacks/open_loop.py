"""The healthy pack's temperatures over a log, with no correction from the readings."""

import numpy as np

from hotzone.blocks.core import ZERO_CELSIUS
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.pack.neighbourhood import Neighbourhood
from hotzone.blocks.pack.sensors import per_pack_sensor
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.measured.diagnosis.open_loop import OpenLoop
from hotzone.scenarios.measured.stacks.common import chunks
from hotzone.scenarios.runs.detectors.pack import block_arguments
from hotzone.scenarios.setup.scenario import Scenario


def run_open_pack(setup: Scenario, layout: SensorLayout, run: Measurements) -> OpenLoop:
    """The heat is the mean of the monitored cells'."""
    arguments = block_arguments(setup, layout, run.sample_time)
    given, start = arguments.pop("offsets"), setup.cell.initial_temperature
    lag = setup.detector.sensor_lag_s
    around = Neighbourhood(**arguments, initial_temperature=start, entropic=True, sensor_lag=lag)
    offsets, state = (
        per_pack_sensor("sensor_offsets_K", given, around.shape),
        around.initial_state(),
    )
    celsius, heat = np.empty(run.readings.shape, np.float32, order="F"), np.empty(len(run), "f4")
    squares, count = 0.0, 0
    for rows, inputs in chunks(setup, run):
        reading = inputs.pop("reading") - offsets
        seen = around.observe(state, reading, **inputs, with_modelled_inflow=False)
        celsius[rows] = (seen.modelled + offsets - ZERO_CELSIUS).reshape(len(seen.misfit), -1)
        heat[rows] = seen.heat.watts.mean(axis=1)
        squares += float(np.nansum(seen.misfit**2))
        count += int(np.isfinite(seen.misfit).sum())
    return OpenLoop(celsius, heat, float(np.sqrt(squares / count)))

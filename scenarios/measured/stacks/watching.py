"""A pack's detectors on a run, outside a diagram."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.core import Array, Signals
from hotzone.blocks.detectability.response import map_grid
from hotzone.blocks.detectors.pack.likelihood import PackLikelihood
from hotzone.blocks.detectors.pack.zone_filters import PackZoneFilters
from hotzone.blocks.pack.parameters import MAX_PACK_NODES, PackParameters
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.measured.stacks.common import chunks
from hotzone.scenarios.setup.pack_parameters import believed_pack
from hotzone.scenarios.setup.scenario import Scenario

PLACES = 100
"""About how many places on a cell a log's faults are tried at."""


def fine_plant(setup: Scenario) -> tuple[PackParameters, Array, Grid]:
    """The setup's pack on a fine grid, each sensor's lag, and the places at which to try faults."""
    pack = believed_pack(setup)
    fine, places = map_grid(pack.cell.grid), map_grid(pack.cell.grid, PLACES)
    lag = np.broadcast_to(
        setup.detector.sensor_lag_s or setup.sensors.lag_s, setup.sensors.how_many
    )
    fitting = (grid for grid in (fine, places) if grid.size * pack.cells <= MAX_PACK_NODES)
    grid = next(fitting, pack.cell.grid)
    return replace(pack, cell=replace(pack.cell, nodes=(grid.nx, grid.ny))), lag, places


def listen_to_pack(
    block: PackZoneFilters, setup: Scenario, run: Measurements
) -> list[tuple[Array, Array]]:
    """Each zone's innovation and margin wherever an alarm could be raised, cell after cell."""
    parts, dt, zones = [], run.sample_time, len(block.rules)
    for rows, inputs in chunks(setup, run):
        time = np.arange(rows.start, rows.stop) * dt
        given = block.span(time, dt, **inputs | {"reading": run.readings[rows]})
        used = (given["unwatched"] == 0) & (time >= block.rules[0].settling_time)[:, None]
        parts.append([np.where(used, given["innovation"], np.nan), given["alarm_level"]])
    innovation, level = (np.vstack(each) for each in zip(*parts, strict=True))
    heard = []
    for zone, threshold in enumerate(block.thresholds):
        own, levels = innovation[:, zone::zones].T, level[:, zone::zones].T
        heard.append((own[np.isfinite(own)], levels[np.isfinite(own)] - threshold))
    return heard


def inputs_of_cells(
    block: PackLikelihood, setup: Scenario, run: Measurements, sites: Collection[int]
) -> dict[int, Signals]:
    """What the detectors of these monitored cells are given."""
    state, parts = block.observer_state(), []
    for _, inputs in chunks(setup, run):
        _, inputs_of = block.observe(state, inputs.pop("reading") - block.offsets, **inputs)
        parts.append({site: inputs_of(site) for site in sites})
    return {
        site: {name: np.concatenate([part[site][name] for part in parts]) for name in own}
        for site, own in parts[0].items()
    }

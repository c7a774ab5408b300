"""The common cell, the contact between cells and the groups' imbalance, from healthy runs."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.core import ZERO_CELSIUS, Array
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.pack.parameters import EDGES
from hotzone.blocks.pack.sensors import per_pack_sensor
from hotzone.scenarios.engine.simulation import Progress
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.measured.fitting.identifying import Identified, identify
from hotzone.scenarios.measured.fitting.stacking import Stacking
from hotzone.scenarios.measured.fitting.unknowns import HOLDABLE, SINGLES
from hotzone.scenarios.measured.stacks.common import common_cell, started_pack
from hotzone.scenarios.measured.stacks.open_loop import run_open_pack
from hotzone.scenarios.setup.loading import load
from hotzone.scenarios.setup.pack_parameters import (
    believed_pack,
    cells_with_sensors,
    coolant_inlet,
    pack_table,
)
from hotzone.scenarios.setup.scenario import Scenario

_MOST_SENSORS = 16
"""Cells are alike, so more add work and little knowledge."""
_ROWS, _MOST_IMBALANCE = 2_000, 0.1
_VAGUE_CONTACT = 0.25
"""One that is known no better than to this part only makes up for other errors of the model."""
_VALUES_OF = {
    "conductivity_W_mK": ("conductivity_x_W_mK", "conductivity_y_W_mK"),
    "contact_W_m2K": ("contact_W_m2K",),
}


def identify_stack(
    setup: Scenario,
    layout: SensorLayout,
    runs: list[Measurements],
    hold: Collection[str],
    progress: Progress,
    rough: bool,
) -> tuple[Identified, dict[str, Any]]:
    """With the keys in which a pack's setup differs from a cell's."""
    pack, sites, zones = believed_pack(setup), cells_with_sensors(setup), len(layout.places)
    evenly = np.linspace(0, len(sites) - 1, max(_MOST_SENSORS // zones, 1))
    used = np.unique(evenly.round()).astype(int)
    columns = (used[:, None] * zones + np.arange(zones)).ravel()
    given = per_pack_sensor(
        "sensor_offsets_K", setup.detector.sensor_offsets_K, (len(sites), zones)
    )
    offsets, plate = given.flatten(), pack_table(setup).cold_plate
    inlet = None if plate is None or plate.inlet_C is None else coolant_inlet(setup)
    stack = Stacking(pack, tuple(sites[n] - 1 for n in used), inlet)
    losses = zip(EDGES, pack.cooled_cell.edge_loss, strict=True)
    as_cell = {f"cell.edge_loss_{edge}_per_m": loss for edge, loss in losses if pack.cold_plate}
    lone = load(
        setup,
        {
            **as_cell,
            "sensors.noise_std_K": float(np.max(setup.sensors.noise_std_K)),
            "detector.sensor_offsets_K": offsets[columns].tolist(),
        },
    )
    commons = [common_cell(setup, run) for run in runs]
    commons = [replace(run, readings=run.readings[:, columns]) for run in commons]
    # A stack loses its heat through the edges, and one sensor can't tell their loss from the
    # conductivity that it is a multiple of.
    unseen = ["conductivity_W_mK"] * (zones == 1 and pack.cells > 1)
    found = identify(lone, layout, commons, [*hold, *unseen], progress, rough, stack)
    contact = found.values["contact_W_m2K"]
    if not contact["held"] and contact["std"] > _VAGUE_CONTACT * contact["value"]:
        unseen.append("contact_W_m2K")
        found = identify(lone, layout, commons, [*hold, *unseen], lambda done: None, rough, stack)
        contact = found.values["contact_W_m2K"]
    for key in set(unseen) - set(hold):
        for name in _VALUES_OF[key]:
            found.values[name]["std"] = SINGLES[HOLDABLE[key][0]] * found.values[name]["value"]

    fitted = stack.of(found.cell, 1.0)
    doubt = found.doubt | {"soc_spread": _imbalance(fitted.cell, pack.series, runs)}
    offsets[columns] = found.offsets
    values = {_renumbered(key, columns): value for key, value in found.values.items()}
    noise = np.reshape(found.noise, (-1, zones)).max(axis=0).tolist()
    warnings = list(found.warnings)
    if "conductivity_W_mK" in unseen and setup.cell.conductivity_W_mK is None:
        warnings.append(
            "One sensor on a cell doesn't show its conductivity, which stays at the preset's. "
            "What is found far from a sensor depends on it: set cell.conductivity_W_mK, if known."
        )
    if contact["held"] and pack.cells > 1 and "contact_W_m2K" not in hold:
        warnings.append(
            f"The runs don't show the contact between cells, which stays at {pack.contact:g} "
            "W/(m²·K): healthy cells warm alike, so little heat crosses between them. Which "
            "faults are found, and their power, depend on it: set pack.contact_W_m2K, if known."
        )
    changes = {"pack.contact_W_m2K": contact["value"], "sensors.offset_K": None}
    if fitted.cold_plate is not None:
        changes["pack.cold_plate.conductance_W_m2K"] = values["conductance_W_m2K"]["value"]
    found = replace(found, cell=fitted.cell, offsets=offsets.tolist(), noise=noise)
    return replace(found, doubt=doubt, values=values, warnings=warnings), changes


def with_other_offsets(setup: Scenario, layout: SensorLayout, runs: list[Measurements]) -> Scenario:
    """A fitted setup, where each sensor that the fit left out gets its mean error as an offset."""
    if runs[0].readings.shape[1] <= max(_MOST_SENSORS, len(layout.places)):
        return setup
    errors = [
        run.readings
        - ZERO_CELSIUS
        - run_open_pack(started_pack(setup, run)[0], layout, run).celsius
        for run in runs
    ]
    known = np.isfinite(np.vstack(errors)).sum(axis=0)
    means = np.nansum(np.vstack(errors), axis=0) / np.maximum(known, 1)
    offsets = setup.detector.sensor_offsets_K + means - np.median(means)
    return load(setup, {"detector.sensor_offsets_K": offsets.round(4).tolist()})


def _renumbered(key: str, columns: Array) -> str:
    """As the pack numbers its sensors."""
    name, _, number = key.removesuffix("_K").partition("_")
    return f"{name}_{columns[int(number) - 1] + 1}_K" if number.isdecimal() else key


def _imbalance(cell: CellParameters, series: int, runs: list[Measurements]) -> float:
    """The usual rms difference in state of charge that the groups' voltages stand for."""
    soc, spreads = np.linspace(0, 1, 201), []
    ocv = np.maximum.accumulate(cell.ocv(soc)) + 1e-6 * soc
    for run in runs:
        if run.group_voltages.shape[1] == series > 1:
            volts = run.group_voltages[:: len(run) // _ROWS + 1]
            volts = volts[np.isfinite(volts).all(axis=1)]
            spreads += np.interp(volts, ocv, soc).std(axis=1, ddof=1).tolist()
    return round(min(float(np.median(spreads or [0.0])), _MOST_IMBALANCE), 4)

"""The FMU of a pack's zone filters."""

from copy import copy
from dataclasses import replace

import numpy as np

from hotzone.blocks.detectors.pack import heat, neighbourhood, zone_filters
from hotzone.blocks.detectors.pack.neighbourhood import Neighbourhood
from hotzone.blocks.detectors.pack.zone_filters import PackZoneFilters
from hotzone.blocks.pack.stack import parts
from hotzone.fmu.models import Model, Tables, Values
from hotzone.fmu.models.detectors.heat import heat_tables
from hotzone.fmu.models.detectors.zone_filter import corrector_tables, decision_tables
from hotzone.fmu.models.plant.pack import member_tables
from hotzone.fmu.variables import TINY, Variable, parameter


def _neighbourhood_tables(around: Neighbourhood) -> Tables:
    pack, stack, coolant = around.pack, around.stack, around.stack.coolant
    count = parts(around.sample_time, stack.max_step)
    decay, gain = stack.modes.discretise(around.sample_time / count)
    return {
        **member_tables(stack.modes, coolant),
        **heat_tables(around.heat),
        "series": pack.series,
        "parallel": pack.parallel,
        "initial_soc": pack.cell.initial_soc,
        "capacity_spread": around.spread.capacity,
        "resistance_spread": around.spread.resistance,
        "charge_spread": around.spread.charge,
        "least_resistance_spread": heat.LEAST_RESISTANCE_SPREAD,
        "worst_cell": heat.WORST_CELL,
        "median_variance": heat.MEDIAN_VARIANCE,
        "sharing": heat.SHARING,
        "face_links": stack.links,
        "parts": count,
        "part_decay": decay,
        "part_gain": gain,
        "cooling": coolant.conductance / stack.cell.heat_capacity if coolant else 0.0,
        "per_watt": stack.modes.per_watt,
        "from_ambient": stack.from_ambient,
        "reference": around.reference,
        "initial_temperature": around.initial_temperature or 0.0,
        "sites": around.sites,
        "nearest": around.nearest,
        "dilution": around.dilution,
        "zone_shares": around.zone_shares,
        "modal_weights": around.modal_weights,
        "paths": around.paths,
        "edge_ratio": around.edge_ratio if coolant else 0.0,
        "coolant_doubt": neighbourhood.COOLANT_DOUBT,
    }


def _tables(block: PackZoneFilters) -> Tables:
    around, dt, lone = block.neighbourhood, block.sample_time, block.lone_cell
    tables, kicks = _neighbourhood_tables(around), lone.b[:, :-1]
    for design, schedule in zip(block.designs, block.schedules, strict=True):
        tables |= corrector_tables(design, schedule)
    return {
        **tables,
        **decision_tables(block.rules, block.load_time_constant, dt),
        "offsets": block.offsets,
        "threshold_per_watt": block.threshold_per_watt,
        "decay": np.diag(lone.a),
        "kicks": np.pad(kicks, [(0, 0), (0, len(block.rules) + 1 - kicks.shape[1])]),
        "doubt_kick": lone.b[:, -1],
        "leak_doubt": block.leak_doubt,
        "heat_doubt": zone_filters.HEAT_DOUBT,
        "kelvin_per_watt": dt / around.stack.cell.heat_capacity,
        "own_share": block.own_share,
        "least_watts": block.least_watts,
        "common_limit": block.common_limit,
    }


def _parameters(block: PackZoneFilters) -> list[Variable]:
    level = "For each zone of a cell: an innovation above this raises the alarm"
    return [parameter("threshold", "K", level, block.thresholds, TINY, relative=True)]


def _tuned(block: PackZoneFilters, values: Values) -> PackZoneFilters:
    tuned, thresholds = copy(block), values["threshold"]
    pairs = zip(block.rules, thresholds.tolist(), strict=True)
    tuned.rules = tuple(replace(rule, threshold=threshold) for rule, threshold in pairs)
    tuned.thresholds = thresholds
    return tuned


MODEL = Model((PackZoneFilters,), "pack_filters.c", _tables, _parameters, _tuned)

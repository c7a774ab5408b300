"""The FMU of a pack's zone filters."""

from copy import copy
from dataclasses import replace

import numpy as np

from hotzone.blocks.detectors.decision import Decision
from hotzone.blocks.detectors.pack import heat, neighbourhood, zone_filters
from hotzone.blocks.detectors.pack.neighbourhood import Neighbourhood
from hotzone.blocks.detectors.pack.zone_filters import PackZoneFilters
from hotzone.blocks.detectors.zones.gains import design_gains
from hotzone.blocks.pack.stack import parts
from hotzone.fmu.models import Model, Tables, Values
from hotzone.fmu.models.detectors.zone_filter import corrector_tables, decision_tables
from hotzone.fmu.models.plant.cell import heat_tables
from hotzone.fmu.models.plant.pack import member_tables
from hotzone.fmu.variables import TINY, Variable, parameter


def _group_heat_tables(around: Neighbourhood) -> Tables:
    pack = around.pack
    return heat_tables(pack.cell, around.entropic) | {
        "series": pack.series,
        "parallel": pack.parallel,
        "initial_soc": pack.cell.initial_soc,
        "capacity_spread": around.spread.capacity,
        "resistance_spread": around.spread.resistance,
        "least_resistance_spread": heat._LEAST_RESISTANCE_SPREAD,
        "worst_cell": heat._WORST_CELL,
        "median_variance": heat._MEDIAN_VARIANCE,
        "sharing": heat._SHARING,
    }


def _neighbourhood_tables(around: Neighbourhood) -> Tables:
    stack, coolant = around.stack, around.stack.coolant
    count = parts(around.sample_time, stack.max_step)
    decay, gain = stack.modes.discretise(around.sample_time / count)
    return {
        **member_tables(stack.modes, coolant),
        **_group_heat_tables(around),
        "face_links": stack.links,
        "parts": count,
        "part_decay": decay,
        "part_gain": gain,
        "cooling": coolant.conductance / stack.cell.heat_capacity if coolant else 0.0,
        "per_watt": stack.modes.per_watt,
        "from_ambient": stack.from_ambient,
        "reference": around.reference,
        "initial_temperature": around.initial_temperature or 0.0,
        "sites": around._sites,
        "nearest": around._nearest,
        "dilution": around._dilution,
        "zone_shares": around._zone_shares,
        "modal_weights": around._sensors,
        "paths": around._paths,
        "edge_ratio": around._edge_ratio if coolant else 0.0,
        "coolant_doubt": neighbourhood._COOLANT_DOUBT,
    }


def _tables(block: PackZoneFilters) -> Tables:
    around, layout, dt = block.neighbourhood, block.layout, block.sample_time
    cell, modes, zones = around.stack.cell, around.stack.modes, len(block.rules)
    tables = _neighbourhood_tables(around)
    for zone in range(1, zones + 1):
        schedule = design_gains(cell, layout, zone, block.tuning, dt)
        tables |= corrector_tables(cell, layout, zone, schedule, dt)
    decay, gain = modes.discretise(dt)
    patterns = np.pad(around.patterns, [(0, zones + 1 - len(around.patterns)), (0, 0)])
    return {
        **tables,
        **decision_tables(block.rules, block.load_time_constant, dt),
        "offsets": block.offsets,
        "threshold_per_watt": block.threshold_per_watt,
        "decay": decay,
        "kicks": (modes.to_modes(patterns) * gain / cell.heat_capacity).T,
        "doubt_kick": modes.uniform * gain / cell.heat_capacity,
        "leak_doubt": block.leak_doubt,
        "heat_doubt": zone_filters.HEAT_DOUBT,
        "kelvin_per_watt": dt / cell.heat_capacity,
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
    tuned._decisions = [Decision([rule], sample_time=block.sample_time) for rule in tuned.rules]
    return tuned


MODEL = Model((PackZoneFilters,), "pack_filters.c", _tables, _parameters, _tuned)

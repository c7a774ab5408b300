"""A zone filter's FMU."""

from collections.abc import Sequence
from copy import copy
from dataclasses import astuple, replace
from itertools import chain, combinations, islice

import numpy as np

from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.core import Array
from hotzone.blocks.detectors.decision import AlarmRule, Decision
from hotzone.blocks.detectors.zones.gains import FilterDesign, GainSchedule
from hotzone.blocks.detectors.zones.margin import COLD_WEIGHT
from hotzone.blocks.detectors.zones.systems import steady_corrector
from hotzone.blocks.detectors.zones.zone_filter import ZoneFilter
from hotzone.fmu.models import Model, Tables, Values, nonzero_entries
from hotzone.fmu.models.detectors.heat import heat_tables
from hotzone.fmu.variables import TINY, Variable, parameter

_MAX_SETS_CHECKED, _CHECKING_EFFORT = 1024, 2e8
_DENSE_IS_QUICKER = 100
"""Up to this many nodes, a steady step is one matrix product."""


def corrector_tables(design: FilterDesign, schedule: GainSchedule) -> Tables:
    """What corrector.h reads."""
    cell, layout, zone, _, dt = design
    a = Modes(cell).system_matrix()
    # A links neighbours only. The rest is rounding, from its assembly out of the modes.
    x, y = np.divmod(np.arange(len(a)), layout.grid.nx)[::-1]
    a[np.abs(x - x[:, None]) + np.abs(y - y[:, None]) > 1] = 0.0
    gains = np.array(schedule.gains)
    fastest = (np.abs(a).sum(axis=1) + np.abs(gains).sum(axis=2)).max(axis=1)
    flow = np.empty(0)
    if len(a) <= _DENSE_IS_QUICKER:
        steady = steady_corrector(design)
        flow = np.hstack([steady.a, steady.b])
    return {
        "links": nonzero_entries(a),
        "weights": layout.weights,
        "mask": layout.mask,
        f"first_samples_{zone}": schedule.first_samples,
        f"gains_{zone}": gains,
        f"parts_{zone}": np.ceil(fastest * dt / 2),
        f"unstable_{zone}": _unstable_sets(a, gains[-1], layout.weights),
        f"flow_{zone}": flow,
    }


def decision_tables(rules: Sequence[AlarmRule], load_time_constant: float, dt: float) -> Tables:
    """The rules as decision.h takes them, and the lag of the heat that raises a threshold."""
    counts = [(*rule.in_samples(dt), rule.clear_ratio) for rule in rules]
    return {"rules": counts, "load_decay": np.exp(-dt / load_time_constant)}


def _tables(block: ZoneFilter) -> Tables:
    dt, model = block.sample_time, block.model
    return {
        **heat_tables(block.heat),
        "margin": (*astuple(block.margin), COLD_WEIGHT) if block.margin else (),
        **corrector_tables(block.design, block.schedule),
        **decision_tables([block.rule], block.load_time_constant, dt),
        "own_sensor": block.zone - 1,
        "ambient": next(port.start for port in block.inputs if port.name == "ambient"),
        "offsets": block.offsets,
        "decay": np.diag(model.a),
        "per_watt": model.b[:, 0],
        "per_kelvin": model.b[:, 1],
        "modal_weights": model.c,
        "threshold_per_watt": block.threshold_per_watt,
    }


def _unstable_sets(a: Array, gain: Array, weights: Array) -> Array:
    """Rows that mark the missing sensors, where losing those makes the filter unstable.

    Every single loss is checked, then ever larger sets for as long as that is quick.
    """
    sensors = range(len(weights))
    sets = chain.from_iterable(combinations(sensors, last + 1) for last in sensors)
    count = max(len(sensors), min(_MAX_SETS_CHECKED, int(_CHECKING_EFFORT / len(a) ** 3)))
    rows = (np.isin(sensors, missing) for missing in islice(sets, count))
    return np.array(
        [row for row in rows if np.linalg.eigvals(a - (gain * ~row) @ weights).real.max() >= 1e-9],
        dtype=float,
    )


def _parameters(block: ZoneFilter) -> list[Variable]:
    level = "An innovation above this raises the alarm"
    first = "The estimate at the start; 0 takes the first readings"
    return [
        parameter("threshold", "K", level, block.rule.threshold, TINY, relative=True),
        parameter("initial_temperature", "K", first, block.initial_temperature or 0.0),
        parameter("initial_soc", "1", "State of charge at the start", block.cell.initial_soc, 0, 1),
    ]


def _tuned(block: ZoneFilter, values: Values) -> ZoneFilter:
    tuned = copy(block)
    tuned.rule = replace(block.rule, threshold=float(values["threshold"]))
    tuned.decision = Decision([tuned.rule], sample_time=block.sample_time)
    tuned.cell = replace(block.cell, initial_soc=float(values["initial_soc"]))
    tuned.initial_temperature = float(values["initial_temperature"]) or None
    ambient = next(port.start for port in block.inputs if port.name == "ambient")
    tuned.reference = tuned.initial_temperature or ambient
    return tuned


MODEL = Model((ZoneFilter,), "zone_filter.c", _tables, _parameters, _tuned)

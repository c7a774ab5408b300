"""A scenario's pack: as it is simulated, and as the detector believes it to be."""

from dataclasses import replace

import numpy as np

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import ZERO_CELSIUS, Array
from hotzone.blocks.detectors.pack.heat import CellSpread
from hotzone.blocks.pack.coverage import monitored_cells, spread_evenly
from hotzone.blocks.pack.parameters import ColdPlate, PackParameters
from hotzone.scenarios.setup.pack import PackTable
from hotzone.scenarios.setup.scenario import Scenario

_WIDEST_DRAW = 3.0
"""In standard deviations: a maker sorts out the cells beyond it."""
_CAPACITY, _RESISTANCE, _OFFSET = range(3)


def pack_table(scenario: Scenario) -> PackTable:
    if scenario.pack is None:
        raise InputError(f"{scenario.source}: there is no [pack]")
    return scenario.pack


def believed_pack(scenario: Scenario) -> PackParameters:
    """Equal cells, as `[cell]` describes them."""
    table, plate = pack_table(scenario), None
    if (given := table.cold_plate) is not None:
        plate = ColdPlate(
            edge=given.edge,
            conductance=given.conductance_W_m2K,
            capacity_rate=given.flow_kg_s * given.specific_heat_J_kgK,
        )
    with scenario.blaming("pack"):
        return PackParameters(
            cell=scenario.cell_parameters(),
            series=table.series,
            parallel=table.parallel,
            contact=table.contact_W_m2K,
            cold_plate=plate,
            busbar_resistance=table.busbar_resistance_ohm,
            busbar_edge=scenario.plant_table.tab_edge or "top",
        )


def plant_pack(scenario: Scenario) -> PackParameters:
    """The simulated pack: `[plant]`, with each cell's factors from the tables or the seed."""
    table = pack_table(scenario)
    capacity = 1 + table.capacity_spread * _draws(scenario, _CAPACITY, table.cells)
    resistance = 1 + table.resistance_spread * _draws(scenario, _RESISTANCE, table.cells)
    contact = table.plant_contact_W_m2K
    with scenario.blaming("pack"):
        return replace(
            believed_pack(scenario),
            cell=scenario.plant_parameters(),
            contact=table.contact_W_m2K if contact is None else contact,
            capacity_factors=tuple(table.capacity_factors or capacity),
            resistance_factors=tuple(table.resistance_factors or resistance),
            initial_socs=None if table.initial_socs is None else tuple(table.initial_socs),
        )


def believed_spread(scenario: Scenario) -> CellSpread:
    """The batch's spread, which a data sheet gives. Of a table alone, its rms distance from 1."""
    table = pack_table(scenario)

    def spread(stated: float, factors: list[float] | None) -> float:
        return stated or float(np.sqrt(np.mean(np.subtract(factors or [1.0], 1) ** 2)))

    return CellSpread(
        capacity=spread(table.capacity_spread, table.capacity_factors),
        resistance=spread(table.resistance_spread, table.resistance_factors),
        charge=scenario.detector.doubt.soc_spread,
    )


def drawn_offsets(scenario: Scenario, shape: tuple[int, int]) -> Array:
    spread = pack_table(scenario).sensor_offset_spread_K
    return spread * _draws(scenario, _OFFSET, shape[0] * shape[1]).reshape(shape)


def coolant_inlet(scenario: Scenario) -> float:
    plate = pack_table(scenario).cold_plate
    return scenario.ambient if not plate or plate.inlet_C is None else plate.inlet_C + ZERO_CELSIUS


def cells_with_sensors(scenario: Scenario) -> tuple[int, ...]:
    table, named = pack_table(scenario), scenario.sensors.cells
    if named is None:
        with scenario.blaming("pack.monitored_cells"):
            return spread_evenly(table.cells, table.monitored_cells or table.cells)
    with scenario.blaming("sensors.cells"):
        require(
            table.monitored_cells in (None, len(named)),
            f"it names {len(named)} cells, but pack.monitored_cells is {table.monitored_cells}: "
            "keep one of the two",
        )
        return monitored_cells(table.cells, sorted(named))


def _draws(scenario: Scenario, stream: int, count: int) -> Array:
    seed = pack_table(scenario).seed
    generator = np.random.default_rng([scenario.seed if seed is None else seed, stream])
    return np.clip(generator.standard_normal(count), -_WIDEST_DRAW, _WIDEST_DRAW)

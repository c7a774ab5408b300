"""A scenario's voltage detector and its meters, in SI units."""

import math
from dataclasses import replace

import numpy as np

from hotzone.blocks.cell.parameters import POUCH_10AH, Curve
from hotzone.blocks.detectors.voltages.settings import MIN_GROUPS, Groups, VoltageSettings
from hotzone.blocks.noise import MAX_SEED
from hotzone.blocks.pack.meters import MeterErrors, Meters
from hotzone.scenarios.setup.pack_parameters import pack_table
from hotzone.scenarios.setup.scenario import Scenario
from hotzone.scenarios.setup.voltages import VoltagesTable

DAY = 86400.0
DOUBT_KEYS = {
    "wander": "wander_V",
    "jump": "jump_V",
    "shape_doubt": "shape_doubt_V",
    "slope_doubt": "slope_doubt",
    "resistance_doubt": "resistance_doubt",
}
_SIMULATED = VoltageSettings(
    wander=5e-5, jump=5e-5, shape_doubt=2e-4, slope_doubt=0.1, resistance_doubt=0.25
)
"""About what a fit finds on a simulated module, whose cells are more alike than real ones."""
_LEAST_NOISE, _LEAST_RESISTANCE, _OWN_STREAM = 5e-5, 1e-6, 0x2545F491


def voltages_table(scenario: Scenario) -> VoltagesTable:
    return scenario.voltages or VoltagesTable()


def too_few_groups(scenario: Scenario) -> list[str]:
    """The warning for a pack whose voltages can't be compared, if it is one."""
    series = pack_table(scenario).series
    return [
        f"With {series} in series, no group can be told from the rest by its voltage: that takes "
        f"{MIN_GROUPS}. Soft shorts, loose connections and weak groups can't be found."
    ] * (series < MIN_GROUPS)


def has_own_curve(scenario: Scenario) -> bool:
    """Whether the OCV was given or fitted, and is not merely the preset's."""
    return bool(voltages_table(scenario).ocv_V) or scenario.cell_parameters().ocv != POUCH_10AH.ocv


def believed_groups(scenario: Scenario) -> Groups:
    table, pack, cell = voltages_table(scenario), pack_table(scenario), scenario.cell_parameters()
    resistance = cell.resistance
    if resistance == POUCH_10AH.resistance:
        resistance *= POUCH_10AH.capacity / cell.capacity
    low, high = table.soc_range or (0.0, 1.0)
    with scenario.blaming("voltages"):
        return Groups(
            series=pack.series,
            capacity=cell.capacity * pack.parallel,
            ocv=Curve(*zip(*sorted(table.ocv_V), strict=True)) if table.ocv_V else cell.ocv,
            resistance=table.resistance_ohm or max(resistance / pack.parallel, _LEAST_RESISTANCE),
            known_soc=(low, high),
        )


def voltage_settings(scenario: Scenario, is_log: bool) -> VoltageSettings:
    table = voltages_table(scenario)
    doubts = VoltageSettings() if is_log else _SIMULATED
    rounding = table.resolution_V / math.sqrt(12)
    if table.noise_std_V < rounding:
        # With no noise to stir it, a rounding error does not average out.
        doubts = replace(doubts, jump=max(doubts.jump, rounding))
    given = {name: getattr(table, key) for name, key in DOUBT_KEYS.items()}
    return replace(
        doubts,
        threshold=table.threshold,
        noise=max(math.hypot(table.noise_std_V, rounding), _LEAST_NOISE),
        self_discharge=table.self_discharge_per_day / DAY,
        balancing=table.balancing,
        **{name: value for name, value in given.items() if value is not None},
    )


def simulated_meters(scenario: Scenario) -> Meters:
    table, pack = voltages_table(scenario), pack_table(scenario)
    made = np.random.default_rng([scenario.seed if pack.seed is None else pack.seed, _OWN_STREAM])
    offsets = made.normal(0.0, table.offset_spread_V, pack.series)
    return Meters(
        pack.series,
        voltage=MeterErrors(
            noise_std=table.noise_std_V, offset=tuple(offsets), resolution=table.resolution_V
        ),
        current=MeterErrors(
            noise_std=table.current_noise_std_A,
            offset=table.current_offset_A,
            resolution=table.current_resolution_A,
            gain=table.current_gain,
        ),
        sample_time=table.sample_time_s or scenario.sensor_period,
        seed=(scenario.seed ^ _OWN_STREAM) & MAX_SEED,
    )

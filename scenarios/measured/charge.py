"""The state of charge at which a log begins, from its voltage."""

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.cell.parameters import CellParameters, Curve
from hotzone.blocks.checks import require
from hotzone.blocks.core import Array
from hotzone.scenarios.logs.measurements import Measurements
from hotzone.scenarios.measured.averages import Averages
from hotzone.scenarios.setup.scenario import Scenario

LOOK_AHEAD_S = 10.0
_RESTING_C_RATE = 0.005
_RESISTANCE_DOUBT = 0.3
_VOLTAGE_DOUBT = 0.005
_ROWS_COMPARED = 400
_FULL_WITHIN = 0.01
_SOC_SLACK = 0.1
_CLEAR_VOLTS = 0.05


def initial_charge(setup: Scenario, run: Measurements) -> tuple[float, list[str]]:
    """The setup's `initial_soc` if it has one that the voltage allows, else the log's.

    Only `LOOK_AHEAD_S` on either side of the first load count. Until then the charge has no say in
    the heat, and the voltage has had the longest to relax.
    """
    cell, given = setup.cell_parameters(), setup.cell.initial_soc
    require_one_cell(setup, Averages.of(run))
    averages = _around_first_load(cell, run)
    is_shown = bool((averages.voltage > 0).any())
    shown = starting_soc(cell, averages) if is_shown else cell.initial_soc
    soc = shown if given is None else given
    warnings: list[str] = []
    if not run.current.any():
        return soc, warnings
    if given is None and not is_shown and not cell.entropic.is_constant:
        warnings.append(
            "The log starts with no voltage, so the cell is taken to be full, and its modelled "
            "heat is wrong until it has been: set cell.initial_soc."
        )
    if contradicts(cell, averages, soc, shown):
        warnings.append(
            f"cell.initial_soc is {soc:g}, which the log's voltage rules out: {shown:.2f} is used."
        )
        soc = shown
    elif abs(shown - soc) > _SOC_SLACK:
        warnings.append(
            f"cell.initial_soc is {soc:g}, but the log suggests {shown:.2f}. A wrong one gives a "
            "wrong heat: remove the key to use the log's."
        )
    drawn = np.cumsum(run.current)
    low, high = soc - np.array([drawn.max(), drawn.min()]) * run.sample_time / cell.capacity
    if (is_shown or given is not None) and (low < -_SOC_SLACK or high > 1 + _SOC_SLACK):
        warnings.append(
            f"The counted state of charge runs from {min(low, soc):.2f} to {max(high, soc):.2f}, "
            "so the modelled heat is wrong: check cell.capacity_Ah and the current's sign and unit."
        )
    return soc, warnings


def is_charge_known(setup: Scenario, run: Measurements) -> bool:
    """Whether the setup states the starting charge, or the log's voltage shows it."""
    voltage = _around_first_load(setup.cell_parameters(), run).voltage
    return setup.cell.initial_soc is not None or bool((voltage > 0).any())


def is_loaded(cell: CellParameters, current: Array) -> NDArray[np.bool_]:
    return np.abs(current) > _RESTING_C_RATE * cell.capacity / 3600


def _around_first_load(cell: CellParameters, run: Measurements) -> Averages:
    loaded = is_loaded(cell, run.current)
    first, reach = int(loaded.argmax()), int(LOOK_AHEAD_S / run.sample_time) + 1
    return Averages.of(run.part(max(first - reach, 0), first + reach))


def contradicts(cell: CellParameters, run: Averages, given: float, shown: float) -> bool:
    """Whether the voltage is far from what a stated start implies, as when it is another log's."""
    rows = np.flatnonzero(run.voltage > 0)[:_ROWS_COMPARED]
    if not len(rows):
        return False
    soc = np.array([[given], [shown]]) - run.charge[rows] / cell.capacity
    drop = run.current[rows] * cell.resistance_at(soc, run.temperature[rows])
    stated, best = np.median(np.abs(cell.ocv(soc) - drop - run.voltage[rows]), axis=1)
    return bool(abs(given - shown) > _SOC_SLACK and stated > 2 * best + _CLEAR_VOLTS)


def require_one_cell(setup: Scenario, run: Averages) -> None:
    """The heat is I·(OCV − U), so a module's voltage would make nonsense of it."""
    loaded = run.voltage[(run.voltage > 0) & (run.current != 0)]
    typical, most = np.median(loaded) if len(loaded) else 0.0, setup.cell_parameters().max_voltage
    require(
        typical < 1.25 * most,
        f"{setup.source}: cell.max_voltage_V is {most:g}, but the log is near {typical:.4g} V: "
        "expected one cell's voltage; set voltage in [[log]], or sensors.measure_voltage = false",
    )


def starting_soc(cell: CellParameters, run: Averages) -> float:
    """The start that best explains the voltage and keeps the counted charge within the cell's.

    Only the first two capacities of throughput count, and early rows most, since a later fault or a
    drifting count would mislead. The resistance may be off by a factor.
    """
    drawn = run.charge / cell.capacity
    early = np.cumsum(np.abs(run.current)) * run.step <= 2 * cell.capacity
    early[0] = True
    lowest, highest = max(float(drawn[early].max()), 0.0), min(1 + float(drawn[early].min()), 1.0)
    if lowest >= highest:
        return float(np.clip((lowest + highest) / 2, 0, 1))
    rows = np.flatnonzero(early & (run.voltage > 0))
    if not len(rows):
        return float(np.clip(cell.initial_soc, lowest, highest))
    places = np.linspace(0, 1, _ROWS_COMPARED) ** 3 * (len(rows) - 1)
    rows = rows[places.astype(int)]
    rc_drop = cell.rc_resistance * run.lagged_current(cell.rc_time_constant)[rows]

    # A fitted curve may dip near empty, where a rest pins it. The dip is then the better known.
    ocv = Curve(cell.ocv.x, tuple(np.minimum.accumulate(cell.ocv.y[::-1])[::-1]))
    starts = np.linspace(lowest, highest, 201)
    for _ in range(3):
        soc = starts[:, None] - drawn[rows]
        drop = run.current[rows] * cell.resistance_at(soc, run.temperature[rows]) + rc_drop
        error = ocv(soc) - drop - run.voltage[rows]
        stiffness = (_VOLTAGE_DOUBT / _RESISTANCE_DOUBT) ** 2
        excess = (error * drop).sum(axis=1) / ((drop**2).sum(axis=1) + stiffness)
        excess = np.clip(excess, -0.8, 2.0)
        left = (error - excess[:, None] * drop) / _VOLTAGE_DOUBT
        cost = 2 * np.sqrt(1 + left**2).sum(axis=1) + (excess / _RESISTANCE_DOUBT) ** 2
        best = int(cost.argmin())
        start = float(starts[best])
        starts = np.linspace(starts[max(best - 1, 0)], starts[min(best + 1, len(starts) - 1)], 41)
    return round(start, 6)


def full_start(cell: CellParameters, run: Averages) -> float | None:
    """The start that makes the cell full where it rests at its upper voltage, if it ever does."""
    calm = np.abs(run.current) < cell.capacity / 3600 / 20
    full = calm & (run.voltage > cell.max_voltage - _FULL_WITHIN)
    if not full.any():
        return None
    return float(np.clip(1 + run.charge[full].min() / cell.capacity, 0, 1))

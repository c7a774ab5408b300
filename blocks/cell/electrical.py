"""The electrical model: charge, voltage, heat, and the limits that stop the load."""

from collections.abc import Callable

import numpy as np

from hotzone.blocks.cell.modes import exact_step
from hotzone.blocks.cell.parameters import POUCH_10AH, CellParameters
from hotzone.blocks.core import (
    ROOM_TEMPERATURE,
    Array,
    Block,
    Port,
    Signals,
    State,
    Steps,
    distinct,
    is_held,
)
from hotzone.blocks.recurrence import decay_scan, latch

MAX_STEP = 1.0
"""Longer steps are cut into equal parts, since heat and voltage change within them."""
SOC_TOLERANCE = 1e-9
"""How near to 0 or 1 the state of charge counts as empty or full."""

_MAX_SWEEPS = 12
_SETTLED = 1e-13
_MAX_VALUES = 2**21

Advance = Callable[[Steps, Signals], Signals]
"""Advances over as many leading rows as it can, at least one, and returns their outputs."""


class ElectricalModel(Block):
    """An open-circuit voltage behind a resistance and an optional RC pair.

    Update:  soc ← soc − i·dt/capacity, and v_rc relaxes to i·R_rc, where i = load + short
    Output:  voltage = OCV − i·R − v_rc;  heat = i·(OCV − voltage) − i·T·dOCV/dT
    Initial: soc = initial_soc, v_rc = 0

    At a voltage or charge limit the load stops, until the current asked for changes direction.
    """

    def __init__(self, parameters: CellParameters = POUCH_10AH) -> None:
        self.parameters = parameters
        instant = ("current", "short_conductance", "mean_temperature")
        self.inputs = (
            Port("current", "A", "Current asked of the cell, positive on discharge"),
            Port("mean_temperature", "K", "Mean temperature of the cell", start=ROOM_TEMPERATURE),
            Port("short_conductance", "S", "Conductance of internal shorts"),
        )
        self.outputs = (
            Port("voltage", "V", "Terminal voltage", depends_on=instant),
            Port("soc", "1", "State of charge", depends_on=()),
            Port("delivered_current", "A", "Terminal current: 0 at a limit", depends_on=instant),
            Port("limit", "1", "1 while discharge is stopped, −1 for charge", depends_on=instant),
            Port("heat", "W", "Resistive and entropic heat", depends_on=instant),
            Port("short_voltage", "V", "Voltage across a short: 0 once empty", depends_on=instant),
        )

    def initial_state(self) -> State:
        return {
            "soc": np.array(self.parameters.initial_soc),
            "rc_voltage": np.array(0.0),
            "limit": np.array(0.0),
        }

    def advance(self, t: Array, dt: Steps, **inputs: Array) -> Signals:
        return in_short_steps(
            lambda steps, rows: self.settle(steps, **rows, warming=None), dt, inputs, width=8
        )

    def settle(
        self,
        dt: Steps,
        current: Array,
        short_conductance: Array,
        mean_temperature: Array,
        warming: Callable[[Signals], Array] | None,
    ) -> Signals:
        """Advance over the leading rows that a few vectorised sweeps pin down: at least one.

        A row depends only on those before it, so sweeps converge from the front to what stepping
        gives. `warming` maps a sweep's outputs to mean temperatures, closing the thermal loop.
        """
        limit = float(self.state["limit"])
        drawn = np.where(current * limit > 0, 0.0, current) if limit else current
        soc, rc_voltage = integrate_charge(self.parameters, self.state, dt, drawn)
        for _ in range(_MAX_SWEEPS):
            rows, now_drawn = self._evaluate(
                soc[:-1], rc_voltage[:-1], current, short_conductance, mean_temperature
            )
            moved = now_drawn != drawn
            if moved.any():
                moved = np.abs(now_drawn - drawn) > _SETTLED * (1 + np.abs(drawn))
                drawn = now_drawn
                soc, rc_voltage = integrate_charge(self.parameters, self.state, dt, drawn)
            # A changed current spoils the rows after it; a changed temperature, its own too.
            moved[1:], moved[0] = moved[:-1].copy(), False
            if warming is not None:
                warmed = warming(rows)
                moved |= np.abs(warmed - mean_temperature) > _SETTLED * 10 * warmed
                mean_temperature = warmed
            if not moved.any():
                break
        count = max(int(moved.argmax()), 1) if moved.any() else len(moved)
        self.state.update(
            soc=np.array(soc[count]),
            rc_voltage=np.array(rc_voltage[count]),
            limit=np.array(rows["limit"][count - 1]),
        )
        return {name: values[:count] for name, values in rows.items()}

    def _evaluate(
        self, soc: Array, rc_voltage: Array, asked: Array, short: Array, temperature: Array
    ) -> tuple[Signals, Array]:
        """The outputs of each row, and the current drawn from the electrodes."""
        cell = self.parameters
        resistance = cell.resistance_at(soc, temperature)
        source = cell.ocv(soc) - rc_voltage
        charged = soc > SOC_TOLERANCE
        shorted = distinct(short).any()
        conductance = np.maximum(short, 0.0) * charged if shorted else 0.0
        divider = 1 + resistance * conductance if shorted else 1.0
        loaded = (source - resistance * asked) / divider
        too_low = (asked > 0) & ((loaded < cell.min_voltage) | ~charged)
        too_high = (asked < 0) & ((loaded > cell.max_voltage) | (soc >= 1 - SOC_TOLERANCE))
        empty = latch(too_low, asked < 0, bool(self.state["limit"] > 0))
        full = latch(too_high, asked > 0, bool(self.state["limit"] < 0))
        delivered, voltage = asked, loaded
        if (empty | full).any():
            delivered = np.where(empty | full, 0.0, asked)
            voltage = (source - resistance * delivered) / divider
        drawn = delivered + conductance * voltage if shorted else delivered
        drop = drawn * resistance + rc_voltage
        if any(cell.entropic.y):
            drop -= temperature * cell.entropic(soc)
        rows = {
            "voltage": voltage,
            "soc": np.clip(soc, 0.0, 1.0),
            "delivered_current": delivered,
            "limit": empty.astype(float) - full,
            "heat": drawn * drop,
            "short_voltage": voltage * charged,
        }
        return rows, drawn


def integrate_charge(
    cell: CellParameters, state: State, dt: Steps, current: Array
) -> tuple[Array, Array]:
    """State of charge and RC voltage at the start of each row, and after the last."""
    if is_held(current) and not isinstance(dt, np.ndarray):
        soc = state["soc"] + np.arange(len(current) + 1.0) * (current[0] * (-dt / cell.capacity))
    else:
        soc = np.concatenate([[state["soc"]], current * (-dt / cell.capacity)]).cumsum()
    if cell.rc_resistance == 0:
        return soc, np.zeros_like(soc)
    rate = 1 / cell.rc_time_constant
    decay, gain = exact_step(np.array([rate]), dt)
    forcing = gain * (rate * cell.rc_resistance) * current[:, None]
    return soc, decay_scan(decay, forcing, state["rc_voltage"])[:, 0]


def in_short_steps(advance: Advance, dt: Steps, inputs: Signals, width: int) -> Signals:
    """Run `advance` over all rows, in parts of at most `MAX_STEP`, `width` values to a row."""
    count = len(next(iter(inputs.values())))
    parts = np.maximum(np.ceil(np.divide(dt, MAX_STEP) - 1e-9), 1).astype(np.int64)
    lengths = dt / parts
    cut = bool(parts.max() > 1)
    firsts = np.concatenate([[0], np.broadcast_to(parts, count).cumsum()]) if cut else None
    total = count if firsts is None else int(firsts[-1])
    largest = window = max(_MAX_VALUES // width, 1)
    pieces, done = [], 0
    while done < total:
        stop = min(done + window, total)
        rows = (
            slice(done, stop)
            if firsts is None
            else np.searchsorted(firsts, np.arange(done, stop), side="right") - 1
        )
        piece = advance(
            lengths[rows] if lengths.ndim else float(lengths),
            {
                name: np.broadcast_to(v[0], (stop - done, *v.shape[1:]))
                if v.strides[0] == 0
                else v[rows]
                for name, v in inputs.items()
            },
        )
        advanced = len(next(iter(piece.values())))
        if firsts is not None:
            low, high = np.searchsorted(firsts, [done, done + advanced])
            piece = {name: values[firsts[low:high] - done] for name, values in piece.items()}
        pieces.append(piece)
        done, window = done + advanced, min(2 * advanced + 8, largest)
    if len(pieces) == 1:
        return pieces[0]
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

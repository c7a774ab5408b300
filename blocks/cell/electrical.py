"""The circuit of one cell over many rows at once, and the block that offers it alone."""

from collections.abc import Callable
from dataclasses import asdict, fields

import numpy as np

from hotzone.blocks.cell.circuit import MAX_STEP as MAX_STEP
from hotzone.blocks.cell.circuit import SOC_TOLERANCE, Circuit, Demand, Operation, Value, cut_off
from hotzone.blocks.cell.modes import exact_step
from hotzone.blocks.cell.parameters import POUCH_10AH, CellParameters
from hotzone.blocks.cell.ports import plant_ports
from hotzone.blocks.core import (
    ROOM_TEMPERATURE,
    Array,
    Block,
    Port,
    Signals,
    State,
    Steps,
    held,
    is_held,
)
from hotzone.blocks.recurrence import decay_scan, latch

_MAX_SWEEPS = 16
_SETTLED_A, _SETTLED_K = 1e-11, 3e-10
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
        self.parameters, self.circuit = parameters, Circuit(parameters)
        instant = ("current", "short_conductance", "mean_temperature")
        self.inputs = (
            *plant_ports("current", 1),
            Port("mean_temperature", "K", "Mean temperature of the cell", start=ROOM_TEMPERATURE),
            Port("short_conductance", "S", "Conductance of internal shorts"),
        )
        self.outputs = (
            *plant_ports("voltage soc delivered_current limit heat", 1, now=instant),
            Port("short_voltage", "V", "Voltage across a short: 0 once empty", depends_on=instant),
        )

    def initial_state(self) -> State:
        return self.circuit.initial_state() | {"limit": np.array(0.0)}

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
        """Advance over the leading rows. `warming` maps heat to mean temperatures."""
        given = (Demand(current), np.maximum(short_conductance, 0.0), mean_temperature)
        warm = None if warming is None else lambda at: warming(asdict(at))
        at, rows = settle(self.circuit, self.state, dt, *given, warm)
        return rows | {"short_voltage": at.short_voltage}


def settle(
    circuit: Circuit,
    state: State,
    dt: Steps,
    demand: Demand,
    conductance: Value,
    temperature: Value,
    warming: Callable[[Operation], Array] | None = None,
) -> tuple[Operation, Signals]:
    """Advance over the leading rows that a few vectorised sweeps pin down: at least one.

    A row depends only on those before it, so sweeps converge from the front to what stepping
    gives. `warming` maps a sweep to its mean temperatures, closing the thermal loop.
    """
    cell, was = circuit.cell, float(state["limit"])
    drawn = np.where(demand.current * was > 0, 0.0, demand.current) if was else demand.current
    count = redrawn = 0
    for _ in range(_MAX_SWEEPS):
        if redrawn < len(drawn):
            soc, rc_voltage = integrate_charge(cell, state, dt, drawn)
            charge, is_fed = circuit.look_up(soc[:-1], rc_voltage[:-1]), soc[:-1] > SOC_TOLERANCE
        terminals = circuit.terminals(charge, temperature, conductance, is_fed)
        asked = demand.amperes(terminals.source, terminals.resistance)
        at, limit = terminals.at(asked), np.zeros(len(drawn))
        too_low, too_high = cut_off(cell, asked, at.voltage, soc[:-1])
        if was or too_low.any() or too_high.any():
            limit = 1.0 * latch(too_low, asked < 0, was > 0) - latch(too_high, asked > 0, was < 0)
            at = terminals.at(np.where(limit, 0.0, asked))
        # A changed current spoils the state after its row; a changed temperature, its own row.
        count = redrawn = _first_change(at.drawn, drawn, _SETTLED_A * (1 + abs(drawn[0])))
        drawn = at.drawn
        if warming is not None:
            warmed = warming(at)
            count, temperature = min(count, _first_change(warmed, temperature, _SETTLED_K)), warmed
        if count == len(drawn):
            break
    if count == 0:
        count, (soc, rc_voltage) = 1, integrate_charge(cell, state, dt, drawn)
    state.update(soc=soc[count], rc_voltage=rc_voltage[count], limit=limit[count - 1])
    at = Operation(*(getattr(at, field.name)[:count] for field in fields(at)))
    shown = {"voltage": at.voltage, "delivered_current": at.current, "heat": at.heat}
    return at, shown | {"soc": np.clip(soc[:count], 0.0, 1.0), "limit": limit[:count]}


def _first_change(new: Array, old: Value, tolerance: float) -> int:
    if new is old:
        return len(new)
    changed = np.abs(new - old) > tolerance
    return int(changed.argmax()) if changed.any() else len(new)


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
        rows: slice | Value = slice(done, stop)
        if firsts is not None:
            rows = np.searchsorted(firsts, np.arange(done, stop), side="right") - 1
        piece = advance(
            lengths[rows] if lengths.ndim else float(lengths),
            {k: held(v[0], stop - done) if is_held(v) else v[rows] for k, v in inputs.items()},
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

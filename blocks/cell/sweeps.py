"""The circuit of one cell over many rows at once, with the result that stepping gives."""

from collections.abc import Callable
from dataclasses import fields

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dtbsv

from hotzone.blocks.cell.circuit import (
    MAX_STEP,
    SOC_TOLERANCE,
    Circuit,
    Demand,
    Operation,
    Value,
    cut_off,
    present,
)
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.core import Array, Signals, State, Steps, held, is_held
from hotzone.blocks.recurrence import decay_scan, latch

_MAX_SWEEPS = 16
_SETTLED_A, _SETTLED_K = 1e-10, 3e-10
_MAX_VALUES, _FEWEST_ROWS = 2**21, 256
HIDDEN = "is_hidden"
"""An input that is added where rows are cut: 1 for a part whose outputs are not kept."""

Advance = Callable[[Steps, Signals], Signals]
"""Advances over as many leading rows as it can, at least one, and returns their outputs."""


def settle(
    circuit: Circuit,
    state: State,
    dt: Steps,
    demand: Demand,
    faults: tuple[Value, Value],
    temperature: Value,
    warming: Callable[[Operation], Array] | None = None,
    gaps: Callable[..., list[Value]] | None = None,
) -> tuple[Operation, Signals] | None:
    """Advance over the leading rows that a few vectorised sweeps pin down.

    A row depends only on those before it, so sweeps converge from the front. `faults` are the
    short's conductance and the series resistance. `warming` maps a sweep to its mean temperatures,
    closing the thermal loop. With a step's `gaps`, it stops short of the row in which that step
    may end, and gives None if that is the first.
    """
    cell, was, size = circuit.cell, float(state["limit"]), len(demand.current)
    drawn = np.where(demand.current * was > 0, 0.0, demand.current) if was else demand.current
    count = redrawn = wanted = 0
    for _ in range(_MAX_SWEEPS):
        if redrawn < size:
            soc, rc_voltage = integrate_charge(cell, state, dt, drawn)
            charge, is_fed = circuit.look_up(soc[:-1], rc_voltage[:-1]), soc[:-1] > SOC_TOLERANCE
        terminals = circuit.terminals(charge, temperature, *faults, is_fed)
        asked = demand.amperes(terminals.source, terminals.resistance)
        at, limit = terminals.at(asked), held(0.0, size)
        loaded, (too_low, too_high) = at.voltage, cut_off(cell, asked, at.voltage, soc[:-1])
        if was or too_low.any() or too_high.any():
            limit = 1.0 * latch(too_low, asked < 0, was > 0) - latch(too_high, asked > 0, was < 0)
            at = terminals.at(np.where(limit, 0.0, asked))
        # A changed current spoils the state after its row; a changed temperature, its own row.
        count = redrawn = _first_change(at.drawn, drawn, _SETTLED_A)
        guessed, drawn, wanted = drawn, at.drawn, size
        if present(demand.voltage) and redrawn < size:
            grip = (demand.voltage > 0) * (limit == 0) * demand.factor / terminals.resistance
            drawn = drawn + _feedback(cell, dt, soc[:-1], drawn - guessed, grip)
        if warming is not None:
            warmed = warming(at)
            count, temperature = min(count, _first_change(warmed, temperature, _SETTLED_K)), warmed
        if gaps is not None:
            is_over = limit != 0
            for gap in gaps(asked, loaded, (soc[:-1], soc[:-1]), temperature):
                is_over |= gap <= 0
            wanted = first_true(is_over)
        if count >= wanted:
            break
    if gaps is not None and (count := min(count, wanted) - 1) <= 0:
        return None
    if count == 0:
        count, (soc, rc_voltage) = 1, integrate_charge(cell, state, dt, at.drawn)
    state.update(soc=soc[count], rc_voltage=rc_voltage[count], limit=limit[count - 1])
    at = Operation(*(first_rows(getattr(at, field.name), count) for field in fields(at)))
    unmet = np.where(limit, demand.watts, 0.0) if present(demand.power) else held(0.0, size)
    return at, {
        "voltage": at.voltage,
        "delivered_current": at.current,
        "heat": at.heat,
        "soc": np.clip(soc[:count], 0.0, 1.0),
        "limit": limit[:count],
        "unmet_power": unmet[:count],
    }


def _feedback(cell: CellParameters, dt: Steps, soc: Array, change: Array, grip: Array) -> Array:
    """Newton's correction under a held voltage, where sweeps alone would converge slowly.

    A `change` of current moves the charge and the RC pair, and each volt of that moves the current
    by `grip`. The two states, row after row, make one banded system.
    """
    pull = grip * (cell.ocv.at(soc + 1e-7) - cell.ocv.at(soc)) / 1e-7
    drain, closed = dt / cell.capacity, -np.expm1(-dt / cell.rc_time_constant)
    fill, band = closed * cell.rc_resistance, np.zeros((len(soc), 2, 4))
    band[:, 0, 2], band[:, 0, 3] = drain * pull - 1, -fill * pull
    band[:, 1, 1], band[:, 1, 2] = -drain * grip, closed - 1 + fill * grip
    pushed = np.zeros((len(soc), 2))
    pushed[1:, 0], pushed[1:, 1] = (-drain * change)[:-1], (fill * change)[:-1]
    moved = dtbsv(3, band.reshape(-1, 4).T, pushed.ravel(), lower=1, diag=1)
    return np.asarray(pull * moved[::2] - grip * moved[1::2])


def first_true(rows: NDArray[np.bool_]) -> int:
    """The number of rows, if none is."""
    return int(rows.argmax()) if rows.any() else len(rows)


def _first_change(new: Array, old: Value, tolerance: float) -> int:
    return len(new) if new is old else first_true(np.abs(new - old) > tolerance)


def first_rows(value: Value, count: int) -> Value:
    return value[:count] if np.ndim(value) else value


def leading(dt: Steps, inputs: Signals, count: int) -> tuple[Steps, Signals]:
    if count == len(inputs["current"]):
        return dt, inputs
    return first_rows(dt, count), {name: rows[:count] for name, rows in inputs.items()}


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
    closed = -np.expm1(-dt / cell.rc_time_constant)
    return soc, decay_scan(1 - closed, closed * cell.rc_resistance * current, state["rc_voltage"])


def in_short_steps(
    advance: Advance, dt: Steps, inputs: Signals, width: int, longest: Value = MAX_STEP
) -> Signals:
    """Run `advance` over all rows, in parts of at most `longest`, `width` values to a row."""
    count = len(next(iter(inputs.values())))
    parts = np.maximum(np.ceil(np.divide(dt, longest) - 1e-9), 1).astype(np.int64)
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
        steps = lengths[rows] if lengths.ndim else lengths
        given = dict(inputs)
        if firsts is not None or stop - done < count:
            given = {
                k: held(v[0], stop - done) if is_held(v) else v[rows] for k, v in given.items()
            }
        if firsts is not None:
            given[HIDDEN] = 1.0 * (firsts[rows] != np.arange(done, stop))
        piece = advance(steps if steps.min() < steps.max() else float(steps.min()), given)
        advanced = len(next(iter(piece.values())))
        if firsts is not None:
            low, high = np.searchsorted(firsts, [done, done + advanced])
            piece = {name: values[firsts[low:high] - done] for name, values in piece.items()}
        pieces.append(piece)
        growth = 8 if done + advanced >= stop - 1 else 2
        done, window = done + advanced, min(growth * advanced + _FEWEST_ROWS, largest)
    if len(pieces) == 1:
        return pieces[0]
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

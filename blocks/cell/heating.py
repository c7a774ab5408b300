"""What drives a cell's modes: dz/dt is a sum of terms, each a level times a push."""

from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np

from hotzone.blocks.cell.circuit import Operation, Value, present
from hotzone.blocks.cell.cooling import lost, two_stage_step
from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.core import Array, Steps, is_held, read_only
from hotzone.blocks.recurrence import LinearSystem, ModalSystem, decay_scan

Terms: TypeAlias = list[tuple[Value, Array]]
"""A level, or a push, may have a leading axis of rows or of cells."""

SMALL_GRID, LONG_SPAN = 64, 256
_STRIDES, _MEAN_STRIDE = (16, 12, 12), 48
"""The quickest for the nodes, with none, one and more levels that vary; and for their mean."""


class Heating:
    """The faults of a cell, or of many."""

    def __init__(
        self,
        modes: Modes,
        fault_power: Value,
        external_power: Value,
        shorts: Value = 0.0,
        series: Value = 0.0,
    ) -> None:
        self.modes, self.power, self.external = modes, fault_power, external_power
        self.shorts = self.conductance = shorts
        if isinstance(shorts, np.ndarray):
            self.shorts = np.maximum(shorts, 0.0)
            self.conductance = plain(self.shorts.sum(axis=-1))
        self.series = series
        self.resistance = plain(series.sum(axis=-1)) if isinstance(series, np.ndarray) else 0.0
        self._pushes: list[Value] = []

    def terms(self, at: Operation, ambient: Value) -> Terms:
        """`ambient` counts from the modes' reference."""
        modes = self.modes
        self._pushes = self._pushes or [
            modes.to_modes(nodes) * modes.per_joule if present(nodes) else 0.0
            for nodes in (self.power, self.shorts, self.series)
        ]
        terms, (faults, shorts, series) = [(at.heat, modes.per_watt)], self._pushes
        if present(faults):
            terms.append((1.0, faults))
        if present(self.external):
            terms.append((self.external * modes.per_joule, modes.uniform))
        if present(ambient):
            terms.append((ambient, modes.from_ambient))
        if present(self.conductance):
            terms.append((at.short_voltage**2, shorts))
        if present(self.resistance):
            terms.append((at.current**2, series))
        return terms


def total(terms: Terms) -> Array:
    forcing: Value = None
    for level, push in terms:
        term = _times(level, push)
        forcing = term if forcing is None else forcing + term
    return forcing  # type: ignore[no-any-return]


def _times(level: Value, push: Array) -> Value:
    if isinstance(level, float):
        return level * push
    return level[:, None].dot(push[None]) if push.ndim == 1 else level[:, None] * push


def plain(value: Value) -> Value:
    return value if type(value) is np.ndarray and value.ndim else float(value)


def once(rows: Array) -> Value:
    """One row if they are known to be equal, and then 0.0 if that is all zero."""
    if not is_held(rows):
        return rows
    return float(rows[0]) if rows.ndim == 1 else rows[0] if np.count_nonzero(rows[0]) else 0.0


def response(
    modes: Modes,
    z: Array,
    dt: Steps,
    terms: Terms,
    count: int,
    reference: float,
    *,
    mean: bool,
    loss: Array | None = None,
) -> tuple[Array, Array]:
    """The nodes' temperatures, or their mean, in the first `count` rows; and z after those.

    An added `loss` at each node needs a small grid, equal steps, and pushes that are held.
    """
    terms = [(a[:count] if np.ndim(a) else a, b[:count] if b.ndim > 1 else b) for a, b in terms]
    decay, gain = modes.discretise(dt[:count] if isinstance(dt, np.ndarray) else dt)
    is_even = gain.ndim == 1 and all(push.ndim == 1 for _, push in terms)
    if loss is not None or (is_even and len(z) <= SMALL_GRID and count >= LONG_SPAN):
        steady, varying = np.zeros(len(z)), []
        for level, push in terms:
            if np.ndim(level) and not level[0] == level[-1] == level.min() == level.max():
                varying.append((level, gain * push))
            else:
                steady += np.ravel(level)[0] * gain * push
        kicks = np.array([steady, *(kick for _, kick in varying)])
        levels = np.array([level for level, _ in varying]).reshape(-1, count).T
        added = b"" if loss is None else loss.tobytes()
        found, z = lifted(modes, float(dt), kicks.tobytes(), reference, mean, added).run(z, levels)
        return found[:, 0] if mean else found, z
    amplitudes = decay_scan(decay, np.broadcast_to(total(terms) * gain, (count, len(z))), z)
    found = amplitudes[:-1] @ modes.uniform if mean else modes.to_nodes(amplitudes[:-1])
    found += reference
    return found, amplitudes[-1].copy()


@lru_cache(maxsize=8)
def lifted(
    modes: Modes, dt: float, kicks: bytes, reference: float, mean: bool, loss: bytes = b""
) -> LinearSystem:
    """`kicks` has rows: what every step adds to the modes, then what a unit of each level adds."""
    pushes, (decay, gain) = np.frombuffer(kicks).reshape(-1, len(modes.rates)), modes.discretise(dt)
    kept, shown = np.diag(decay), modes.uniform[None] if mean else modes.shapes
    if loss:
        exchange, each = partial(lost, modes, np.frombuffer(loss), ambient=0.0), np.eye(len(gain))
        kept = two_stage_step(decay, gain, each, 0 * each, exchange).T
        pushes = pushes + exchange(pushes) * gain / 2
    return (LinearSystem if loss else ModalSystem)(
        kept,
        pushes[1:].T,
        shown,
        np.zeros((len(shown), len(pushes) - 1)),
        stride=_MEAN_STRIDE if mean else _STRIDES[min(len(pushes) - 1, 2)],
        constant=(pushes[0], np.full(len(shown), reference)),
    )


@lru_cache(maxsize=8)
def one_step(modes: Modes, dt: float) -> Array:
    """From z, node watts, outside heat, own heat and ambient, to the next z. For small grids."""
    decay, gain = modes.discretise(dt)
    watts = np.vstack([modes.shapes, modes.uniform]) * modes.per_joule
    pushes = np.vstack([watts, modes.per_watt, modes.from_ambient])
    return read_only(np.vstack([np.diag(decay), gain * pushes]))

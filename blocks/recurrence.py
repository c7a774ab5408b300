"""Recurrences solved for many samples at once, with the result of a plain loop."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dtbsv

from hotzone.blocks.core import Array, read_only

_BLOCK, _LONG_SCAN, _NARROW_SCAN = 16, 2048, 64


def decay_scan(decay: Array, forcing: Array, start: Array) -> Array:
    """Solve z[k+1] = decay[k] * z[k] + forcing[k], elementwise. Returns z[0] to z[n].

    `decay` has the shape of `start`, or of `forcing` when it varies from row to row.
    """
    count = len(forcing)
    varies = np.ndim(decay) == forcing.ndim and len(decay) > 1
    if not varies and np.ndim(decay) == forcing.ndim:
        decay = decay[0]
    if not varies and forcing.size >= _LONG_SCAN and forcing[0].size <= _NARROW_SCAN:
        return _scan_in_blocks(decay, forcing, start)
    states = np.empty((count + 1, *forcing.shape[1:]))
    states[0] = start
    if states[0].size == 1:
        band = np.empty((2, count + 1), order="F")
        band[1, :-1], states[1:] = -np.ravel(decay), forcing
        return np.reshape(dtbsv(1, band, states.ravel(), lower=1, diag=1), states.shape)
    # Wide rows keep numpy busy by themselves. Narrow ones are folded into pairs first.
    if count < 8 or states[0].size > 512:
        for row in range(count):
            states[row + 1] = (decay[row] if varies else decay) * states[row] + forcing[row]
        return states
    even, odd = slice(0, count - count % 2, 2), slice(1, count, 2)
    first, second, leading = (decay[even], decay[odd], decay[::2]) if varies else [decay] * 3
    states[::2] = decay_scan(first * second, second * forcing[even] + forcing[odd], start)
    states[1::2] = leading * states[:-1:2] + forcing[::2]
    return states


def _scan_in_blocks(decay: Array, forcing: Array, start: Array) -> Array:
    """With a constant decay, the states of a block of rows are one product."""
    count, shape, width = len(forcing), forcing.shape[1:], forcing[0].size
    decay = (decay * np.ones(shape)).ravel()
    spread, blocks = _spread(decay.tobytes()), np.empty((width, count // _BLOCK + 1, _BLOCK))
    rows = blocks.reshape(width, -1).T.reshape(-1, *shape)
    rows[0], rows[1 : count + 1], rows[count + 1 :] = start, forcing, 0.0
    pushes = (blocks[:, :-1] @ spread[..., -1:])[..., 0].T * decay
    blocks[..., 0] += decay_scan(spread[:, 0, -1] * decay, pushes, np.zeros(width)).T
    return np.asarray((blocks @ spread).reshape(width, -1).T[: count + 1].reshape(-1, *shape))


@lru_cache(maxsize=32)
def _spread(decays: bytes) -> Array:
    """For each decay, what is left in each row of a block of a unit in each other row."""
    lag = np.arange(_BLOCK) - np.arange(_BLOCK)[:, None]
    left = np.frombuffer(decays)[:, None] ** np.arange(_BLOCK + 1)
    left[abs(left) < 1e-100] = left[:, _BLOCK] = 0.0
    return read_only(left.take(np.where(lag >= 0, lag, _BLOCK), axis=1))


def latch(on: NDArray[np.bool_], off: NDArray[np.bool_], start: bool) -> NDArray[np.bool_]:
    """A switch that each row may turn on or off. Where a row does both, `on` wins."""
    if not start and not on.any():
        return np.zeros(len(on), dtype=bool)
    # Only the first row of a stretch can flip the switch, and stretches are usually few.
    order = on.view(np.int8) - (off & ~on).view(np.int8)
    flips = np.flatnonzero(order[1:] != order[:-1]) + 1
    flips = np.concatenate([[0], flips[order[flips] != 0]])
    values = on[flips]
    values[0] |= start and not order[0]
    return np.repeat(values, np.concatenate([flips[1:], [len(on)]]) - flips)


def last_true(condition: NDArray[np.bool_]) -> NDArray[np.intp]:
    """For each row, the latest row up to it where the condition held; -1 before the first."""
    return np.maximum.accumulate(np.where(condition, np.arange(len(condition)), -1))


def run_lengths(condition: NDArray[np.bool_], before: int) -> NDArray[np.intp]:
    """For each row, how many rows in a row the condition has held, with `before` carried in."""
    last = last_true(~condition)
    return np.arange(len(condition)) - np.where(last >= 0, last, -1 - before)


def lasted(condition: NDArray[np.bool_], rows: int, before: int) -> tuple[NDArray[np.bool_], int]:
    """Where the condition has held for over `rows` rows, and for how many it has at the end."""
    if condition.all():
        since_start = np.ones(len(condition), dtype=bool)
        since_start[: max(rows - before, 0)] = False
        return since_start, before + len(condition)
    at_end = int(condition[::-1].argmin())
    if rows == 0:
        return condition, at_end
    # Nothing lasts once the condition has held for the last time.
    stop = len(condition) - int(condition[::-1].argmax()) if condition.any() else 0
    long = np.zeros(len(condition), dtype=bool)
    long[:stop] = run_lengths(condition[:stop], before) > rows
    return long, at_end


class LinearSystem:
    """x[k+1] = a x[k] + b u[k] and y[k] = c x[k] + d u[k], `stride` samples to a product.

    `constant` is a pair of vectors that are added to x[k+1] and to y[k].
    """

    def __init__(
        self,
        a: Array,
        b: Array,
        c: Array,
        d: Array,
        stride: int = 32,
        constant: tuple[Array, Array] | None = None,
    ) -> None:
        given = (a, b, c, d, *(constant or (np.zeros(len(a)), np.zeros(len(c)))))
        self.a, self.b, self.c, self.d, self.drift, self.offset = (read_only(m[:]) for m in given)
        self.stride = stride
        self._jumps: list[Array] = []

    def run(self, state: Array, inputs: Array) -> tuple[Array, Array]:
        """Return the outputs for each row of inputs, and the state after the last.

        Axes before the state's own, and before the inputs' rows, hold separate runs.
        """
        runs, count = inputs.shape[:-2], inputs.shape[-2]
        if count < 2 * self.stride:
            states, state = self._step_through(state, inputs)
            return states @ self.c.T + inputs @ self.d.T + self.offset, state
        to_state, to_outputs = self._lifted
        (groups, rest), order, width = divmod(count, self.stride), len(self.a), self.b.shape[1]
        # Each row holds the state at the start of a group, each input over the group, and a 1.
        known = np.empty((*runs, groups + 1, len(to_outputs)))
        grouped, whole = known[..., order:], groups * self.stride
        grouped[..., -1, :], grouped[..., -1] = 0.0, 1.0
        for index in range(width):
            column, low = inputs[..., index], index * self.stride
            grouped[..., :-1, low : low + self.stride] = column[..., :whole].reshape(
                *runs, groups, -1
            )
            grouped[..., -1, low : low + rest] = column[..., whole:]
        known[..., :order] = self._group_starts(state, grouped[..., :-1, :] @ to_state)
        outputs = (known @ to_outputs).reshape(*runs, -1, len(self.c))[..., :count, :]
        return outputs, self._after(known[..., -1, :order], inputs[..., whole:, :])

    def _after(self, state: Array, inputs: Array) -> Array:
        state, transition = state.copy(), self.a.T
        for push in np.moveaxis(inputs @ self.b.T + self.drift, -2, 0):
            state = state.dot(transition)
            state += push
        return state

    def _step_through(self, state: Array, inputs: Array) -> tuple[Array, Array]:
        forcing, transition = inputs @ self.b.T + self.drift, self.a.T
        states = np.empty(forcing.shape)
        for row in range(inputs.shape[-2]):
            states[..., row, :] = state
            state = state @ transition + forcing[..., row, :]
        return states, state

    def _group_starts(self, state: Array, pushes: Array, level: int = 0) -> Array:
        """The state before each push and after the last, by folding the pushes into pairs."""
        if level == len(self._jumps):
            base, power = (self._jumps[-1], 2) if level else (self.a.T, self.stride)
            jump = np.linalg.matrix_power(np.ascontiguousarray(base), power)
            jump[np.abs(jump) < 1e-100] = 0.0  # subnormal numbers are slow
            self._jumps = [*self._jumps[:level], read_only(jump)]
        jump, count = self._jumps[level], pushes.shape[-2]
        states = np.empty((*pushes.shape[:-2], count + 1, len(jump)))
        if count == 1:
            states[..., 0, :] = state
        else:
            paired = pushes[..., : count - 1 : 2, :] @ jump + pushes[..., 1::2, :]
            states[..., ::2, :] = self._group_starts(state, paired, level + 1)
        states[..., 1::2, :] = states[..., :-1:2, :] @ jump + pushes[..., ::2, :]
        return states

    def _powers(self, b: Array) -> tuple[Array, Array]:
        """c aᵏ and aᵏ b, for each k below the stride."""
        seen, reached = [self.c], [b]
        for _ in range(self.stride - 1):
            seen.append(seen[-1] @ self.a)
            reached.append(self.a @ reached[-1])
        return np.array(seen), np.array(reached)

    @cached_property
    def _lifted(self) -> tuple[Array, Array]:
        """From a group's inputs to the next state; from its state and inputs to its outputs."""
        b = np.concatenate([self.b, self.drift[:, None]], axis=1)
        stride, order, (seen, reached) = self.stride, len(b), self._powers(b)
        impulse = np.zeros((stride + 1, b.shape[1], len(self.c)))
        impulse[0, :-1], impulse[0, -1] = self.d.T, self.offset
        impulse[1:-1] = (self.c @ reached[:-1]).transpose(0, 2, 1)
        lag = np.arange(stride) - np.arange(stride)[:, None]
        from_inputs = impulse[np.where(lag >= 0, lag, stride), :-1].transpose(2, 0, 1, 3)
        from_state = seen.reshape(-1, order).T
        inputs = stride * self.b.shape[1]
        to_state = [
            reached[::-1, :, :-1].transpose(2, 0, 1).reshape(inputs, order),
            reached[None, :, :, -1].sum(axis=1),
        ]
        to_outputs = [
            from_state,
            from_inputs.reshape(inputs, from_state.shape[1]),
            impulse[:-1, -1].cumsum(axis=0).reshape(1, -1),
        ]
        return read_only(np.concatenate(to_state)), read_only(np.concatenate(to_outputs))


class ModalSystem(LinearSystem):
    """A system whose a is diagonal. It is quick to build."""

    def _group_starts(self, state: Array, pushes: Array, level: int = 0) -> Array:
        decay = self.a.diagonal() ** self.stride
        if pushes.ndim == 2:
            return decay_scan(decay, pushes, state)
        return np.moveaxis(decay_scan(decay, np.moveaxis(pushes, -2, 0), state), 0, -2)

    def _powers(self, b: Array) -> tuple[Array, Array]:
        powers = self.a.diagonal() ** np.arange(self.stride)[:, None]
        return self.c * powers[:, None, :], powers[:, :, None] * b

    def _after(self, state: Array, inputs: Array) -> Array:
        powers = self.a.diagonal() ** np.arange(inputs.shape[-2], -1, -1)[:, None]
        forcing = (inputs @ self.b.T + self.drift) * powers[1:]
        return np.asarray(powers[0] * state + forcing.sum(axis=-2))

"""Recurrences solved for many samples at once, with the result of a plain loop."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import Array


def decay_scan(decay: Array, forcing: Array, start: Array) -> Array:
    """Solve z[k+1] = decay[k] * z[k] + forcing[k], elementwise. Returns z[0] to z[n].

    `decay` has the shape of `start`, or of `forcing` when it varies from row to row.
    """
    count = len(forcing)
    decay = np.broadcast_to(decay, forcing.shape)
    states = np.empty((count + 1, *forcing.shape[1:]))
    states[0] = start
    # Wide rows keep numpy busy by themselves. Narrow ones are folded into pairs first.
    if count < 16 or states[0].size > 512:
        for row in range(count):
            states[row + 1] = decay[row] * states[row] + forcing[row]
        return states
    even, odd = slice(0, count - count % 2, 2), slice(1, count, 2)
    paired = decay[0] ** 2 if decay.strides[0] == 0 else decay[odd] * decay[even]
    states[::2] = decay_scan(paired, decay[odd] * forcing[even] + forcing[odd], start)
    states[1::2] = decay[::2] * states[:-1:2] + forcing[::2]
    return states


def latch(on: NDArray[np.bool_], off: NDArray[np.bool_], start: bool) -> NDArray[np.bool_]:
    """A switch that each row may turn on or off. Where a row does both, `on` wins."""
    if not start and not on.any():
        return np.zeros(len(on), dtype=bool)
    last = last_true(on | off)
    return np.where(last >= 0, on[last], start)


def last_true(condition: NDArray[np.bool_]) -> NDArray[np.intp]:
    """For each row, the latest row up to it where the condition held; -1 before the first."""
    return np.maximum.accumulate(np.where(condition, np.arange(len(condition)), -1))


def run_lengths(condition: NDArray[np.bool_], before: int) -> NDArray[np.intp]:
    """For each row, how many rows in a row the condition has held, with `before` carried in."""
    last = last_true(~condition)
    return np.arange(len(condition)) - np.where(last >= 0, last, -1 - before)


class LinearSystem:
    """x[k+1] = a x[k] + b u[k] and y[k] = c x[k] + d u[k], `stride` samples to a product."""

    def __init__(self, a: Array, b: Array, c: Array, d: Array, stride: int = 32) -> None:
        self.a, self.b, self.c, self.d, self.stride = a, b, c, d, stride

    def run(self, state: Array, inputs: Array) -> tuple[Array, Array]:
        """Return the outputs for each row of inputs, and the state after the last."""
        outputs = np.empty((len(inputs), len(self.c)))
        groups = len(inputs) // self.stride if len(inputs) >= 4 * self.stride else 0
        done = groups * self.stride
        if groups:
            jump, to_state, to_outputs = self._lifted
            grouped = inputs[:done].reshape(groups, -1)
            starts = np.vstack([state, grouped @ to_state])
            shift = 1
            while shift <= groups:
                starts[shift:] += starts[:-shift] @ jump
                jump, shift = jump @ jump, 2 * shift
            known = np.hstack([starts[:-1], grouped])
            np.matmul(known, to_outputs, out=outputs[:done].reshape(groups, -1))
            state = starts[-1]
        if done < len(inputs):
            rest = inputs[done:]
            states = np.empty((len(rest), len(state)))
            for row, forcing in enumerate(rest @ self.b.T):
                states[row] = state
                state = self.a @ state + forcing
            outputs[done:] = states @ self.c.T + rest @ self.d.T
        return outputs, state

    @cached_property
    def _lifted(self) -> tuple[Array, Array, Array]:
        stride = self.stride
        seen, reached = [self.c], [self.b]
        for _ in range(stride - 1):
            seen.append(seen[-1] @ self.a)
            reached.append(self.a @ reached[-1])
        impulse = np.concatenate([[self.d], np.array(seen[:-1]) @ self.b, [0 * self.d]])
        lag = np.arange(stride) - np.arange(stride)[:, None]
        from_inputs = impulse[np.where(lag >= 0, lag, stride)].transpose(0, 3, 1, 2)
        return (
            np.linalg.matrix_power(self.a, stride).T,
            np.hstack(reached[::-1]).T,
            np.vstack([np.vstack(seen).T, from_inputs.reshape(stride * self.b.shape[1], -1)]),
        )

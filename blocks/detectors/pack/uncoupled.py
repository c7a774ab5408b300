"""The steps of a `Stack` with no coolant, for many rows at once.

In the modes of the stack, times those of a cell, every amplitude steps by itself.
"""

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.core import Array
from hotzone.blocks.detectability.stack import stack_modes
from hotzone.blocks.pack.stack import Stack, parts
from hotzone.blocks.recurrence import decay_scan

MOST_CELLS = 200
"""The change of basis grows with the square of their number."""


class UncoupledStack:
    def __init__(self, stack: Stack, sample_time: float) -> None:
        self.modes, count = stack.modes, parts(sample_time, stack.max_step)
        links = stack.links.tolist()
        rates, self.shapes = stack_modes(len(links) - 1, links[0], links[1], links[-1])
        self.rates = rates[:, None]
        self.ends = np.outer(rates * self.shapes.sum(axis=0), self.modes.uniform)
        """What a kelvin of ambient brings through the end faces."""
        self.from_ambient = self.ends + np.outer(self.shapes.sum(axis=0), stack.from_ambient)
        decay, gain = self.modes.discretise(sample_time / count)
        undone = gain * self.rates / 2
        kept, gain = (1 - undone) * (decay - gain * self.rates) + undone, (1 - undone) * gain
        self.kept, self.gain = np.ones_like(kept), np.zeros_like(kept)
        self.mean_kept, self.mean_gain = np.zeros((2, *kept.shape))
        for _ in range(count):
            self.mean_kept += self.kept / count
            self.mean_gain += self.gain / count
            self.kept, self.gain = kept * self.kept, kept * self.gain + gain

    def run(
        self,
        z: Array,
        heat: Array,
        ambient: Array,
        cells: NDArray[np.intp],
        weights: Array,
        exchanges: bool,
    ) -> tuple[Array, Array, Array | None]:
        """The last z, the `cells`' readings, and if asked their mean `Stack.exchange`."""
        forcing = (heat @ self.shapes)[:, :, None] * self.modes.per_watt
        forcing += ambient[:, None, None] * self.from_ambient
        gained = (self.gain * forcing).reshape(len(heat), -1)
        rows = decay_scan(self.kept.ravel(), gained, (self.shapes.T @ z).ravel())
        rows, seen, exchange = rows.reshape(-1, *z.shape), self.shapes[cells], None
        if exchanges:
            mean = self.mean_kept * rows[:-1] + self.mean_gain * forcing
            exchange = seen @ (ambient[:, None, None] * self.ends - self.rates * mean)
        return self.shapes @ rows[-1], seen @ (rows[:-1] @ weights.T), exchange

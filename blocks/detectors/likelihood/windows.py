"""Samples gathered into the windows that the detector updates on."""

import numpy as np

from hotzone.blocks.core import Array

PRESENT, CHANGES, REPEATS, REVERSALS, SMALLEST_STEP, ENDS_FLAT, ROUGHNESS, MEAN, SHIFT, RISE = (
    range(10)
)
"""The fields of one sensor's window: how many readings there were; how many differed from the one
before, equalled it, and turned back; the least difference; whether the last was a repeat; the
variance of noise that would be as rough; the mean; how far the readings' mean time lies past the
centre, in windows; and the rise since the last window ended."""


def summarise(readings: Array, before: Array) -> Array:
    """Shaped (windows, sensors, fields), from readings shaped (windows, samples, sensors).

    `before` holds the two samples before them.
    """
    windows, length, sensors = readings.shape
    signed = np.diff(np.vstack([before, readings.reshape(-1, sensors)]).T.copy())
    step, last = (
        part.reshape(sensors, windows, length) for part in (signed[:, 1:], signed[:, :-1])
    )
    steps, bends = np.abs(step), (step - last) ** 2
    values = np.ascontiguousarray(readings.transpose(2, 0, 1))
    valid = ~np.isnan(values)
    present = valid.sum(axis=2)
    divisor = np.maximum(present, 1)
    fields = [
        present,
        (steps > 0).sum(axis=2),
        (steps == 0).sum(axis=2),
        (step * last < 0).sum(axis=2),
        np.where(steps > 0, steps, np.inf).min(axis=2),
        steps[:, :, -1] == 0,
        np.fmax(bends, 0.0).sum(axis=2) / (6 * np.maximum((bends >= 0).sum(axis=2), 1)),
        np.where(valid, values, 0.0).sum(axis=2) / divisor,
        (valid * (np.arange(length) - (length - 1) / 2)).sum(axis=2) / (divisor * length),
        step.sum(axis=2),
    ]
    return np.array(fields, dtype=float).transpose(2, 1, 0)


def average_loads(loads: Array, carried: Array) -> tuple[Array, Array]:
    """What moves the cell's mean over one window to its mean over the next, and what carries over.

    A sample's load reaches only the later readings of its own window, so the weights are a
    triangle over two windows. `loads` is shaped (windows, samples, loads).
    """
    length = loads.shape[1]
    to_next = (np.arange(length) + 1) / length**2
    late = np.einsum("s,wsl->wl", to_next, loads)
    early = np.einsum("s,wsl->wl", 1 / length - to_next, loads)
    return early + np.vstack([carried, late[:-1]]), late[-1]

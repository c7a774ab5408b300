"""Samples gathered into the windows that the detector updates on."""

import numpy as np

from hotzone.blocks.core import Array

PRESENT, MEAN, SHIFT, CHANGES, REPEATS, SMALLEST_STEP, ENDS_FLAT, RISE = range(8)
"""The fields of one sensor's window: how many readings there were; their mean; how far their mean
time lies past the centre, in windows; how many differed from the one before, and how many equalled
it; the least difference; whether the last was a repeat; and the rise from the first to the last."""


def summarise(readings: Array, before: Array) -> Array:
    """Shaped (windows, sensors, fields), from readings shaped (windows, samples, sensors)."""
    windows, length, sensors = readings.shape
    steps = np.abs(np.diff(readings.reshape(-1, sensors), axis=0, prepend=[before]))
    steps = np.ascontiguousarray(steps.T).reshape(sensors, windows, length)
    values = np.ascontiguousarray(readings.transpose(2, 0, 1))
    valid = ~np.isnan(values)
    present = valid.sum(axis=2)
    divisor = np.maximum(present, 1)
    fields = [
        present,
        np.where(valid, values, 0.0).sum(axis=2) / divisor,
        (valid * (np.arange(length) - (length - 1) / 2)).sum(axis=2) / (divisor * length),
        (steps > 0).sum(axis=2),
        (steps == 0).sum(axis=2),
        np.where(steps > 0, steps, np.inf).min(axis=2),
        steps[:, :, -1] == 0,
        values[:, :, -1] - values[:, :, 0],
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

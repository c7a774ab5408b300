"""The heat that a fault gave off in each zone, over time."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.core import Array
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.scenarios.measured.averages import stretch_means
from hotzone.scenarios.measured.diagnosis.inversion import Inversion, Plate, Smoother
from hotzone.scenarios.measured.diagnosis.locating import locate

MAX_SENSORS = 32
_STEP = 1.0
_TUNING_ROWS = 1_500
_NOTABLE_K = 0.4
"""A source is worth locating if it warms its sensor this much…"""
_NOTABLE_SHARE = 0.2
"""…and by this part of what the strongest does."""


@dataclass(frozen=True)
class RecoveredHeat:
    watts: Array
    """Shaped (rows, zones). Each row lasts `samples_per_row` samples."""
    samples_per_row: int
    positions: Array
    """(x, y) of the source in each zone: its sensor's, unless a fault stood out and was located."""
    bridged: bool
    """Whether missing readings were interpolated. A zone with none at all has NaN."""


def recover_heat(
    cell: CellParameters,
    layout: SensorLayout,
    misfits: Iterable[Array],
    sample_time: float,
    alarmed: Collection[int],
) -> RecoveredHeat:
    """Each sensor's misfit is its readings less the healthy model's, NaN where one is missing.

    `alarmed` holds the zones, from 1, that had a hot spot.
    """
    columns, zones, size, bridged = [], [], 1, False
    for zone, misfit in enumerate(misfits):
        size = max(min(round(_STEP / sample_time), len(misfit) // 50), 1)
        if not (missing := np.isnan(misfit)).all():
            columns.append(_warming(misfit, size))
            zones.append(zone)
            bridged |= bool(missing.any())
    warming = np.column_stack(columns)
    del columns
    # The model's error goes both ways, and a fault only one: so the coldest misfit measures it.
    doubts = np.where([zone + 1 in alarmed for zone in zones], 0.0, -2 * warming.min(axis=0))
    heat, sources = _invert(cell, layout, zones, warming, size * sample_time, doubts)
    positions = layout.positions.copy()
    positions[zones] = sources
    if len(zones) < len(positions):
        heat, known = np.full((len(heat), len(positions)), np.nan, heat.dtype), heat
        heat[:, zones] = known
    return RecoveredHeat(heat, size, positions, bridged)


def _invert(
    cell: CellParameters,
    layout: SensorLayout,
    zones: list[int],
    warming: Array,
    step: float,
    doubts: Array,
) -> tuple[Array, Array]:
    """The heat and the place of one source in each of the zones, the strongest located first.

    One that warms its sensor by less than its zone's doubt is left under the sensor.
    """
    sources = layout.positions[zones]
    plate = Plate(cell, sources.copy())
    inversion = Inversion(plate, sources, step)
    smoother = _tuned(inversion, warming)
    heat = smoother.heat(warming)

    # Long enough for heat to cross a zone, which tells near from far.
    crossing = cell.width * cell.height / len(sources) / (4 * plate.diffusivity)
    span = max(round(crossing / step), 20)
    located: list[int] = []
    strongest = 0.0
    while len(located) < len(sources):
        events = [_event(heat[:, zone], span) for zone in range(len(sources))]
        sizes = np.zeros(len(sources))
        for zone, (onset, before) in enumerate(events):
            added = (heat[onset : onset + span] - before) * np.eye(len(sources))[zone]
            sizes[zone] = inversion.warming(added)[:, zone].max()
        sizes[located] = 0.0
        sizes[sizes < doubts] = 0.0
        zone, strongest = int(sizes.argmax()), max(strongest, float(sizes.max()))
        if sizes[zone] < max(_NOTABLE_K, _NOTABLE_SHARE * strongest):
            break
        onset = events[zone][0]
        low, high = max(onset - span // 2, 0), min(onset + span, len(warming))
        explained = heat[max(low - 20 * span, 0) : high] * np.isin(range(len(sources)), located)
        window = warming[low:high] - inversion.warming(explained)[low - high :]
        located.append(zone)
        if len(window) >= 20:
            sources[zone] = locate(plate, layout, zones, zone, window, step)
            inversion = Inversion(plate, sources, step)
            heat = _tuned(inversion, warming).heat(warming)
    return heat, sources


def _warming(misfit: Array, size: int) -> Array:
    """Means around each row's time, from 0 at the start, and linear across missing readings."""
    values = misfit.astype(np.float32)
    if (missing := np.isnan(values)).any():
        known = np.flatnonzero(~missing)
        values[missing] = np.interp(np.flatnonzero(missing), known, values[known])
    if size > 1:
        values = uniform_filter1d(values, size, mode="nearest")[::size]
    return np.asarray(values - values[:3].mean())


def _tuned(inversion: Inversion, warming: Array) -> Smoother:
    """With the roughness that makes the stretch around the sharpest change most likely."""
    stride = max(_TUNING_ROWS // 20, 1)
    rises = np.abs(np.diff(warming[::stride], axis=0)).max(axis=1, initial=0.0)
    sharpest = int(rises.argmax()) * stride if len(rises) else 0
    low = max(min(sharpest - _TUNING_ROWS // 3, len(warming) - _TUNING_ROWS), 0)
    window = warming[low : low + _TUNING_ROWS] - warming[low] * (low > 0)
    bends = np.diff(window, 2, axis=0) if len(window) > 2 else np.zeros(1)
    # Noise, or else the plate model's own error, which grows with the signal.
    noise = max(np.abs(bends).mean() * np.sqrt(np.pi / 12), 3e-4 * np.abs(window).max(), 1e-3)
    smoothers = [inversion.smoother(noise, noise * scale) for scale in np.geomspace(0.01, 100, 9)]
    return min(smoothers, key=lambda smoother: smoother.surprise(window))


def _event(heat: Array, span: int) -> tuple[int, float]:
    """The row at which the largest rise of heat begins, and the mean heat before it."""
    stride = max(span // 50, 1)
    means = stretch_means(heat, stride).astype(float)
    width = span // stride
    total = np.cumsum(np.pad(means, (width + 1, 0)))
    total = np.pad(total, (0, width), mode="edge")
    after, before = (
        total[2 * width :] - total[width:-width],
        total[width:-width] - total[: -2 * width],
    )
    peak = int((after - before).argmax())
    ahead = means[peak : peak + width]
    if not len(ahead):
        return 0, 0.0
    base = before[peak] / width
    # From the top of the rise, go back to where it left the level before it.
    top = peak + int(ahead.argmax())
    low = means[: top + 1] < base + 0.25 * (means[top] - base)
    onset = int(np.flatnonzero(low)[-1]) if low.any() else 0
    return onset * stride, float(base)

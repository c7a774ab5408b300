"""What a bank of zone filters can find. Their innovations are linear in a fault's power."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from hotzone.blocks.checks import require
from hotzone.blocks.core import Array
from hotzone.blocks.detectors.zones.systems import steady_corrector
from hotzone.blocks.detectors.zones.zone_filter import ZoneFilter
from hotzone.blocks.recurrence import LinearSystem

_NOISE_PATHS = 15
_STEPS_PER_DOUBLING = 16


def weakest_faults(
    filters: Sequence[ZoneFilter],
    response: Callable[[Array], Array],
    healthy: Array,
    thresholds: Array,
    noise_std: Array,
    resolution: float,
) -> Array:
    """Watts of the lasting fault at each place that has an even chance of being found in time.

    `healthy` holds the innovations without fault or noise, and `thresholds` the levels in force.
    Both are shaped (samples, zones), from the onset to the deadline. A healthy innovation that
    would help the fault to the threshold is not counted on: a real cell's may have either sign.
    """
    correctors = [steady_corrector(each.design) for each in filters]
    _, persistence, _ = filters[0].rule.in_samples(filters[0].sample_time)
    random = np.random.default_rng(0)

    def silent_rooms() -> Iterable[Array]:
        for _ in range(_NOISE_PATHS):
            noise = noise_std * random.standard_normal(healthy.shape)
            if resolution:
                noise += resolution * random.uniform(-0.5, 0.5, healthy.shape)
            wobble = np.hstack([c.run(np.zeros(len(c.a)), noise)[0] for c in correctors])
            innovation = healthy + wobble
            weighed = filters[0].margin.weighed(innovation) if filters[0].margin else innovation
            spare = thresholds - np.abs(weighed)
            if all(_highest_of_last(each, persistence + 1).min() >= 0 for each in spare.T):
                yield thresholds - np.minimum(healthy, 0.0) - wobble

    weakest = weakest_for_rooms(filters, response, len(healthy), silent_rooms())
    require(
        len(weakest) > _NOISE_PATHS / 2,
        "the zone filters alarm with no fault, so no fault can be told from that: "
        "raise detector.threshold_K, or set detector.false_alarms_per_hour",
    )
    return np.asarray(np.median(weakest, axis=0))


def weakest_for_rooms(
    filters: Sequence[ZoneFilter],
    response: Callable[[Array], Array],
    samples: int,
    rooms: Iterable[Array],
) -> Array:
    """Watts, shaped (rooms, places), that fill the room below some zone's threshold in time.

    Each room is in kelvin, shaped (samples, zones), from the onset to the deadline.
    """
    rows = _checkpoints(samples)
    rises = response(rows.astype(float) * filters[0].sample_time)
    _, persistence, _ = filters[0].rule.in_samples(filters[0].sample_time)
    signatures = (_signature(steady_corrector(each.design), rows, rises) for each in filters)
    per_watt = np.array([_lasting(signature, rows, persistence) for signature in signatures])
    weakest = []
    for room in rooms:
        lasting = np.array([_highest_of_last(each, persistence + 1) for each in room.T])
        least = np.maximum(np.minimum.reduceat(lasting[:, 1:], rows[:-1], axis=1), 1e-12)
        weakest.append((least[:, :, None] / per_watt).min(axis=(0, 1)))
    return np.array(weakest)


def _highest_of_last(values: Array, count: int) -> Array:
    """Over each sample and those before it. Infinite until there have been `count`."""
    return maximum_filter1d(values, count, mode="constant", cval=np.inf, origin=(count - 1) // 2)


def _checkpoints(samples: int) -> NDArray[np.intp]:
    """Rows from 0 to the last, ever farther apart, since a fault's effect changes ever slower."""
    rows = [0]
    while rows[-1] < samples - 1:
        step = 1 << max((rows[-1] // _STEPS_PER_DOUBLING).bit_length() - 1, 0)
        rows.append(min(rows[-1] + step, samples - 1))
    return np.array(rows)


def _signature(corrector: LinearSystem, rows: NDArray[np.intp], rises: Array) -> Array:
    """The innovation at each checkpoint, for readings that change evenly between them."""
    nodes, sensors = corrector.b.shape
    one = np.eye(nodes + 2 * sensors)  # one sample of [correction, reading, its slope]
    one[:nodes, : nodes + sensors] = np.hstack([corrector.a, corrector.b])
    one[nodes:-sensors, -sensors:] = np.eye(sensors)
    lengths = np.diff(rows).tolist()
    jumps = {length: np.linalg.matrix_power(one, length)[:nodes] for length in set(lengths)}
    correction, innovation = np.zeros((nodes, rises.shape[2])), np.zeros(rises.shape[::2])
    for index, length in enumerate(lengths, 1):
        before, after = rises[index - 1], rises[index]
        correction = jumps[length] @ np.vstack([correction, before, (after - before) / length])
        innovation[index] = corrector.c @ correction + corrector.d @ after
    return innovation


def _lasting(signature: Array, rows: NDArray[np.intp], persistence: int) -> Array:
    """For each stretch between checkpoints, the level that has held throughout the persistence."""

    def at(samples: Array) -> Array:
        index, fraction = np.divmod(np.interp(samples, rows, np.arange(len(rows))), 1)
        low, high = (signature[np.minimum(index.astype(int) + n, len(rows) - 1)] for n in (0, 1))
        return np.asarray(low + fraction[:, None] * (high - low))

    middles = (rows[:-1] + 1 + rows[1:]) / 2
    # A negative innovation only ever blames a sensor, which is no discovery of heat.
    return np.asarray(np.maximum(np.minimum(at(middles), at(middles - persistence)), 1e-12))

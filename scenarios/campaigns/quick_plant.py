"""A whole run of a small, linear cell in one matrix product, under heat that is known."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.cell.modes import Modes, exact_step
from hotzone.blocks.cell.thermal import ThermalPlant
from hotzone.blocks.core import TIME_TOLERANCE, Array
from hotzone.blocks.recurrence import ModalSystem
from hotzone.blocks.sources.faults import Fault

MAX_NODES = 64
_MAX_FAULTS, _MAX_EDGES = 8, 8
_SENSOR_STRIDE = 48


@dataclass(frozen=True)
class _Edge:
    """A change of the faults' watts between two samples."""

    time: float
    step: int
    changes: Array


@dataclass(frozen=True)
class Drive:
    """The heat of a run, whatever the plant's thermal values."""

    time: Array
    places: Array
    """Each fault's shares of the nodes."""
    levels: Array
    """Watts at each sample: the cell's own, then each fault's."""
    varies: NDArray[np.bool_]
    edges: list[_Edge]
    inputs: Array
    """Columns of the levels that vary, then a pulse for each edge."""


def drive(faults: list[Fault], grid: Grid, time: Array, heat: Array) -> Drive | None:
    """None if the faults are too intricate for this."""
    if len(faults) > _MAX_FAULTS or any(fault.kind != "heat" for fault in faults):
        return None
    cuts = between_samples([fault.waveform.breakpoints(0.0, time[-1]) for fault in faults], time)
    if len(cuts) > _MAX_EDGES:
        return None
    places = [grid.volume_shares if f.place is None else grid.weights(f.place) for f in faults]
    levels = np.array([heat, *(fault.waveform(time) for fault in faults)])
    edges, pulses = [], np.zeros((len(cuts), len(time)))
    for index, cut in enumerate(cuts):
        step = int(cut / time[1])
        before = max(time[step], cuts[index - 1] if index else 0.0)
        changes = [np.diff(fault.waveform([before, cut]))[0] for fault in faults]
        edges.append(_Edge(cut, step, np.array(changes)))
        pulses[index, step] = 1.0
    varies = levels.min(axis=1) < levels.max(axis=1)
    inputs = np.concatenate([levels[varies], pulses]).T
    return Drive(time, np.reshape(places, (-1, grid.size)), levels, varies, edges, inputs)


def temperatures(plant: ThermalPlant, heat: Drive, ambient: float) -> tuple[Array, float]:
    """The nodes at each sample, and the peak.

    The result is the runner's: a step is cut at each fault edge, and inputs are read at each cut.
    """
    time, levels, edges = heat.time, heat.levels, heat.edges
    modes, cell = plant.modes, plant.parameters
    pushes, steady = _pushes(plant, heat, ambient)
    kicks, background = _kicks(modes, heat, pushes, steady)
    nodes = plant.respond(float(time[1]), kicks, heat.inputs, background)
    peak = float(nodes.max())
    for edge in edges:
        rise = (nodes[edge.step] - plant.initial_temperature) * cell.grid.volume_shares
        decay, gain = exact_step(modes.rates, edge.time - time[edge.step])
        amplitudes = decay * modes.to_modes(rise) + gain * (steady + levels[:, edge.step] @ pushes)
        for earlier in edges:
            if earlier.step == edge.step and earlier.time < edge.time:
                since = exact_step(modes.rates, edge.time - earlier.time)[1]
                amplitudes += since * (earlier.changes @ pushes[1:])
        peak = max(peak, plant.initial_temperature + float(modes.to_nodes(amplitudes).max()))
    return nodes, peak


def under_sensors(plant: ThermalPlant, heat: Drive, ambient: float, weights: Array) -> Array:
    """The temperatures at these weights of the nodes alone, which is quicker."""
    modes, sensors = plant.modes, len(weights)
    kicks, background = _kicks(modes, heat, *_pushes(plant, heat, ambient))
    system = ModalSystem(
        np.diag(modes.discretise(float(heat.time[1]))[0]),
        kicks.T,
        modes.to_modes(weights),
        np.zeros((sensors, len(kicks))),
        stride=_SENSOR_STRIDE,
        constant=(background, np.full(sensors, plant.initial_temperature)),
    )
    return system.run(np.zeros(len(background)), heat.inputs)[0]


def _pushes(plant: ThermalPlant, heat: Drive, ambient: float) -> tuple[Array, Array]:
    """What a watt of each level adds to dz/dt, and what the ambient does."""
    modes = plant.modes
    pushes = np.concatenate([modes.per_watt[None], modes.to_modes(heat.places) * modes.per_joule])
    return pushes, (ambient - plant.initial_temperature) * modes.from_ambient


def _kicks(modes: Modes, heat: Drive, pushes: Array, steady: Array) -> tuple[Array, Array]:
    """What a step adds to the modes for a unit of each input, and besides."""
    gain, varies = modes.discretise(float(heat.time[1]))[1], heat.varies
    kicks = [gain * pushes[varies]]
    for edge in heat.edges:
        left = exact_step(modes.rates, heat.time[edge.step + 1] - edge.time)[1]
        kicks.append(left * (edge.changes[None] @ pushes[1:]))
    return np.concatenate(kicks), gain * (steady + heat.levels[~varies, 0] @ pushes[~varies])


def between_samples(breakpoints: list[Array], time: Array) -> list[float]:
    """The times that are not those of a sample, in order, on the runner's nanosecond clock."""
    times = np.concatenate([np.empty(0), *breakpoints])
    off_grid = times[np.abs(times - np.round(times / time[1]) * time[1]) > TIME_TOLERANCE]
    return sorted(set(off_grid.round(9).tolist()))

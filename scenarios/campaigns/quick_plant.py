"""A whole run of a small, linear cell in one matrix product, under heat that is known."""

from dataclasses import dataclass

import numpy as np

from hotzone.blocks.cell.modes import exact_step
from hotzone.blocks.cell.thermal import ThermalPlant
from hotzone.blocks.core import TIME_TOLERANCE, Array
from hotzone.blocks.sources.faults import Fault

MAX_NODES = 64
_MAX_FAULTS, _MAX_EDGES = 8, 8


@dataclass(frozen=True)
class _Edge:
    """A change of a fault's watts between two samples."""

    time: float
    step: int
    push: Array
    """What it adds to dz/dt."""


def temperatures(
    plant: ThermalPlant, faults: list[Fault], time: Array, heat: Array, ambient: float
) -> tuple[Array, float] | None:
    """The nodes at each sample, and the peak. None if the faults are too intricate for this.

    The result is the runner's: a step is cut at each fault edge, and inputs are read at each cut.
    """
    if len(faults) > _MAX_FAULTS or any(fault.kind != "heat" for fault in faults):
        return None
    cuts = between_samples([fault.waveform.breakpoints(0.0, time[-1]) for fault in faults], time)
    if len(cuts) > _MAX_EDGES:
        return None
    modes, cell, dt = plant.modes, plant.parameters, float(time[1])
    places = [
        cell.grid.volume_shares if f.place is None else cell.grid.weights(f.place) for f in faults
    ]
    pushes = np.array([modes.per_watt, *(modes.to_modes(at) / cell.heat_capacity for at in places)])
    levels = np.array([heat, *(fault.waveform(time) for fault in faults)])
    steady = (ambient - plant.initial_temperature) * modes.rates * modes.uniform
    edges, pulses = [], np.zeros((len(cuts), len(time)))
    for index, cut in enumerate(cuts):
        step = int(cut / dt)
        before = max(time[step], cuts[index - 1] if index else 0.0)
        changes = [np.diff(fault.waveform([before, cut]))[0] for fault in faults]
        edges.append(_Edge(cut, step, changes @ pushes[1:]))
        pulses[index, step] = 1.0
    gain = modes.discretise(dt)[1]
    varies = levels.min(axis=1) < levels.max(axis=1)
    kicks = [*(gain * pushes[varies])]
    kicks += [modes.discretise(time[edge.step + 1] - edge.time)[1] * edge.push for edge in edges]
    nodes = plant.respond(
        dt,
        np.reshape(kicks, (-1, cell.grid.size)),
        np.concatenate([levels[varies], pulses]).T,
        gain * (steady + levels[~varies, 0] @ pushes[~varies]),
    )
    peak = float(nodes.max())
    for edge in edges:
        rise = (nodes[edge.step] - plant.initial_temperature) * cell.grid.volume_shares
        decay, gain = exact_step(modes.rates, edge.time - time[edge.step])
        amplitudes = decay * modes.to_modes(rise) + gain * (steady + levels[:, edge.step] @ pushes)
        for earlier in edges:
            if earlier.step == edge.step and earlier.time < edge.time:
                amplitudes += exact_step(modes.rates, edge.time - earlier.time)[1] * earlier.push
        peak = max(peak, plant.initial_temperature + float(modes.to_nodes(amplitudes).max()))
    return nodes, peak


def between_samples(breakpoints: list[Array], time: Array) -> list[float]:
    """The times that are not those of a sample, in order, on the runner's nanosecond clock."""
    times = np.concatenate([np.empty(0), *breakpoints])
    off_grid = times[np.abs(times - np.round(times / time[1]) * time[1]) > TIME_TOLERANCE]
    return sorted(set(off_grid.round(9).tolist()))

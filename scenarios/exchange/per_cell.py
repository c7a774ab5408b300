"""A pack's diagram with one block for each cell, and the step at which a host can couple them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.pack.coupling.bus import Bus
from hotzone.blocks.pack.coupling.cells import FaceCell
from hotzone.blocks.pack.coupling.channel import CoolantChannel
from hotzone.blocks.pack.coupling.error import CouplingError, longest_steady_step
from hotzone.blocks.pack.pack import Pack
from hotzone.scenarios.engine.diagram import Diagram, End, Wire
from hotzone.scenarios.engine.simulation import MIN_SAMPLE_TIME, Progress, Simulation

TOLERANCE_K = 0.05
MAX_CELL_FMUS = 1_000

_PACK, _PROBE = "pack", "_coupling"
_MARGIN = 0.9
"""The error is only nearly in proportion to the step."""
_MOST_TRIED_STEPS = 20_000
_PROTECTION_LAG = 2
"""The most steps that a host adds between an alarm, or the load, and the bus."""
_OF_EACH_CELL = ("temperature", "mean_temperature", "soc", "heat")
_OF_ITS_REACTIONS = ("runaway", "runaway_time", "runaway_x", "runaway_y", "released_heat")
_INTO_EACH_CELL = ("fault_power", "external_power", "short_conductance", "series_resistance")


@dataclass(frozen=True)
class Coupling:
    accurate_step: float
    """The longest at which every node stays within `TOLERANCE_K` of the whole pack's."""
    step: float
    """The longest round part of the scenario's step that is no longer than that."""


def measure_coupling(
    diagram: Diagram, duration: float, step: float, progress: Progress | None = None
) -> Coupling:
    """Run the scenario with its cells coupled as a host would, beside the whole pack.

    A shorter step that this calls for is tried too, unless that would take long.
    """
    longest = min(longest_steady_step(_pack_of(diagram)), max(duration, step))
    trial = _round_part(step, longest)
    while True:
        error = _largest_error(diagram, duration, step, trial, progress)
        if error:
            longest = min(longest, trial * _MARGIN * TOLERANCE_K / error)
        accurate = _two_digits(longest)
        chosen = _round_part(step, accurate)
        if chosen == trial or duration / chosen > _MOST_TRIED_STEPS:
            return Coupling(accurate, chosen)
        trial, progress = chosen, None


def _largest_error(
    diagram: Diagram, duration: float, step: float, trial: float, progress: Progress | None
) -> float:
    pack = _pack_of(diagram)
    feeding = [wire for wire in diagram.wires if wire.target.block == _PACK]
    is_direct = not any(wire.source.block == "protection" for wire in feeding)
    probed = Diagram(**diagram.blocks)
    probed.add(_PROBE, CouplingError(pack, trial, 0 if is_direct else _PROTECTION_LAG))
    for wire in diagram.wires:
        probed.connect(str(wire.source), str(wire.target))
    for wire in feeding:
        probed.connect(str(wire.source), _PROBE + str(wire.target).removeprefix(_PACK))
    port = f"{_PROBE}.error"
    trace = Simulation(probed, step).run(duration, record=[], thin=[port], progress=progress)
    error = trace.thinned[port].peak
    require(math.isfinite(error), "the run gave no finite temperature")
    return error


def split_pack(diagram: Diagram, accurate_step: float) -> Diagram:
    """The same system, with cell_1…, bus and any coolant in the place of the pack."""
    pack, split = _pack_of(diagram), Diagram()
    cells = range(1, pack.parameters.cells + 1)
    for name, block in diagram.blocks.items():
        if name != _PACK:
            split.add(name, block)
            continue
        for cell in cells:
            split.add(f"cell_{cell}", FaceCell.of(pack, cell - 1, accurate_step))
        split.add("bus", Bus(pack))
        if pack.stack.coolant is not None:
            split.add("coolant", CoolantChannel(pack, pack.stack.coolant))
    for cell in cells:
        for source, target in _own_wires(cell, len(cells), pack.stack.coolant is not None):
            split.connect(source, target)
    for wire in diagram.wires:
        for source, target in _moved(wire, pack, split):
            split.connect(source, target)
    return split


def _pack_of(diagram: Diagram) -> Pack:
    pack = diagram.blocks.get(_PACK)
    if not isinstance(pack, Pack):
        raise InputError("an FMU for each cell needs a [pack] table")
    cells = pack.parameters.cells
    require(
        cells <= MAX_CELL_FMUS,
        f"{cells:,} cells are over the limit of {MAX_CELL_FMUS:,} FMUs: export the pack as one",
    )
    return pack


def _own_wires(number: int, cells: int, is_cooled: bool) -> Iterator[tuple[str, str]]:
    cell = f"cell_{number}"
    if number > 1:
        yield f"cell_{number - 1}.temperature", f"{cell}.front_temperature"
    if number < cells:
        yield f"cell_{number + 1}.temperature", f"{cell}.back_temperature"
    for port in ("source_voltage", "source_resistance", "soc"):
        yield f"{cell}.{port}", f"bus.{port}[{number}]"
    yield f"bus.cell_current[{number}]", f"{cell}.current"
    yield f"bus.fed[{number}]", f"{cell}.fed"
    if is_cooled:
        yield f"{cell}.edge_temperature", f"coolant.edge_temperature[{number}]"
        yield f"coolant.coolant_temperature[{number}]", f"{cell}.coolant_temperature"


def _moved(wire: Wire, pack: Pack, split: Diagram) -> Iterator[tuple[str, str]]:
    """The wires that take this one's place."""
    source, target, cells = wire.source, wire.target, pack.parameters.cells
    if _PACK not in (source.block, target.block):
        yield str(source), str(target)
        return
    end, other = (source, target) if source.block == _PACK else (target, source)
    name = end.port.name
    if name in _OF_EACH_CELL + _OF_ITS_REACTIONS + _INTO_EACH_CELL:
        pairs = _cell_by_cell(end, other, cells)
    elif name in ("ambient", "cooling"):
        pairs = [(f"cell_{cell}.{name}", str(other)) for cell in range(1, cells + 1)]
    else:
        owner = "coolant" if name.startswith("coolant") else "bus"
        require(owner in split.blocks, f"{end} has a wire, but the pack has no cold plate")
        pairs = [(owner + str(end).removeprefix(_PACK), str(other))]
    yield from pairs if end is source else (pair[::-1] for pair in pairs)


def _cell_by_cell(end: End, other: End, cells: int) -> list[tuple[str, str]]:
    """Each cell's share of the pack's `end`, with the elements of `other` that it meets."""
    each, chosen, pairs = end.port.shape[0] // cells, end.elements, []
    for index in range(chosen.start // each, (chosen.stop - 1) // each + 1):
        low, high = max(chosen.start, index * each), min(chosen.stop, (index + 1) * each)
        own = f"[{low - index * each + 1}:{high - index * each}]" * (each > 1)
        shift = other.elements.start - chosen.start
        theirs = f"[{low + shift + 1}:{high + shift}]" * (other.port.size is not None)
        pairs.append(
            (f"cell_{index + 1}.{end.port.name}{own}", f"{other.block}.{other.port.name}{theirs}")
        )
    return pairs


def _round_part(step: float, longest: float) -> float:
    """The step over 1, 2, 4, 5, 10, 20…, so that every sample still falls on a step."""
    parts = (step / (digit * 10**power) for power in count() for digit in (1, 2, 4, 5))
    part = next(part for part in parts if part <= longest * (1 + 1e-9))
    require(
        part >= MIN_SAMPLE_TIME,
        f"its cells would need steps under {MIN_SAMPLE_TIME:g} s: export the pack as one FMU",
    )
    return float(f"{part:.12g}")


def _two_digits(value: float) -> float:
    """Rounded down."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit + 1e-9) * unit:.2g}")

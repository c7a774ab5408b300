"""Plants with loads, cooling and faults of every kind, and inputs that reach them all."""

from dataclasses import replace

import numpy as np
from fmu_cases import CELL, GRID, PACK

from hotzone.blocks import Cell, Pack
from hotzone.blocks.cell.reactions import COBALT_OXIDE
from hotzone.blocks.pack.coupling.cells import FaceCell
from hotzone.blocks.sources.protocol import Protocol, Step

UNEVEN = replace(CELL, face_loss=(30, 10), face_loss_map=((3, 1), (0, 1)))
REACTING = replace(CELL, reactions=COBALT_OXIDE)
WIRED = replace(PACK, cell=UNEVEN, initial_socs=(0.6, 0.58, 0.55, 0.6), busbar_resistance=5e-4)


def cycle(series=1, parallel=1):
    """Its steps end in every way that there is, the fifth at a limit."""
    steps = [
        Step(current=-12 * parallel, until_voltage=4.0 * series),
        Step(voltage=4.0 * series, until_current=4 * parallel, duration=60),
        Step(current=0, duration=1.23),
        Step(power=90 * series * parallel, until_soc=0.4),
        Step(power=5000 * series * parallel, until_soc=0.1),
        Step(current=30 * parallel, until_temperature=301.8, until_voltage=3.2 * series),
        Step(current=0, until_temperature=301.5, duration=2),
    ]
    return Protocol(steps, repeat=2)


def _start(kind, parameters, temperature=301.0, **more):
    return lambda: kind(parameters, ambient=296.0, initial_temperature=temperature, **more)


_HOT_PACK = replace(WIRED, cell=replace(UNEVEN, reactions=COBALT_OXIDE))
_BRIEFLY = Protocol([Step(current=2, until_temperature=470), Step(current=0, duration=3)])
PLANTS = {
    "cell": _start(Cell, CELL),
    "uneven cell": _start(Cell, UNEVEN),
    "pack": _start(Pack, WIRED),
    "cycled cell": _start(Cell, CELL, protocol=cycle()),
    "cycled uneven cell": _start(Cell, UNEVEN, protocol=cycle()),
    "cycled pack": _start(Pack, WIRED, protocol=cycle(2, 2)),
    "hot cell": _start(Cell, REACTING, 455.0, protocol=_BRIEFLY),
    "hot pack": _start(Pack, _HOT_PACK, 460.0),
    "hot face cell": lambda: FaceCell.of(_start(Pack, _HOT_PACK, 460.0)(), 0),
}


def duty_inputs(block, t):
    """Stretches of current, power and voltage, under a fan that changes and a derating."""
    ports = {port.name: port for port in block.inputs}
    cells = ports["series_resistance"].size // GRID.size
    series = 1 + (cells > 1)
    loose, short = np.zeros((2, cells * GRID.size))
    loose[21], short[5] = 0.002, 0.2
    phase = (t // 5) % 6
    given = {
        "current": np.where(phase == 0, 10.0, np.where(phase == 5, -15.0, 0.0)) * series,
        "power": np.select([phase == 1, phase == 3, phase == 4], [30.0, -25.0, 900.0]) * cells,
        "set_voltage": np.where(phase == 2, 3.7 * series, 0.0),
        "load_factor": np.where(t % 17 > 15, 0.5, 1.0),
        "cooling": np.select([t < 30, t < 60], [1.0, 0.0], 3.0),
        "series_resistance": loose,
        "short_conductance": short,
    }
    return {name: value for name, value in given.items() if name in ports}

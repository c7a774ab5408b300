"""The blocks that stand for several: the whole scenario, and all of its zone filters."""

from collections.abc import Iterable

from hotzone.blocks.core import Block
from hotzone.fmu.subsystem import Subsystem
from hotzone.fmu.wires import Terminal
from hotzone.scenarios.engine.diagram import End, Wire
from hotzone.scenarios.runs.rig import Rig

_OF_THE_PLANT = ("voltage", "soc", "delivered_current", "mean_temperature", "runaway")


def whole_system(rig: Rig) -> Block:
    diagram, bank = rig.diagram, _bank(rig)
    order, feedback = diagram.order()
    outputs: dict[str, Terminal | list[Terminal]] = {
        "reading": [terminal(diagram.output(rig.measured.reading))],
        "alarm": _of_each(rig, _watchers(rig), "alarm"),
    }
    for name in _OF_THE_PLANT:
        for end in _of_each(rig, [rig.plant] if rig.plant else [], name):
            outputs[name] = end
    outputs |= {name: _of_each(rig, _watchers(rig), name) for name in ("innovation", "unwatched")}
    # Not every alarm is a zone's, and none may go unseen.
    for name in rig.detector.blocks:
        for port in diagram.blocks[name].outputs:
            if port.flag and not (name in _watchers(rig) and port.name in outputs):
                own = port.name if name in _watchers(rig) and not bank else f"{name}_{port.name}"
                outputs[own] = Terminal(name, port.name)
    return Subsystem(
        {name: diagram.blocks[name] for name in order},
        terminals(diagram.wires),
        sample_time=rig.scenario.sample_time_s,
        summary="The whole scenario: its load, faults, plant, sensors and detector.",
        outputs={name: ends for name, ends in outputs.items() if ends},
        late={wire.target.block for wire in feedback},
        banks={"detector": bank},
    )


def whole_detector(rig: Rig) -> Block | None:
    """None if the detector is other people's FMUs, which need not be alike."""
    blocks, bank, watchers = rig.diagram.blocks, _bank(rig), _watchers(rig)
    if any(table.replaces == "detector" for table in rig.scenario.fmu):
        return None
    if not bank:
        return blocks[watchers[0]] if watchers else None
    first = blocks[bank[0]]
    return Subsystem(
        {name: blocks[name] for name in bank},
        [],
        sample_time=first.sample_time or rig.scenario.sensor_period,
        summary="A filter and an alarm for each zone.",
        inputs=first.inputs,
        outputs={port.name: _of_each(rig, bank, port.name) for port in first.outputs},
        banks={"": bank},
    )


def terminal(end: End) -> Terminal:
    return Terminal(end.block, end.port.name, end.elements)


def terminals(wires: Iterable[Wire]) -> list[tuple[Terminal, Terminal]]:
    return [(terminal(wire.source), terminal(wire.target)) for wire in wires]


def _watchers(rig: Rig) -> list[str]:
    """The detector's blocks that take the temperatures."""
    inputs = {name: rig.diagram.blocks[name].inputs for name in rig.detector.blocks}
    return [name for name in inputs if any(port.name == "reading" for port in inputs[name])]


def _bank(rig: Rig) -> list[str]:
    """Those of them that each watch one zone."""
    outputs = {name: rig.diagram.blocks[name].outputs for name in _watchers(rig)}
    return [n for n in outputs if any(p.name == "alarm" and p.size is None for p in outputs[n])]


def _of_each(rig: Rig, blocks: Iterable[str], port: str) -> list[Terminal]:
    return [
        Terminal(name, port)
        for name in blocks
        if any(output.name == port for output in rig.diagram.blocks[name].outputs)
    ]

"""Named blocks and the wires between their ports."""

import re
from dataclasses import dataclass
from typing import TypeVar

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Block, Port

B = TypeVar("B", bound=Block)
_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_END = re.compile(rf"({_NAME})\.({_NAME})(?:\[([0-9]+)(?::([0-9]+))?\])?")


@dataclass(frozen=True)
class End:
    """A port, or a part of it: "cell.voltage", "sensors.reading[2]" or "pack.soc[3:4]".

    Elements count from 1, and a range includes both of its ends.
    """

    block: str
    port: Port
    part: int | range | None = None
    """The chosen elements, counted from 0."""

    @property
    def elements(self) -> range:
        if isinstance(self.part, int):
            return range(self.part, self.part + 1)
        return range(self.port.size or 1) if self.part is None else self.part

    @property
    def shape(self) -> tuple[int, ...]:
        if self.part is None:
            return self.port.shape
        return () if isinstance(self.part, int) else (len(self.part),)

    @property
    def index(self) -> tuple[slice] | tuple[slice, int | slice]:
        """Picks this part out of the port's rows."""
        if self.part is None:
            return (slice(None),)
        part = self.part
        return slice(None), part if isinstance(part, int) else slice(part.start, part.stop)

    def overlaps(self, other: "End") -> bool:
        mine, theirs = self.elements, other.elements
        same_port = (self.block, self.port.name) == (other.block, other.port.name)
        return same_port and mine.start < theirs.stop and theirs.start < mine.stop

    def __str__(self) -> str:
        first, last = self.elements[0] + 1, self.elements[-1] + 1
        part = f"[{first}]" if isinstance(self.part, int) else f"[{first}:{last}]"
        return f"{self.block}.{self.port.name}{'' if self.part is None else part}"


@dataclass(frozen=True)
class Wire:
    source: End
    target: End


class Diagram:
    """Blocks by name, wired by port. An input with no wire keeps its port's start value."""

    def __init__(self, **blocks: Block) -> None:
        self.blocks: dict[str, Block] = {}
        self.wires: list[Wire] = []
        self._driven: dict[tuple[str, str], list[End]] = {}
        for name, block in blocks.items():
            self.add(name, block)

    def add(self, name: str, block: B) -> B:
        require(re.fullmatch(_NAME, name), f"{name!r} is no block name: use letters, digits and _")
        require(name not in self.blocks, f"there is already a block named {name}")
        shared = any(block is other for other in self.blocks.values())
        require(not shared, f"{name} is already in the diagram: each place needs its own block")
        self.blocks[name] = block
        return block

    def replace(self, name: str, block: Block) -> None:
        """Put another block, with the same wired ports, in the place of one."""
        self._block(name)
        self.blocks[name] = block
        self._rewire(self.wires)

    def disconnect(self, target: str) -> None:
        """Remove the wires into this input, if it has any."""
        end = self.input(target)
        self._rewire([wire for wire in self.wires if not wire.target.overlaps(end)])

    def connect(self, source: str, target: str) -> None:
        """Wire "block.output" to "block.input". Two bare names wire all the ports they share."""
        if "." not in source and "." not in target:
            outputs = {port.name for port in self._block(source).outputs}
            shared = [port.name for port in self._block(target).inputs if port.name in outputs]
            require(shared, f"no output of {source} has the name of an input of {target}")
            for name in shared:
                self.connect(f"{source}.{name}", f"{target}.{name}")
            return
        start, end = self.output(source), self.input(target)
        sizes = len(start.elements), len(end.elements)
        if sizes[0] != sizes[1]:
            raise InputError(f"{start} has size {sizes[0]}, but {end} takes {sizes[1]}")
        units = [f"{e.port.unit}{' (a difference)' * e.port.relative}" for e in (start, end)]
        if units[0] != units[1]:
            raise InputError(f"{start} is in {units[0]}, but {end} takes {units[1]}")
        driven = self._driven.setdefault((end.block, end.port.name), [])
        if any(map(end.overlaps, driven)):
            raise InputError(f"{end} already has a wire")
        driven.append(end)
        self.wires.append(Wire(start, end))

    def output(self, text: str) -> End:
        return self._end(text, "output")

    def input(self, text: str) -> End:
        return self._end(text, "input")

    def order(self) -> tuple[list[str], list[Wire]]:
        """The order in which to run the blocks, and the wires that run against it.

        A loop is cut at an input that reaches no output of its block at the same instant.
        """
        waiting: dict[str, list[Wire]] = {name: [] for name in self.blocks}
        for wire in self.wires:
            waiting[wire.target.block].append(wire)
        order: list[str] = []
        feedback: list[Wire] = []
        while waiting:
            unmet = {
                name: [wire for wire in wires if wire.source.block in waiting]
                for name, wires in waiting.items()
            }
            ready = [name for name, wires in unmet.items() if not wires]
            if not ready:
                ready = [name for name in unmet if self._can_cut(name, unmet)][:1]
                require(
                    ready,
                    f"algebraic loop among {', '.join(unmet)}: a loop needs a block that keeps "
                    "its memory in `state` and whose outputs declare `depends_on`",
                )
                feedback += unmet[ready[0]]
            order += ready
            for name in ready:
                del waiting[name]
        return order, feedback

    def upstream(self, names: list[str], wires: list[Wire] | None = None) -> set[str]:
        """The blocks that feed these, directly or not."""
        found, frontier, along = set[str](), set(names), self.wires if wires is None else wires
        while frontier:
            frontier = {w.source.block for w in along if w.target.block in frontier} - found
            found |= frontier
        return found

    def _rewire(self, wires: list[Wire]) -> None:
        self.wires, self._driven = [], {}
        for wire in wires:
            self.connect(str(wire.source), str(wire.target))

    def _can_cut(self, name: str, unmet: dict[str, list[Wire]]) -> bool:
        block = self.blocks[name]
        late = {wire.target.port.name for wire in unmet[name]}
        if any(port.depends_on is None or late & {*port.depends_on} for port in block.outputs):
            return False
        is_looped = name in self.upstream([name], [w for wires in unmet.values() for w in wires])
        return is_looped and (block.can_restore or type(block).output is not Block.output)

    def _block(self, name: str) -> Block:
        if name not in self.blocks:
            raise InputError(f"there is no block {name!r}: there are {', '.join(self.blocks)}")
        return self.blocks[name]

    def _end(self, text: str, side: str) -> End:
        match = _END.fullmatch(text)
        if match is None:
            raise InputError(f'{text!r} is no port: expected "block.port" or "block.port[1]"')
        name, port_name, first, last = match.groups()
        block = self._block(name)
        ports = {port.name: port for port in (block.inputs if side == "input" else block.outputs)}
        if port_name not in ports:
            raise InputError(f"{name} has no {side} {port_name!r}: it has {', '.join(ports)}")
        port = ports[port_name]
        if first is None:
            return End(name, port)
        inside = 1 <= int(first) <= int(last or first) <= (port.size or 0)
        require(inside, f"{text} is out of range: the port has {port.size or 'no'} elements")
        return End(name, port, int(first) - 1 if last is None else range(int(first) - 1, int(last)))

"""Several blocks and their wires as one block, so that they can be one FMU."""

from collections.abc import Collection, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from hotzone.blocks.core import TIME_TOLERANCE, Array, Block, Port, Signals, State
from hotzone.fmu.wires import Terminal, Wire

OUTSIDE = ""
"""The name of the subsystem itself, in its wires."""
_CLOCK = ("origin", "steps_taken", "samples_taken")


class Subsystem(Block):
    """Runs its parts as the runner does: in order, with steps cut at their samples and jumps.

    Each of `inputs` feeds every part that has an input of that name. Each of `outputs` is one
    port of a part, or several joined in an array. `late` parts close a loop: they show their
    outputs in turn, and move last. `banks` names groups of like parts that share parameters.
    """

    sample_time: float

    def __init__(
        self,
        parts: Mapping[str, Block],
        wires: Sequence[Wire],
        *,
        sample_time: float,
        summary: str,
        outputs: Mapping[str, Terminal | Sequence[Terminal]],
        inputs: Sequence[Port] = (),
        late: Collection[str] = (),
        banks: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.parts, self.wires, self.late = dict(parts), list(wires), frozenset(late)
        self.sample_time, self.summary, self.banks = sample_time, summary, dict(banks or {})
        self.inputs = tuple(inputs)
        self.wires += [
            (Terminal(OUTSIDE, port.name), Terminal(name, port.name))
            for port in inputs
            for name, part in parts.items()
            if any(other.name == port.name for other in part.inputs)
        ]
        self.outputs = tuple(self._shown(name, ends, bool(wires)) for name, ends in outputs.items())

    def _shown(self, name: str, ends: Terminal | Sequence[Terminal], is_wired: bool) -> Port:
        ports, size = [], 0
        for end in [ends] if isinstance(ends, Terminal) else ends:
            ports += [port for port in self.parts[end.fmu].outputs if port.name == end.port]
            count = (ports[-1].size or 1) if end.elements is None else len(end.elements)
            self.wires.append((end, Terminal(OUTSIDE, name, range(size, size + count))))
            size += count
        reaching = tuple(
            given.name
            for given in self.inputs
            if is_wired or any(p.depends_on is None or given.name in p.depends_on for p in ports)
        )
        is_scalar = isinstance(ends, Terminal) and ports[0].size is None
        return replace(ports[0], name=name, size=None if is_scalar else size, depends_on=reaching)

    def initial_state(self) -> State:
        blocks = {OUTSIDE: self, **self.parts}
        values = {
            _key(side, name, port.name): np.full(port.size or 1, port.start, dtype=float)
            for name, block in blocks.items()
            for side, ports in (("in", block.inputs), ("out", block.outputs))
            for port in ports
        }
        clock = (np.zeros(()), np.zeros(()), np.zeros(len(self.parts)))
        return values | dict(zip(_CLOCK, clock, strict=True))

    @property
    def can_restore(self) -> bool:
        return all(part.can_restore for part in self.parts.values())

    def reset(self) -> None:
        super().restore(self.initial_state())
        for part in self.parts.values():
            part.reset()

    def save(self) -> State:
        return super().save() | {
            f"{name}/{key}": value
            for name, part in self.parts.items()
            for key, value in part.save().items()
        }

    def restore(self, saved: State) -> None:
        own: dict[str, State] = {name: {} for name in (OUTSIDE, *self.parts)}
        for key, value in saved.items():
            name, inner = key.split("/", 1) if "/" in key else (OUTSIDE, key)
            own[name][inner] = value
        super().restore(own[OUTSIDE])
        for name, part in self.parts.items():
            part.restore(own[name])

    def output(self, t: float, **inputs: Any) -> Mapping[str, Any]:
        elapsed = self._begin(t, inputs)
        for name, is_due in zip(self.parts, self._due(elapsed), strict=True):
            if is_due:
                self._peek(name, elapsed, self.sample_time)
            self._pass_on(name)
        return self._outputs()

    def step(self, t: float, dt: float, *args: Any, **inputs: Any) -> Mapping[str, Any]:
        elapsed, done, shown = self._begin(t, inputs), 0.0, None
        while done < self.sample_time - TIME_TOLERANCE / 2:
            length = self._stretch(elapsed + done, self.sample_time - done)
            self._sweep(elapsed + done, length)
            shown, done = shown or self._outputs(), done + length
        self.state["steps_taken"] += 1
        return shown or {}

    def _begin(self, t: float, inputs: Mapping[str, Any]) -> float:
        """Take the inputs, and return the time since the first step, by the own count."""
        if not self.state["steps_taken"]:
            self.state["origin"] = np.array(t)
        for port in self.inputs:
            self.state[_key("in", OUTSIDE, port.name)][:] = inputs.get(port.name, port.start)
        self._pass_on(OUTSIDE)
        return float(self.state["steps_taken"]) * self.sample_time

    @property
    def _periods(self) -> Array:
        return np.array([part.sample_time or 0.0 for part in self.parts.values()])

    def _due(self, elapsed: float) -> Any:
        return self.state["samples_taken"] * self._periods <= elapsed + TIME_TOLERANCE

    def _stretch(self, elapsed: float, left: float) -> float:
        """Up to the next sample or jump of any part, within what is left of the step."""
        t = float(self.state["origin"]) + elapsed
        samples = (self.state["samples_taken"] + self._due(elapsed)) * self._periods - elapsed
        jumps = [part.breakpoints(t, t + left) - t for part in self.parts.values()]
        ahead = np.concatenate([samples, *jumps])
        inside = ahead[(ahead > TIME_TOLERANCE) & (ahead < left - TIME_TOLERANCE)]
        return float(inside.min(initial=left))

    def _sweep(self, elapsed: float, length: float) -> None:
        due = dict(zip(self.parts, self._due(elapsed), strict=True))
        for name, part in self.parts.items():
            if due[name] and name in self.late:
                self._peek(name, elapsed, length)
            elif due[name]:
                self._keep(name, self._advance(name, part, elapsed, length))
            self._pass_on(name)
        for name, part in self.parts.items():
            if due[name] and name in self.late:
                self._advance(name, part, elapsed, length)
        self.state["samples_taken"] += list(due.values())

    def _peek(self, name: str, elapsed: float, length: float) -> None:
        part = self.parts[name]
        if type(part).output is not Block.output:
            t = float(self.state["origin"]) + elapsed
            self._keep(name, part.output(t, **self._inputs_of(name)))
        elif part.can_restore and (go_back := part.checkpoint()):
            self._keep(name, self._advance(name, part, elapsed, length))
            go_back()
        else:
            self._keep(name, self._advance(name, deepcopy(part), elapsed, length))

    def _advance(self, name: str, part: Block, elapsed: float, length: float) -> Signals:
        rows = {port: value[None] for port, value in self._inputs_of(name).items()}
        t = np.array([float(self.state["origin"]) + elapsed])
        return part.advance(t, part.sample_time or length, **rows)

    def _inputs_of(self, name: str) -> Signals:
        return {
            port.name: self.state[_key("in", name, port.name)].reshape(port.shape).copy()
            for port in self.parts[name].inputs
        }

    def _keep(self, name: str, outputs: Mapping[str, Any]) -> None:
        for port in self.parts[name].outputs:
            self.state[_key("out", name, port.name)][:] = np.ravel(outputs[port.name])

    def _pass_on(self, name: str) -> None:
        for source, target in self.wires:
            if source.fmu == name:
                values = self.state[_key("out" if name else "in", name, source.port)]
                place = self.state[_key("in" if target.fmu else "out", target.fmu, target.port)]
                place[_index(target)] = values[_index(source)]

    def _outputs(self) -> Signals:
        return {
            port.name: self.state[_key("out", OUTSIDE, port.name)].reshape(port.shape).copy()
            for port in self.outputs
        }


def users_blocks(block: Block) -> list[Block]:
    """The block, or those of its parts, whose class is not hotzone's."""
    blocks = block.parts.values() if isinstance(block, Subsystem) else [block]
    return [each for each in blocks if not type(each).__module__.startswith("hotzone.")]


def _key(side: str, part: str, port: str) -> str:
    return f"{side}:{part}:{port.replace('/', ':')}"


def _index(end: Terminal) -> Any:
    return slice(None) if end.elements is None else np.asarray(end.elements, dtype=np.intp)

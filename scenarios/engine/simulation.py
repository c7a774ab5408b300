"""The runner: a SimPy clock for events, and vectorised spans between them."""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
import simpy
from numpy.typing import ArrayLike, NDArray

from hotzone.blocks.checks import require, require_positive
from hotzone.blocks.core import TIME_TOLERANCE, Array, Block, Signals, State, Steps, held
from hotzone.scenarios.engine.diagram import Diagram, End, Wire
from hotzone.scenarios.engine.loop import TICKS, Loop
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.engine.trace import Trace

Ticks: TypeAlias = NDArray[np.int64]
Outputs: TypeAlias = dict[str, Signals]
Progress: TypeAlias = Callable[[float], None]
"""Is told the part of the work that is done, from 0 to 1."""

MIN_SAMPLE_TIME, MAX_DURATION, MAX_STEPS = 1e-4, 1e9, 100_000_000
_SLACK = round(TIME_TOLERANCE * TICKS)
_SPAN_ROWS, _SPAN_VALUES, _NARROW, _STEPPED_ROWS = 2**16, 2**20, 16, 256

# glibc hands memory back to the system after every span, and faults it in again, until it has
# seen a larger block freed. This one is never touched, so it costs nothing.
np.empty(30_000_000, dtype=np.uint8)


@dataclass(frozen=True)
class Moment:
    """All that a simulation needs to carry on, in any diagram with the same blocks."""

    tick: int
    states: dict[str, State]
    latest: Outputs


class Simulation:
    """Runs a diagram once, from time 0.

    `env` is the SimPy clock, in seconds. A process on it can wait for a time or for `when`, and
    change an unwired input with `set`. `max_span` bounds the steps taken in one call: 1 steps.
    """

    def __init__(
        self, diagram: Diagram, sample_time: float = 0.1, *, max_span: int = _SPAN_ROWS
    ) -> None:
        self.diagram, self.env = diagram, simpy.Environment()
        self._order, self._feedback = diagram.order()
        blocks = diagram.blocks
        self._period = _period(sample_time)
        self._periods = {n: _period(b.sample_time) for n, b in blocks.items() if b.sample_time}
        self._grids = {self._period, *(p for p in self._periods.values() if p % self._period)}
        self._wires: dict[tuple[str, str], list[Wire]] = {}
        for wire in diagram.wires:
            self._wires.setdefault((wire.target.block, wire.target.port.name), []).append(wire)
        self._values = {
            (name, port.name): np.full(port.shape, port.start, dtype=float)
            for name, block in blocks.items()
            for port in block.inputs
        }
        widest = max((p.size or 1 for b in blocks.values() for p in b.outputs), default=1)
        self._max_span = max(min(max_span, max(_SPAN_VALUES // widest, 64)), 1)
        self._span = self._max_span
        self._latest: Outputs = {}
        self._triggers: list[tuple[End, simpy.Event]] = []
        self._loop = Loop(diagram, self._order, self._feedback, self._periods)
        self._now = self._changes_in_a_row = 0

    def set(self, port: str, value: ArrayLike) -> None:
        """Give an unwired input a new value, from now on."""
        end = self.diagram.input(port)
        key, number = (end.block, end.port.name), np.asarray(value, dtype=float)
        require(key not in self._wires, f"{port} has a wire, so it can't be set")
        fits = number.shape in ((), end.shape) and np.isfinite(number).all()
        require(fits, f"{port} takes finite numbers of shape {end.shape}")
        self._values[key] = self._values[key].copy()
        self._values[key][None][end.index] = number

    def when(self, port: str) -> simpy.Event:
        """An event at the end of the first step in which this output, such as an alarm, is > 0."""
        self._triggers.append((self.diagram.output(port), self.env.event()))
        return self._triggers[-1][1]

    def moment(self) -> Moment:
        """Now, for another simulation to `resume` from."""
        states = {name: block.save() for name, block in self.diagram.blocks.items()}
        return Moment(self._now, states, self._latest)

    @one_thread()
    def run(
        self,
        duration: float,
        *,
        record: Sequence[str] | None = None,
        thin: Sequence[str] = (),
        stepwise: Sequence[str] = (),
        progress: Progress | None = None,
        overrun: bool = False,
        resume: Moment | None = None,
    ) -> Trace:
        """Reset the blocks and run to the last sample within `duration`.

        `record` names the outputs to keep at every sample: by default, all of up to 16 elements.
        Those in `thin` keep about 200 frames, and their peak. Recorded arrays that are also in
        `stepwise` take memory only where they change. With `overrun` the blocks may be left one
        step past the end, which saves a pass over them for the last sample. With `resume`
        the run and its trace start from that moment.
        """
        require(self._now == 0, "a Simulation runs once: make another for the next run")
        require(0 <= duration <= MAX_DURATION, f"the duration must be 0 to {MAX_DURATION:g} s")
        samples = math.floor(duration * TICKS / self._period * (1 + 1e-8))
        steps = samples * self._period // min(self._grids)
        require(steps <= MAX_STEPS, f"the run has {steps:,} steps: the limit is {MAX_STEPS:,}")
        blocks = self.diagram.blocks
        if record is None:
            ports = [(name, port) for name, block in blocks.items() for port in block.outputs]
            record = [f"{name}.{port.name}" for name, port in ports if (port.size or 1) <= _NARROW]
        trace = Trace(
            range(-(-resume.tick // self._period) if resume else 0, samples + 1),
            self._period,
            {name: self.diagram.output(name) for name in record},
            {name: self.diagram.output(name) for name in thin},
            set(stepwise),
        )
        for block in blocks.values():
            block.reset()
        if resume is not None:
            self._now, self._latest = resume.tick, resume.latest
            for name, block in blocks.items():
                block.restore(resume.states[name])
        overrun &= all(type(block).output is Block.output for block in blocks.values())
        self.env.run(
            self.env.process(self._clock(samples * self._period, trace, progress, overrun))
        )
        return trace

    def _clock(
        self, end: int, trace: Trace, progress: Progress | None, overrun: bool
    ) -> Generator[simpy.Event, None, None]:
        env = self.env
        while True:
            # Let everything that is due now happen, before the blocks move on.
            while (upcoming := env.peek() * TICKS) <= self._now + _SLACK:
                yield env.timeout(max(env.peek() - env.now, 0.0))
            if self._now >= end:
                break
            horizon = end if upcoming >= end else self._snapped(np.array([upcoming / TICKS]))[0]
            edges = self._edges(int(horizon), self._rows())
            undisturbed = upcoming > end + _SLACK and not (self._feedback or self._triggers)
            if overrun and undisturbed and edges[-1] == end:
                edges = np.append(edges, end + self._period)
            edges, outputs = self._advance(edges)
            self._keep(trace, edges[:-1], outputs)
            self._now = int(edges[-1])
            if progress is not None:
                progress(min(self._now / end, 1.0))
            yield env.timeout(max(self._now / TICKS - env.now, 0.0))
            for port, event in list(self._triggers):
                if _value(outputs, port)[-1].max() > 0:
                    self._triggers.remove((port, event))
                    event.succeed()
        if self._now == end:
            last = np.array([end, end + self._period])
            blocks = self.diagram.blocks.items()
            peek = [n for n, b in blocks if type(b).output is not Block.output or b.checkpoint()]
            self._keep(trace, last[:1], self._sweep(last, self._guesses(1), peek))

    def _snapped(self, times: Array) -> Ticks:
        """Seconds to ticks. A time that misses a sample only by rounding lands on it."""
        ticks = np.round(times * TICKS).astype(np.int64)
        for period in self._grids:
            nearest = (ticks + period // 2) // period * period
            ticks = np.where(np.abs(ticks - nearest) <= _SLACK, nearest, ticks)
        return ticks

    def _rows(self) -> int:
        """How many steps the next span may take. What can't be replayed takes one at a time."""
        if self._is_stepping():
            return min(_STEPPED_ROWS, self._max_span)
        may_replay, blocks = self._feedback or self._triggers, self.diagram.blocks.values()
        if (
            may_replay
            and self._span > 1
            and not all(b.can_restore and b.checkpoint() for b in blocks)
        ):
            return 1
        return self._span

    def _is_stepping(self) -> bool:
        """Whether the feedback changes at every step, so that no span could hold it."""
        return self._changes_in_a_row > 2 and self._loop.is_steady and not self._triggers

    def _edges(self, horizon: int, rows: int) -> Ticks:
        """The start of each step of the next span, and the end of the last."""
        now, finest = self._now, min(self._grids)
        stop = min(horizon, (now // finest + rows) * finest)
        blocks = self.diagram.blocks.values()
        inner = [np.arange(now // period * period + period, stop, period) for period in self._grids]
        jumps = np.concatenate([block.breakpoints(now / TICKS, stop / TICKS) for block in blocks])
        if len(jumps):
            ticks = self._snapped(jumps)
            ticks = ticks[(ticks > now) & (ticks < stop) & (ticks % self._period != 0)]
            inner += [ticks] if len(ticks) else []
        between = inner[0] if len(inner) == 1 else np.unique(np.concatenate(inner))
        return np.concatenate([[now], between, [stop]])[: rows + 1]

    def _advance(self, edges: Ticks) -> tuple[Ticks, Outputs]:
        """Run a span with feedback held. If it changed, go back and replay up to the change."""
        count, blocks = len(edges) - 1, self.diagram.blocks
        guesses = self._guesses(count)
        if not (self._feedback or self._triggers):
            self._span = self._max_span
            return edges, self._sweep(edges, guesses)
        if self._is_stepping():
            outputs = self._loop.step(edges, self._values, self._latest)
            self._sweep(edges, {}, outputs=outputs)
            if not any(np.ptp(_value(outputs, w.source), axis=0).any() for w in self._feedback):
                self._changes_in_a_row = 0
            return edges, outputs
        if count == 1:
            late = list(dict.fromkeys(wire.target.block for wire in self._feedback))
            outputs = self._sweep(edges, guesses, peek=late)
            for name in late:
                self._run(name, edges, self._inputs(name, 1, outputs, {}), peek=False)
        else:
            checkpoints = [block.checkpoint() for block in blocks.values()]
            outputs = self._sweep(edges, guesses)
        cut = np.zeros(count, dtype=bool)
        for wire, guess in guesses.items():
            cut |= (_value(outputs, wire.source) != guess).reshape(count, -1).any(axis=1)
        for port, _ in self._triggers:
            cut |= (_value(outputs, port) > 0).reshape(count, -1).any(axis=1)
        self._changes_in_a_row = (self._changes_in_a_row + 1) * bool(cut[0])
        if not cut.any():
            self._span = min(2 * self._span, self._max_span)
            return edges, outputs
        self._span = done = int(cut.argmax()) + 1
        if count > 1:
            for go_back in filter(None, checkpoints):
                go_back()
            known = {wire: _value(outputs, wire.source)[:done] for wire in self._feedback}
            outputs = self._sweep(edges[: done + 1], known)
        return edges[: done + 1], outputs

    def _guesses(self, count: int) -> dict[Wire, Array]:
        def guess(wire: Wire) -> Array:
            if self._latest:
                return _value(self._latest, wire.source)
            return self._values[wire.target.block, wire.target.port.name][None][wire.target.index]

        return {
            wire: held(guess(wire).reshape(wire.source.shape), count) for wire in self._feedback
        }

    def _sweep(
        self,
        edges: Ticks,
        feedback: dict[Wire, Array],
        peek: Sequence[str] = (),
        outputs: Outputs | None = None,
    ) -> Outputs:
        """Advance every block that has no `outputs` yet."""
        outputs, timing = {} if outputs is None else outputs, _timing(edges)
        for name in self._order:
            if name not in outputs:
                inputs = self._inputs(name, len(edges) - 1, outputs, feedback)
                outputs[name] = self._run(name, edges, inputs, name in peek, timing)
        return outputs

    def _inputs(
        self, name: str, count: int, outputs: Outputs, feedback: dict[Wire, Array]
    ) -> Signals:
        inputs = {}
        for port in self.diagram.blocks[name].inputs:
            wires = self._wires.get((name, port.name), [])
            arriving = [
                feedback[wire] if feedback and wire in feedback else _value(outputs, wire.source)
                for wire in wires
            ]
            if wires and wires[0].target.part is None:
                rows = arriving[0].reshape(count, *port.shape)
            else:
                rows = held(self._values[name, port.name], count)
                rows = rows.copy() if wires else rows
                for wire, values in zip(wires, arriving, strict=True):
                    rows[wire.target.index] = values.reshape(count, *wire.target.shape)
            if not port.may_be_missing and any(wire.source.port.may_be_missing for wire in wires):
                lost = np.isnan(rows).any()
                require(not lost, f"{name}.{port.name} can't take a missing value, but got one")
            inputs[port.name] = rows
        return inputs

    def _run(
        self,
        name: str,
        edges: Ticks,
        inputs: Signals,
        peek: bool,
        timing: tuple[Array, Steps] | None = None,
    ) -> Signals:
        """Advance one block. A sampled one sees only its own samples, and holds between them."""
        block, (t, dt) = self.diagram.blocks[name], timing or _timing(edges)
        advance = block.advance if type(block).span is Block.span else block.span
        advance = partial(_peek, block) if peek else advance
        if name not in self._periods:
            return advance(t, dt, **inputs)
        period = self._periods[name]
        if (
            not isinstance(dt, np.ndarray)
            and edges[1] - edges[0] == period
            and not edges[0] % period
        ):
            return advance(t, block.sample_time or dt, **inputs)
        due = edges[:-1] % period == 0
        if not due.any():
            return {port: held(row[0], len(t)) for port, row in self._latest[name].items()}
        fresh = advance(t[due], block.sample_time or dt, **{k: v[due] for k, v in inputs.items()})
        if not due[0]:
            fresh = {k: np.concatenate([self._latest[name][k], v]) for k, v in fresh.items()}
        newest = due.cumsum() - due[0]
        return {port: rows[newest] for port, rows in fresh.items()}

    def _keep(self, trace: Trace, starts: Ticks, outputs: Outputs) -> None:
        on_grid = starts // self._period * self._period == starts  # far quicker than %
        trace.extend(starts / TICKS, np.flatnonzero(on_grid), outputs)
        self._latest = {
            name: {port: rows[-1:].copy() for port, rows in ports.items()}
            for name, ports in outputs.items()
        }


def _period(sample_time: float) -> int:
    require_positive(sample_time=sample_time)
    within = MIN_SAMPLE_TIME <= sample_time <= MAX_DURATION
    require(within, f"a sample time must be {MIN_SAMPLE_TIME:g} to {MAX_DURATION:g} s")
    return round(sample_time * TICKS)


def _timing(edges: Ticks) -> tuple[Array, Steps]:
    lengths = np.diff(edges)
    even = lengths.min() == lengths.max()
    return edges[:-1] / TICKS, int(lengths[0]) / TICKS if even else lengths / TICKS


def _value(outputs: Outputs, end: End) -> Array:
    return outputs[end.block][end.port.name][end.index]


def _peek(block: Block, t: Array, dt: Steps, /, **inputs: Array) -> Signals:
    """One row of outputs, with the block left as it was."""
    if type(block).output is not Block.output:
        values = block.output(float(t[0]), **{name: rows[0] for name, rows in inputs.items()})
        return {port.name: held(values[port.name], 1) for port in block.outputs}
    with block.trial():
        return {name: np.array(rows) for name, rows in block.advance(t, dt, **inputs).items()}

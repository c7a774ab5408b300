"""Runs a protocol inside a plant, and ends each step at its own instant. The C twin is protocol.h.

A part of a plant's step is tried first. If a condition is met by its end, the instant is found by
linear interpolation, and the part is done again up to there.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hotzone.blocks.cell.circuit import Flow, Given, Value
from hotzone.blocks.core import TIME_TOLERANCE, Array, Port, Signals, State, held
from hotzone.blocks.sources.protocol import SHORTEST_CYCLE, Protocol, Step

Solve = Callable[[Given], Flow]
Move = Callable[[float, float, Given, Flow], None]

PORTS = (
    Port("steps_done", "1", "How many steps of the protocol have ended"),
    Port("step_time", "s", "Since the last of them ended"),
    Port("protocol_done", "1", "1 once the last step has ended", flag=True),
)
_MISSED = ("missed_limit", "missed_power")
"""A limit that ended a step, and the power that it stopped: kept until a row has shown them."""


class Sequencer:
    """Works on the entries that it adds to a plant's state."""

    def __init__(self, protocol: Protocol, state: State) -> None:
        self.protocol = protocol
        self.state: dict[str, Any] = state

    @staticmethod
    def initial_state() -> State:
        return {name: np.array(0.0) for name in (*(p.name for p in PORTS), "cycle_time", *_MISSED)}

    @property
    def step(self) -> Step | None:
        """The one in force."""
        steps = self.protocol.steps
        index = int(self.state["steps_done"]) % len(steps)
        return None if self.state["protocol_done"] else steps[index]

    @property
    def time_left(self) -> float:
        step = self.step
        return float((step and step.duration) or math.inf) - float(self.state["step_time"])

    @property
    def has_news(self) -> bool:
        return bool(self.state["missed_limit"])

    def begin(self, given: Given, solve: Solve) -> Flow:
        """Pass over the steps that are over already, and solve for the next."""
        while (step := self.step) is not None:
            flow = solve(given | step.inputs)
            if flow.limit and step.is_conditional:
                self.state.update(missed_limit=flow.limit, missed_power=flow.unmet_power)
            elif all(gap > 0 for gap in self._gaps(step, flow, given)):
                return flow
            self._next()
        return solve(given)

    def show(self, shown: dict[str, Value], is_seen: bool) -> None:
        shown |= {port.name: float(self.state[port.name]) for port in PORTS}
        for port, missed in zip(("limit", "unmet_power"), _MISSED, strict=True):
            shown[port] = shown[port] or float(self.state[missed])
            self.state[missed] = 0.0 if is_seen else self.state[missed]

    def rows(self, elapsed: Array) -> Signals:
        """The outputs at these times from now, within the step in force."""
        rows = {port.name: held(self.state[port.name], len(elapsed)) for port in PORTS}
        return rows | {"step_time": self.state["step_time"] + elapsed}

    def follow(
        self, t: float, dt: float, given: Given, flow: Flow, solve: Solve, move: Move
    ) -> None:
        """Take the plant through one part, from what `begin` returned."""
        while True:
            step, time_left = self.step, self.time_left
            length = time_left if time_left < dt - TIME_TOLERANCE else dt
            ends = time_left <= dt + TIME_TOLERANCE
            before, gaps = dict(self.state), self._gaps(step, flow, given)
            move(t, length, given, flow)
            if step is not None and gaps:
                later = self._gaps(step, solve(given | step.inputs), given)
                shares = [1 / (1 - b / a) for a, b in zip(gaps, later, strict=True) if b <= 0]
                if shares:
                    self.state.update(before)
                    length, ends = length * min(shares), True
                    move(t, length, given, flow)
            self.wait(length)
            if ends:
                self._next()
            if length >= dt:
                return
            t, dt, flow = t + length, dt - length, self.begin(given, solve)

    def wait(self, seconds: float) -> None:
        for name in ("step_time", "cycle_time"):
            self.state[name] = self.state[name] + seconds

    def _gaps(self, step: Step | None, flow: Flow, given: Given) -> list[float]:
        if step is None or not step.is_conditional:
            return []
        soc, hottest = self.state["soc"], np.max(flow.mean_temperature)
        socs, factor = (np.min(soc), np.max(soc)), given["load_factor"]
        gaps = step.gaps(flow.asked, flow.loaded, socs, hottest, sink=flow.sink, factor=factor)
        return [float(gap) for gap in gaps]

    def _next(self) -> None:
        state, done = self.state, float(self.state["steps_done"]) + 1
        state.update(steps_done=done, step_time=0.0, limit=0.0)
        if done % len(self.protocol.steps) == 0:
            is_over = done >= self.protocol.total_steps or state["cycle_time"] < SHORTEST_CYCLE
            state.update(protocol_done=float(is_over), cycle_time=0.0)

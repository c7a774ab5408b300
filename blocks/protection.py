"""What an alarm does to the load."""

import numpy as np

from hotzone.blocks.checks import require, require_non_negative
from hotzone.blocks.core import TIME_TOLERANCE, Array, Block, Port, Signals, State, Steps
from hotzone.blocks.recurrence import last_true, latch


class Protection(Block):
    """Derates the load while any alarm is on. A `factor` of 0 opens the contactor.

    Update:  command = any alarm (kept once set, if `latching`), with the time it last changed
    Output:  active follows a command that has stood for `delay`;  current = factor·demand if active
    Initial: not active

    An alarm acts no sooner than the step after it, so the loop through the cell is not algebraic.
    """

    def __init__(
        self, alarms: int, *, factor: float = 0.0, delay: float = 0.1, latching: bool = True
    ) -> None:
        require(0 <= factor <= 1, f"factor is {factor}: expected 0 to 1")
        require_non_negative(delay=delay)
        self.factor, self.delay, self.latching = factor, delay, latching
        self.inputs = (
            Port("demand", "A", "Current that the load asks for"),
            Port("alarm", "1", "The alarms that trip the protection", alarms, flag=True),
        )
        self.outputs = (
            Port("current", "A", "Current let through", depends_on=("demand",)),
            Port("active", "1", "1 while the load is derated", depends_on=(), flag=True),
            Port("load_factor", "1", "Part of the load let through", depends_on=()),
        )

    def initial_state(self) -> State:
        return {"command": np.array(False), "since": np.array(0.0), "active": np.array(False)}

    def breakpoints(self, start: float, stop: float) -> Array:
        due = float(self.state["since"]) + self.delay
        pending = self.state["command"] != self.state["active"] and start <= due <= stop
        return np.array([due] if pending else [])

    def advance(self, t: Array, dt: Steps, demand: Array, alarm: Array) -> Signals:
        state = self.state
        command = np.concatenate([[state["command"]], (alarm > 0).any(axis=1)])
        if self.latching:
            command = np.logical_or.accumulate(command)
        changed = last_true(command[1:] != command[:-1])
        since = np.concatenate(
            [[state["since"]], np.where(changed < 0, state["since"], t[changed])]
        )
        due = t + TIME_TOLERANCE >= since[:-1] + self.delay
        active = latch(due & command[:-1], due & ~command[:-1], bool(state["active"]))
        state.update(
            command=np.array(command[-1]), since=np.array(since[-1]), active=np.array(active[-1])
        )
        factor = np.where(active, self.factor, 1.0)
        return {"current": factor * demand, "active": 1.0 * active, "load_factor": factor}

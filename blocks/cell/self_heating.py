"""Self-heating at every node of one cell or many, as a correction to the plant's linear step.

From the modes before and after a linear step comes the held forcing that made it. The step is then
done again with the reactions, in parts as short as they need, and each cell on its own clock. A
part uses the rates at its middle, and adds just the heat of what it used up: so energy balances,
and no temperature can overflow.

Slow reactions are left to wait until they owe `LAG`, or until a node has warmed. That makes a cool
pack nearly free, and still lets it run away in the end if it is insulated.
"""

import numpy as np

from hotzone.blocks.cell.modes import Modes
from hotzone.blocks.cell.parameters import CellParameters
from hotzone.blocks.cell.reactions import TRACE, Kinetics, used_up
from hotzone.blocks.checks import require
from hotzone.blocks.core import TIME_TOLERANCE, Array, Port, Signals, State

RUNAWAY_RATE = 1.0
"""A cell has run away when its self-heating first passes this many K/s times its heat capacity."""
MAX_REACTIONS = 12
MAX_REACTING_NODES = 10_000

LAG, LONGEST_WAIT, HEADROOM = 0.01, 100.0, 1.0
"""Reactions wait until they owe LAG kelvin, for LONGEST_WAIT seconds, or for HEADROOM kelvin."""
RISE, GROWTH = 1.5, 0.1
"""In one part, a node warms by at most RISE kelvin, and a rate feeds itself by at most GROWTH."""
SHORTEST_PART = 1e-5
BURNING_PARTS = (1e-3, 0.05)
BURNING_SHARE = 0.015
"""After runaway, a node's flash need not be followed: parts last at least this share of the
plate's quickest time constant, within BURNING_PARTS."""
TIE = 1e-3
"""Nodes within this share of the quickest one give the runaway's place together."""

_REPORTED = (
    ("runaway", "1", "1 once the cell has run away"),
    ("runaway_time", "s", "When it ran away; 0 until then"),
    ("runaway_x", "m", "Where it heated itself fastest then, across"),
    ("runaway_y", "m", "The same, up"),
    ("released_heat", "J", "Heat from the reactions so far"),
)
_NAMES = [name for name, _, _ in _REPORTED]
_FLAG, _TIME, _X, _Y, _RELEASED = range(5)


class SelfHeating:
    """The reactions of `cells` equal cells. Their state is part of the plant's."""

    def __init__(self, cell: CellParameters, cells: int = 1) -> None:
        reactions = cell.reactions
        require(
            cell.grid.size <= MAX_REACTING_NODES,
            f"the grid has {cell.grid.size:,} nodes: with self-heating the limit is "
            f"{MAX_REACTING_NODES:,}",
        )
        require(
            len(reactions) <= MAX_REACTIONS,
            f"{len(reactions)} reactions: the limit is {MAX_REACTIONS}",
        )
        self.cell, self.cells, self.kinetics = cell, cells, Kinetics(reactions)
        self._shares = cell.grid.volume_shares
        per_volume = cell.density * cell.specific_heat
        self.rises = self.kinetics.heats / per_volume
        """In kelvin, for a whole amount of each reaction."""
        self.cool = self.kinetics.temperature_of(per_volume * LAG / LONGEST_WAIT)
        """Below this temperature, the longest wait is short enough."""

    def initial_state(self) -> State:
        nodes = (self.cells, self.cell.grid.size)
        return {
            "reactants": self.kinetics.initial * np.ones(nodes)[:, None],
            "waited": np.zeros(self.cells),
            "wait": np.zeros(self.cells),
            "ceiling": np.zeros(nodes),
            "runaway": np.zeros((len(_REPORTED), self.cells)),
        }

    @staticmethod
    def ports(size: int | None) -> tuple[Port, ...]:
        return tuple(
            Port(name, unit, meaning, size, depends_on=(), flag=name == "runaway")
            for name, unit, meaning in _REPORTED
        )

    @staticmethod
    def show(report: Array, size: int | None) -> Signals:
        """The ports' values from state["runaway"], or their rows from one of those for each."""
        columns = np.moveaxis(report, -2, 0).copy()
        return dict(zip(_NAMES, columns if size else columns[..., 0], strict=True))

    def react(
        self,
        state: State,
        modes: Modes,
        reference: float,
        before: Array,
        after: Array,
        t: float,
        dt: float,
    ) -> Array:
        """The modes at `t + dt`, given those at `t` and those that the linear step led to."""
        state["waited"] = waited = state["waited"] + dt
        late = waited >= state["wait"]
        is_late = np.count_nonzero(late)
        # No ceiling is below `cool`, and the bound costs less than the nodes.
        if not (is_late or np.count_nonzero(abs(after).dot(modes.peaks) > self.cool - reference)):
            return after
        over = modes.to_nodes(after) > state["ceiling"]
        if not (is_late or np.count_nonzero(over)) or dt <= 0:
            return after
        due = np.flatnonzero(over.reshape(self.cells, -1).any(axis=1) | late)
        ends = after.reshape(self.cells, -1).copy()
        z = before.reshape(self.cells, -1)[due]
        decay, gain = _step(modes, dt)
        forcing = (ends[due] - decay * z) / gain
        amounts, owed = state["reactants"][due], waited[due] - dt
        if owed.max() > TIME_TOLERANCE:
            level, slope = self.kinetics.at(amounts)
            rates = self.kinetics.rates(level, reference + modes.to_nodes(z))
            used = used_up(amounts, rates * owed[:, None, None], slope)
            amounts, z = amounts - used, z + modes.to_modes(self.rises @ used * self._shares)
        report = state["runaway"][:, due]
        z, amounts, pace = self._follow(modes, reference, z, amounts, forcing, report, t + dt, dt)
        spent = self.rises @ (self.kinetics.initial - amounts) @ self._shares
        report[_RELEASED] = spent * self.cell.heat_capacity

        # The plant may hold on to the old arrays, to try a step again.
        for name in ("reactants", "wait", "ceiling", "runaway"):
            state[name] = state[name].copy()
        state["reactants"][due], state["runaway"][:, due], waited[due] = amounts, report, 0.0
        state["wait"][due] = 1 / np.maximum(pace, 1 / LONGEST_WAIT) - TIME_TOLERANCE
        state["ceiling"][due] = np.maximum(modes.to_nodes(z) + HEADROOM, self.cool - reference)
        ends[due] = z
        return ends.reshape(after.shape)

    def _follow(
        self,
        modes: Modes,
        reference: float,
        z: Array,
        amounts: Array,
        forcing: Array,
        report: Array,
        end: float,
        dt: float,
    ) -> tuple[Array, Array, Array]:
        """The modes and amounts after the step, and how often the reactions then need a turn."""
        kinetics, shares = self.kinetics, self._shares
        burning = BURNING_SHARE / max(float(modes.rates.max()), TRACE)
        burning = min(max(burning, BURNING_PARTS[0]), BURNING_PARTS[1])
        left, heated = np.full(len(z), dt), np.zeros(z.shape)
        length = total = np.zeros(len(z))
        while True:
            level, slope = kinetics.at(amounts)
            rates = kinetics.rates(level, reference + modes.to_nodes(z))
            heating, earlier = self.rises @ rates, total
            total = heating @ shares
            # A flash can start and end within a part, so the part's mean counts too.
            passed = np.maximum(total, heated @ shares) > RUNAWAY_RATE
            for row in np.flatnonzero(passed > report[_FLAG]):
                back, where = 0.5, heated[row]
                if total[row] > RUNAWAY_RATE:
                    back, where = _share_after(earlier[row], total[row]), heating[row]
                time = end - left[row] - back * length[row]
                report[:_RELEASED, row] = 1, time, *self._place(where)
            growth = (rates * slope).max(axis=(1, 2)) / GROWTH
            if left.max() <= 0:
                return z, amounts, np.maximum(heating.max(axis=1) / LAG, growth)

            warming = heating + np.maximum(modes.to_nodes(forcing - modes.rates * z), 0.0)
            pace = np.maximum(np.maximum(warming.max(axis=1) / RISE, growth), TRACE)
            length = np.maximum(1 / pace, np.where(report[_FLAG], burning, SHORTEST_PART))
            length = np.where(length < left - TIME_TOLERANCE, length, left)
            half = np.maximum(length / 2, TRACE)[:, None]  # cells that have arrived mark time
            decay, gain = _step(modes, half)
            heated = self.rises @ used_up(amounts, rates * half[:, None], slope) / half
            middle = decay * z + gain * (forcing + modes.to_modes(heated * shares))
            rates = kinetics.rates(level, reference + modes.to_nodes(middle))
            used = used_up(amounts, rates * length[:, None, None], slope)
            heated = self.rises @ used / (2 * half)
            z = decay**2 * z + (gain + decay * gain) * (forcing + modes.to_modes(heated * shares))
            amounts, left = amounts - used, left - length

    def _place(self, heating: Array) -> Array:
        weights = self._shares * (heating >= (1 - TIE) * heating.max())
        return np.asarray(weights @ self.cell.grid.positions / weights.sum())


def _step(modes: Modes, lengths: Array | float) -> tuple[Array, Array]:
    """(decay, gain), with a row for each in a column of lengths."""
    rates = np.maximum(modes.rates, TRACE)
    lost = np.expm1(lengths * -rates)
    return 1 + lost, lost / -rates


def _share_after(earlier: float, later: float) -> float:
    """The share of a part that lies after the crossing, if the heating grew exponentially."""
    return float(np.log(later / RUNAWAY_RATE) / np.log(later / max(earlier, TRACE)))

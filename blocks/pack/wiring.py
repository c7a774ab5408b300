"""Groups of parallel cells, in series. The C twin is wiring.h."""

import numpy as np

from hotzone.blocks.cell.circuit import MAX_STEP, MIN_STEP, Circuit, Demand, Value, next_limit
from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, read_only
from hotzone.blocks.pack.parameters import PackParameters


class Wiring:
    """The cells of a group have one voltage. The load stops when any group reaches a limit."""

    def __init__(self, pack: PackParameters) -> None:
        capacity, resistance = (
            read_only(np.array(factors or np.ones(pack.cells)))
            for factors in (pack.capacity_factors, pack.resistance_factors)
        )
        socs = np.array(pack.initial_socs or np.full(pack.cells, pack.cell.initial_soc))
        offsets = read_only(socs - pack.cell.initial_soc)
        self.pack, self.circuit = pack, Circuit(pack.cooled_cell, capacity, resistance, offsets)
        # A product with ones is several times as quick as a sum.
        self._ones, self._groups = (read_only(np.ones(n)) for n in (pack.parallel, pack.series))
        self.max_step = min(self.circuit.levelling_step if pack.parallel > 1 else np.inf, MAX_STEP)
        require(
            self.max_step >= MIN_STEP,
            f"a resistance of {pack.cell.resistance * self.circuit.levelling[0]:g} Ω is too small "
            "for parallel cells to share their current: raise the cell's resistance, or lengthen "
            "its RC time constant",
        )

    def in_group(self, values: Value) -> Value:
        """For each cell, the sum over its group."""
        return values.reshape(self.pack.series, -1).sum(axis=1).repeat(self.pack.parallel)

    def solve(
        self, demand: Demand, limit: float, source: Array, resistance: Array, soc: Array
    ) -> tuple[Array, float, float, float, float]:
        """Each cell's current, and then the fields of a `Flow` from `asked` to `unmet_power`."""
        parallel, group_source, group_resistance = self.pack.parallel, source, resistance
        if parallel > 1:
            conductance = 1 / resistance
            group_resistance = 1 / conductance.reshape(-1, parallel).dot(self._ones)
            group_source = (source * conductance).reshape(-1, parallel).dot(self._ones)
            group_source *= group_resistance
        whole = float(group_source.dot(self._groups)), float(group_resistance.dot(self._groups))
        delivered = asked = demand.amperes(*whole)
        voltage, unmet = group_source - group_resistance * asked, 0.0
        worst = np.ndarray.argmin if asked > 0 else np.ndarray.argmax
        extremes = float(voltage[worst(voltage)]), float(soc[worst(soc)])
        if limit := next_limit(self.pack.cell, limit, asked, *extremes):
            delivered, voltage, unmet = 0.0, group_source, demand.watts
        if parallel > 1:
            shares = (source - voltage.repeat(parallel)) * conductance
        else:
            shares = delivered * self._groups
        return shares, asked, whole[0] - whole[1] * asked, limit, unmet

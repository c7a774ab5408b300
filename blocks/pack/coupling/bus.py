"""The wiring between a pack's cells."""

import numpy as np

from hotzone.blocks.cell.electrical import SOC_TOLERANCE
from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, Block, Port, Signals, State
from hotzone.blocks.pack.pack import Pack

NO_RESISTANCE = "parallel cells need a source_resistance above 0"


class Bus(Block):
    """Shares the pack's current among its cells, and stops it at their limits.

    Update:  keep the limit, until the current asked for changes direction
    Output:  the currents that give the cells of each group one voltage
    Initial: no limit

    Some hosts start every wire at 0. So while every source is 0 V, the start values stand in.
    """

    def __init__(self, pack: Pack) -> None:
        self.cell, self.shape = pack.parameters.cell, pack.circuit.shape
        cell, cells, soc = self.cell, pack.parameters.cells, self.cell.initial_soc
        ocv, resistance = float(cell.ocv(soc)), cell.resistance_at(soc, pack.initial_temperature)
        self.inputs = (
            pack.inputs[0],
            Port("source_voltage", "V", "Each cell's voltage at no current", cells, ocv),
            Port("source_resistance", "Ohm", "Its fall for each ampere", cells, float(resistance)),
            Port("soc", "1", "State of charge of each cell", cells, soc),
        )
        fed = "1 while another cell of the group has charge"
        self.outputs = (
            Port("cell_current", "A", "Terminal current of each cell", cells),
            Port("voltage", "V", "Terminal voltage of the pack"),
            Port("group_voltage", "V", "Voltage of each group", self.shape[0]),
            Port("delivered_current", "A", "Terminal current: 0 at a limit"),
            Port("limit", "1", "1 while discharge is stopped, −1 for charge"),
            Port("fed", "1", fed, cells, depends_on=("soc",), flag=True),
        )

    def initial_state(self) -> State:
        return {"limit": np.array(0.0)}

    def step(
        self,
        t: float,
        dt: float,
        current: float,
        source_voltage: Array,
        source_resistance: Array,
        soc: Array,
    ) -> Signals:
        has_charge = soc.reshape(self.shape) > SOC_TOLERANCE
        given = [source_voltage, source_resistance, soc]
        if not source_voltage.any():
            given = [np.full(port.shape, port.start) for port in self.inputs[1:]]
        source, resistance, soc = (values.reshape(self.shape) for values in given)
        is_shared = self.shape[1] > 1
        group_source, group_resistance = source, resistance
        if is_shared:
            require(resistance.min() > 0, NO_RESISTANCE)
            group_resistance = 1 / (1 / resistance).sum(axis=1, keepdims=True)
            group_source = (source / resistance).sum(axis=1, keepdims=True) * group_resistance
        limit = self._limit(current, group_source - group_resistance * current, soc)
        delivered = np.array(0.0 if limit else current)
        voltage = group_source - group_resistance * delivered
        shares = (source - voltage) / resistance if is_shared else np.full(self.shape, delivered)
        self.state["limit"] = np.array(limit)
        return {
            "cell_current": shares.ravel(),
            "voltage": voltage.sum(),
            "group_voltage": voltage.ravel(),
            "delivered_current": delivered,
            "limit": np.array(limit),
            "fed": 1.0 * (has_charge.sum(axis=1, keepdims=True) > has_charge).ravel(),
        }

    def _limit(self, asked: float, loaded: Array, soc: Array) -> float:
        if asked > 0 and (loaded.min() < self.cell.min_voltage or soc.min() <= SOC_TOLERANCE):
            return 1.0
        if asked < 0 and (loaded.max() > self.cell.max_voltage or soc.max() >= 1 - SOC_TOLERANCE):
            return -1.0
        return 0.0 if asked * self.state["limit"] < 0 else float(self.state["limit"])

"""The wiring between a pack's cells."""

import numpy as np

from hotzone.blocks.cell.circuit import SOC_TOLERANCE, Demand
from hotzone.blocks.cell.heating import plain
from hotzone.blocks.cell.ports import plant_ports
from hotzone.blocks.checks import require
from hotzone.blocks.core import Array, Block, Port, Signals, State
from hotzone.blocks.pack.pack import Pack

NO_RESISTANCE = "parallel cells need a source_resistance above 0"
NO_PROTOCOL = "steps that end on a condition need the whole pack: export it as one FMU"


class Bus(Block):
    """Shares the pack's current among its cells, and stops it at their limits.

    Update:  keep the limit, until the current asked for changes direction
    Output:  the currents that give the cells of each group one voltage
    Initial: no limit

    Some hosts start every wire at 0. So while every source is 0 V, the start values stand in.
    """

    def __init__(self, pack: Pack) -> None:
        require(pack.design.protocol is None, NO_PROTOCOL)
        self.wiring, cell = pack.wiring, pack.parameters.cell
        cells, soc = pack.parameters.cells, float(pack.initial_state()["soc"].mean())
        ocv, resistance = float(cell.ocv(soc)), cell.resistance_at(soc, pack.initial_temperature)
        resistance += pack.parameters.busbar_resistance
        self.inputs = (
            pack.inputs[0],
            Port("source_voltage", "V", "Each cell's voltage at no current", cells, ocv),
            Port("source_resistance", "Ohm", "Its fall for each ampere", cells, float(resistance)),
            Port("soc", "1", "State of charge of each cell", cells, soc),
            *plant_ports("power set_voltage load_factor", 1),
        )
        fed = "1 while another cell of the group has charge"
        self.outputs = (
            *plant_ports("cell_current voltage", 1, cells),
            Port("group_voltage", "V", "Voltage of each group", pack.parameters.series),
            *plant_ports("delivered_current limit", 1),
            Port("fed", "1", fed, cells, depends_on=("soc",), flag=True),
            *plant_ports("unmet_power", 1),
        )

    def initial_state(self) -> State:
        return {"limit": np.array(0.0)}

    def step(self, t: float, dt: float, **inputs: Array) -> Signals:
        given = {name: rows[0] for name, rows in self._input_rows(1, inputs).items()}
        wiring, has_charge = self.wiring, given["soc"] > SOC_TOLERANCE
        if not given["source_voltage"].any():
            given |= {port.name: np.full(port.shape, port.start) for port in self.inputs[1:4]}
        source, resistance, soc = (given[port.name] for port in self.inputs[1:4])
        require(wiring.pack.parallel == 1 or resistance.min() > 0, NO_RESISTANCE)
        demand, was = Demand.of({k: plain(v) for k, v in given.items()}), float(self.state["limit"])
        shares, asked, _, limit, unmet = wiring.solve(demand, was, source, resistance, soc)
        self.state["limit"] = np.array(limit)
        groups = (source - resistance * shares)[:: wiring.pack.parallel]
        return {
            "cell_current": shares,
            "voltage": groups.sum(),
            "group_voltage": groups,
            "delivered_current": np.array(0.0 if limit else asked),
            "limit": np.array(limit),
            "fed": 1.0 * (wiring.in_group(has_charge) > has_charge),
            "unmet_power": np.array(unmet),
        }

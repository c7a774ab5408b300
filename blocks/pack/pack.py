"""The whole pack: the circuit and the stack, coupled."""

from hotzone.blocks.cell.circuit import SOC_TOLERANCE, Demand, Operation, Value, present
from hotzone.blocks.cell.heating import Heating, total
from hotzone.blocks.cell.plant import FAULT_PORTS, Flow, Given, Plant, PlantDesign
from hotzone.blocks.cell.ports import plant_ports
from hotzone.blocks.checks import require_positive
from hotzone.blocks.core import ROOM_TEMPERATURE, Array, Port
from hotzone.blocks.pack.parameters import PackParameters
from hotzone.blocks.pack.stack import Stack
from hotzone.blocks.pack.wiring import Wiring


class Pack(Plant):
    """Temperatures and voltages of every cell. In node arrays, the cells follow each other.

    Update:  in equal parts of at most `max_step`: `Wiring` at the cells' mean temperatures, then
             `Stack` with their heat; a short of conductance G adds voltage²·G at its nodes
    Output:  those of the two parts, at the start of the step
    Initial: uniform at `initial_temperature` (the ambient if not given), at `initial_soc`
    """

    def __init__(
        self,
        parameters: PackParameters,
        *,
        ambient: float = ROOM_TEMPERATURE,
        initial_temperature: float | None = None,
        coolant_inlet: float | None = None,
    ) -> None:
        self.parameters = parameters
        self.initial_temperature = ambient if initial_temperature is None else initial_temperature
        inlet = ambient if coolant_inlet is None else coolant_inlet
        require_positive(
            ambient=ambient, initial_temperature=self.initial_temperature, coolant_inlet=inlet
        )
        self.stack, self.wiring = Stack(parameters), Wiring(parameters)
        self.max_step = min(self.stack.max_step, self.wiring.max_step)
        self.design = PlantDesign(
            self.wiring.circuit, self.stack.modes, self.initial_temperature, self.max_step
        )
        cells, nodes = parameters.cells, parameters.cell.grid.size
        now = ("current", "short_conductance")
        self.inputs = (
            *plant_ports("current ambient", nodes, ambient=ambient),
            Port("coolant_inlet", "K", "Coolant entering the cold plate", start=inlet),
            *plant_ports(" ".join(FAULT_PORTS), nodes, cells),
        )
        self.outputs = (
            *plant_ports("temperature mean_temperature voltage", nodes, cells, now=now),
            Port("group_voltage", "V", "Voltage of each group", parameters.series, depends_on=now),
            *plant_ports("cell_current soc delivered_current limit heat", nodes, cells, now=now),
            Port("coolant_outlet", "K", "Coolant leaving the plate", depends_on=("coolant_inlet",)),
        )

    def heating(self, given: Given) -> Heating:
        power, external, shorts = map(given.get, FAULT_PORTS)
        return Heating(self.stack.modes, self._by_cell(power), external, self._by_cell(shorts))

    def _by_cell(self, nodes: Value) -> Value:
        return nodes.reshape(self.parameters.cells, -1) if present(nodes) else 0.0

    def solve(self, given: Given, heating: Heating) -> Flow:
        wiring, soc, was = self.wiring, self.state["soc"], float(self.state["limit"])
        is_fed = wiring.in_group(soc > SOC_TOLERANCE) > 0 if present(heating.conductance) else 1.0
        mean, cells = self._terminals(heating, is_fed)
        demand = Demand(given["current"])
        shares, *load = wiring.solve(demand, was, cells.source, cells.resistance, soc)
        return Flow(cells, cells.at(shares), mean, *load)

    def _conduct(self, dt: float, heating: Heating, at: Operation, given: Given) -> Array:
        ambient, inlet = (given[n] - self.initial_temperature for n in ("ambient", "coolant_inlet"))
        forcing = total(heating.terms(at, ambient))
        return self.stack.step(self.state["modes"], dt, forcing, ambient, inlet)

    def show(self, flow: Flow, given: Given) -> dict[str, Value]:
        z, reference, outlet = self.state["modes"], self.initial_temperature, given["coolant_inlet"]
        if self.stack.coolant is not None:
            outlet = reference + self.stack.coolant.temperatures(z, outlet - reference)[1]
        shown, groups = super().show(flow, given), flow.cells.voltage[:: self.parameters.parallel]
        shown.update(temperature=shown["temperature"].ravel(), cell_current=flow.cells.current)
        return shown | {"voltage": groups.sum(), "group_voltage": groups, "coolant_outlet": outlet}

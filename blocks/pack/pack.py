"""The whole pack: the circuit and the stack, coupled."""

import numpy as np

from hotzone.blocks.checks import require_positive
from hotzone.blocks.core import (
    ROOM_TEMPERATURE,
    Array,
    Block,
    Port,
    Signals,
    State,
    Steps,
    is_held,
)
from hotzone.blocks.pack.circuit import Circuit, Flow
from hotzone.blocks.pack.parameters import PackParameters
from hotzone.blocks.pack.stack import Stack, parts


class Pack(Block):
    """Temperatures and voltages of every cell. In node arrays, the cells follow each other.

    Update:  in equal parts of at most `max_step`: `Circuit` at the cells' mean temperatures, then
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
        self.stack, self.circuit = Stack(parameters), Circuit(parameters)
        self.max_step = min(self.stack.max_step, self.circuit.max_step)
        cells, nodes = parameters.cells, parameters.cells * parameters.cell.grid.size
        self.inputs = (
            Port("current", "A", "Current asked of the pack, positive on discharge"),
            Port("ambient", "K", "Temperature of the surroundings", start=ambient),
            Port("coolant_inlet", "K", "Coolant entering the cold plate", start=inlet),
            Port("fault_power", "W", "Fault heat at each node", nodes),
            Port("external_power", "W", "Outside heat, spread evenly over each cell", cells),
            Port("short_conductance", "S", "Conductance of an internal short at each node", nodes),
        )
        now = ("current", "short_conductance")
        self.outputs = (
            Port("temperature", "K", "Temperature of each node", nodes, depends_on=()),
            Port("mean_temperature", "K", "Volume mean of each cell", cells, depends_on=()),
            Port("voltage", "V", "Terminal voltage of the pack", depends_on=now),
            Port("group_voltage", "V", "Voltage of each group", parameters.series, depends_on=now),
            Port("cell_current", "A", "Terminal current of each cell", cells, depends_on=now),
            Port("soc", "1", "State of charge of each cell", cells, depends_on=()),
            Port("delivered_current", "A", "Terminal current: 0 at a limit", depends_on=now),
            Port("limit", "1", "1 while discharge is stopped, −1 for charge", depends_on=now),
            Port("heat", "W", "Resistive and entropic heat of each cell", cells, depends_on=now),
            Port("coolant_outlet", "K", "Coolant leaving the plate", depends_on=("coolant_inlet",)),
        )

    def initial_state(self) -> State:
        modes = np.zeros((self.parameters.cells, self.parameters.cell.grid.size))
        return {"modes": modes} | self.circuit.initial_state()

    def advance(self, t: Array, dt: Steps, **inputs: Array) -> Signals:
        state, modes, reference = self.state, self.stack.modes, self.initial_temperature
        rows = {port.name: np.empty((len(t), *port.shape)) for port in self.outputs}
        steady = all(is_held(inputs[port.name]) for port in self.inputs[3:])
        ambients, inlets = (inputs[name] - reference for name in ("ambient", "coolant_inlet"))
        for row, length in enumerate(np.broadcast_to(dt, t.shape).tolist()):
            if not (row and steady):
                faults, shorts = self._faults(*(inputs[p.name][row] for p in self.inputs[3:]))
            ambient, inlet = float(ambients[row]), float(inlets[row])
            count = parts(length, self.max_step)
            for part in range(count):
                mean = state["modes"] @ modes.uniform + reference
                flow = self.circuit.solve(
                    state,
                    float(inputs["current"][row]),
                    None if shorts is None else shorts[0],
                    mean.reshape(self.circuit.shape),
                )
                if not part:
                    self._record(rows, row, flow, mean, inlet)
                forcing = flow.heat.reshape(-1, 1) * modes.per_watt
                forcing += faults
                if ambient:
                    forcing += ambient * self.stack.from_ambient
                if shorts is not None:
                    forcing += (flow.short * flow.voltage).reshape(-1, 1) * shorts[1]
                self.circuit.step(state, length / count, flow)
                state["modes"] = self.stack.step(
                    state["modes"], length / count, forcing, ambient, inlet
                )
        rows["temperature"] += reference
        rows["coolant_outlet"] += reference
        rows["voltage"] = rows["group_voltage"].sum(axis=1)
        np.clip(rows["soc"], 0.0, 1.0, out=rows["soc"])
        return rows

    def _faults(
        self, power: Array, external: Array, conductance: Array
    ) -> tuple[Array, tuple[Array, Array] | None]:
        """dz/dt from the faults' heat; and each cell's short, with dz/dt for one watt in it."""
        modes, cells = self.stack.modes, self.parameters.cells
        capacity = self.stack.cell.heat_capacity
        heat = modes.to_modes(power.reshape(cells, -1)) + external[:, None] * modes.uniform
        if conductance.max() <= 0:
            return heat / capacity, None
        nodes = np.maximum(conductance, 0.0).reshape(cells, -1)
        total = nodes.sum(axis=1, keepdims=True)
        per_watt = modes.to_modes(nodes / np.where(total > 0, total, 1.0)) / capacity
        return heat / capacity, (total.reshape(self.circuit.shape), per_watt)

    def _record(self, rows: Signals, row: int, flow: Flow, mean: Array, inlet: float) -> None:
        z, coolant = self.state["modes"], self.stack.coolant
        rows["temperature"][row] = self.stack.modes.to_nodes(z).ravel()
        rows["mean_temperature"][row] = mean
        rows["group_voltage"][row] = flow.voltage.ravel()
        rows["cell_current"][row] = (flow.drawn - flow.short).ravel()
        rows["soc"][row] = self.state["soc"].ravel()
        rows["delivered_current"][row], rows["limit"][row] = flow.delivered, flow.limit
        rows["heat"][row] = flow.heat.ravel()
        rows["coolant_outlet"][row] = coolant.temperatures(z, inlet)[1] if coolant else inlet

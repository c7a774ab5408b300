"""The whole pack: the circuit and the stack, coupled."""

import numpy as np

from hotzone.blocks.cell.circuit import (
    SOC_TOLERANCE,
    Demand,
    Flow,
    Given,
    Operation,
    Value,
    present,
)
from hotzone.blocks.cell.cooling import Cooling, edge_shares
from hotzone.blocks.cell.heating import Heating, total
from hotzone.blocks.cell.plant import Plant, PlantDesign
from hotzone.blocks.cell.ports import DUTY_INPUTS, INSTANT, plant_ports
from hotzone.blocks.checks import require_positive
from hotzone.blocks.core import ROOM_TEMPERATURE, Array, Port
from hotzone.blocks.pack.parameters import PackParameters
from hotzone.blocks.pack.stack import Stack
from hotzone.blocks.pack.wiring import Wiring
from hotzone.blocks.sources.protocol import Protocol


class Pack(Plant):
    """Temperatures and voltages of every cell. In node arrays, the cells follow each other.

    Update:  in equal parts of at most `max_step`: `Wiring` at the cells' mean temperatures, then
             `Stack` with their heat, then any reactions. Faults and a `protocol` act as in `Cell`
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
        protocol: Protocol | None = None,
    ) -> None:
        self.parameters = parameters
        self.initial_temperature = ambient if initial_temperature is None else initial_temperature
        inlet = ambient if coolant_inlet is None else coolant_inlet
        require_positive(
            ambient=ambient, initial_temperature=self.initial_temperature, coolant_inlet=inlet
        )
        self.stack, self.wiring = Stack(parameters), Wiring(parameters)
        self.max_step = min(self.stack.max_step, self.wiring.max_step)
        cells, grid, modes = parameters.cells, parameters.cell.grid, self.stack.modes
        busbar = parameters.busbar_resistance * edge_shares(grid, parameters.busbar_edge)
        self.design = PlantDesign(
            self.wiring.circuit,
            modes,
            Cooling(modes, self.faces[0].sum(axis=1, keepdims=True)),
            self.initial_temperature,
            self.max_step,
            protocol,
            busbar if busbar.any() else 0.0,
        )
        self.design.check(parameters.series)
        nodes, now = grid.size, None if protocol else INSTANT
        self.inputs = (
            *plant_ports("current ambient", nodes, ambient=ambient),
            Port("coolant_inlet", "K", "Coolant entering the cold plate", start=inlet),
            *plant_ports("fault_power external_power short_conductance", nodes, cells),
            *plant_ports(DUTY_INPUTS, nodes, cells),
        )
        self.outputs = (
            *plant_ports("temperature mean_temperature voltage", nodes, cells, now=now),
            Port("group_voltage", "V", "Voltage of each group", parameters.series, depends_on=now),
            *plant_ports("cell_current soc delivered_current limit heat", nodes, cells, now=now),
            Port("coolant_outlet", "K", "Coolant leaving the plate", depends_on=("coolant_inlet",)),
            *plant_ports("unmet_power", nodes, now=now),
            *self.design.optional_outputs,
        )

    @property
    def faces(self) -> tuple[Array, Array]:
        """Each cell's loss and contact at its two faces. The stack's ends face the ambient."""
        pack = self.parameters
        is_end = np.arange(pack.cells)[:, None] == [0, pack.cells - 1]
        return is_end * np.array(pack.cell.face_loss), ~is_end * float(pack.contact)

    def heating(self, given: Given) -> Heating:
        names, cells = ("fault_power", "short_conductance", "series_resistance"), self.design.cells
        by_cell = {name: given[name].reshape(cells, -1) for name in names if present(given[name])}
        return super().heating(given | by_cell)

    def solve(self, given: Given, heating: Heating) -> Flow:
        wiring, soc, was = self.wiring, self.state["soc"], float(self.state["limit"])
        is_fed = wiring.in_group(soc > SOC_TOLERANCE) > 0 if present(heating.conductance) else 1.0
        mean, cells = self._terminals(heating, is_fed)
        shares, *load = wiring.solve(Demand.of(given), was, cells.source, cells.resistance, soc)
        sink = given["coolant_inlet" if self.stack.coolant else "ambient"]
        return Flow(cells, cells.at(shares), mean, *load, sink=sink)  # type: ignore[misc]

    def _conduct(self, dt: float, heating: Heating, at: Operation, given: Given) -> Array:
        first, cooling = self.initial_temperature, max(given["cooling"], 0.0)
        ambient, inlet = given["ambient"] - first, given["coolant_inlet"] - first
        forcing, loss = total(heating.terms(at, ambient)), self.design.cooling.at(cooling)[0]
        return self.stack.step(self.state["modes"], dt, forcing, ambient, inlet, cooling, loss)

    def note(self, flow: Flow) -> dict[str, Value]:
        noted = super().note(flow)
        noted["cell_current"] = flow.cells.current
        return noted

    def show(self, noted: dict[str, Value], given: Given) -> dict[str, Value]:
        z, first, outlet = noted["temperature"], self.initial_temperature, given["coolant_inlet"]
        if self.stack.coolant is not None:
            outlet = first + self.stack.coolant.outlet(z, outlet - first)
        shown, groups = (
            super().show(noted, given),
            noted["voltage"][..., :: self.parameters.parallel],
        )
        shown["temperature"] = shown["temperature"].reshape(*z.shape[:-2], -1)
        return shown | {
            "voltage": groups.sum(-1),
            "group_voltage": groups,
            "coolant_outlet": outlet,
        }

"""The system of CooledCell.mo, built from blocks. It prints the temperatures every minute."""

from pathlib import Path

import numpy as np

from hotzone.blocks import Block, Cell, CurrentProfile, Fault, FaultInjector, Port, Waveform
from hotzone.scenarios import Diagram, Simulation, load

AIR, TARGET, LIMIT, BAND = 298.15, 308.15, 318.15, 5.0


class Loop(Block):
    """Well-mixed coolant between a cold plate and a radiator with a fan."""

    inputs = (Port("cell", "K", start=AIR), Port("fan"))
    outputs = (Port("coolant", "K", depends_on=()),)

    def initial_state(self):
        return {"coolant": AIR}

    def step(self, t, dt, cell, fan):
        coolant = float(self.state["coolant"])
        watts = 200 * 0.060 * 0.162 * (cell - coolant) - (0.1 + 2.5 * fan) * (coolant - AIR)
        self.state["coolant"] += dt * watts / 150
        return {"coolant": coolant}


class Fan(Block):
    """PI control, whose integral stops at the fan's limits."""

    inputs = (Port("measured", "K", start=AIR),)
    outputs = (Port("fan"),)

    def initial_state(self):
        return {"integral": 0.0}

    def step(self, t, dt, measured):
        fan = min(max((measured - TARGET) / BAND + float(self.state["integral"]), 0), 1)
        self.state["integral"] += dt * (fan - self.state["integral"]) / 100
        return {"fan": fan}


class Derating(Block):
    """Lets less of the load through as the sensor nears the limit."""

    inputs = (Port("measured", "K", start=AIR), Port("demand", "A"))
    outputs = (Port("current", "A", depends_on=("demand",)),)

    def initial_state(self):
        return {"allowed": 1.0}

    def step(self, t, dt, measured, demand):
        allowed = float(self.state["allowed"])
        self.state["allowed"] += dt * (min(max((LIMIT - measured) / BAND, 0), 1) - allowed) / 5
        return {"current": allowed * demand}


def simulate(step=0.5):
    cell = load(Path(__file__).with_name("cell.toml")).cell_parameters()
    diagram = Diagram(
        load=CurrentProfile(Waveform.table([0, 60], [60, -60]).repeated(120)),
        faults=FaultInjector(cell.grid, [Fault(Waveform.pulse(5, 300, 600), 18)]),
        derating=Derating(),
        cooling=Loop(),
        cell=Cell(cell),
        fan=Fan(),
    )
    diagram.connect("load.current", "derating.demand")
    diagram.connect("derating.current", "cell.current")
    diagram.connect("faults.fault_power", "cell.fault_power")
    diagram.connect("cooling.coolant", "cell.ambient")
    diagram.connect("cell.mean_temperature", "cooling.cell")
    diagram.connect("cell.temperature[19]", "derating.measured")
    diagram.connect("cell.temperature[19]", "fan.measured")
    diagram.connect("fan.fan", "cooling.fan")
    recorded = ["cell.temperature", "cooling.coolant", "fan.fan", "derating.current"]
    return Simulation(diagram, step).run(900, record=recorded)


if __name__ == "__main__":
    trace = simulate()
    print("time_s  sensor_C  coolant_C   fan  current_A")
    for row in np.flatnonzero(trace.time % 60 == 0):
        print(
            f"{trace.time[row]:6.0f}  {trace['cell.temperature'][row, 18] - 273.15:8.2f}  "
            f"{trace['cooling.coolant'][row] - 273.15:9.2f}  {trace['fan.fan'][row]:4.2f}  "
            f"{trace['derating.current'][row]:9.1f}"
        )

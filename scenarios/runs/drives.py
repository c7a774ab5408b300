"""What acts on a simulated plant: its load, its surroundings and its faults."""

import math
from dataclasses import replace

import numpy as np

from hotzone.blocks.cell.grid import Grid
from hotzone.blocks.checks import require
from hotzone.blocks.core import ZERO_CELSIUS, Port
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.protection import Protection
from hotzone.blocks.sources.faults import Fault
from hotzone.blocks.sources.profiles import CurrentProfile, Source
from hotzone.blocks.sources.protocol import Protocol
from hotzone.blocks.sources.waveform import Waveform
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.engine.simulation import MAX_STEPS
from hotzone.scenarios.runs.detectors import Detector
from hotzone.scenarios.runs.scoring import Truth
from hotzone.scenarios.setup.load import table_length
from hotzone.scenarios.setup.pack_parameters import coolant_inlet
from hotzone.scenarios.setup.scenario import Scenario

_DEMANDS = {
    "power": Port("power", "W", "Power asked for, positive on discharge"),
    "voltage": Port("set_voltage", "V", "Voltage at which the terminals are held"),
}


def add_load(diagram: Diagram, scenario: Scenario, capacity: float) -> list[str]:
    """Add the block "load", unless the plant runs a protocol. Returns the warnings about it."""
    with scenario.blaming("load"):
        kind = scenario.load.kind
        if kind == "protocol":
            return []
        waveform, warnings = scenario.load.waveform(capacity)
        _require_few_changes(waveform, scenario)
        if (volts := scenario.load.voltage_V) is not None:
            low, high, whole = _voltage_range(scenario)
            require(
                low <= volts <= high,
                f"voltage_V: {volts:g} V is outside the {whole}'s range: "
                f"expected {low:g} to {high:g} V",
            )
    is_current = kind == "current"
    diagram.add(
        "load", CurrentProfile(waveform) if is_current else Source(waveform, _DEMANDS[kind])
    )
    end = waveform.stop if waveform.period else table_length(waveform)
    if scenario.load.file is not None and end < (scenario.duration_s or 0) - scenario.sample_time_s:
        warnings = [*warnings, f"The load's file gives no {kind} after {end:g} s: the cell rests."]
    others = {table.file for table in scenario.faults} - {None, scenario.load.file}
    if others and scenario.load.file and (origin := scenario.load.read().origin) > 1e-6:
        warnings = [
            *warnings,
            f"Time 0 is {origin:g} s on the clock of the load's file, but a fault's own file keeps "
            "its times: if they share a clock, set load.time_offset_s to the load's first time.",
        ]
    return warnings


def load_protocol(scenario: Scenario, capacity: float) -> Protocol | None:
    with scenario.blaming("load"):
        protocol = scenario.load.protocol(capacity)
        if protocol is not None:
            protocol.require_within(*_voltage_range(scenario))
            _require_rests_to_end(protocol, scenario)
    return protocol


def _require_rests_to_end(protocol: Protocol, scenario: Scenario) -> None:
    if scenario.ambient_change_K is not None:
        return
    sink = coolant_inlet(scenario) if scenario.pack else scenario.ambient
    for number, step in enumerate(protocol.steps, 1):
        require(
            any(step.inputs.values()) or step.until_temperature != sink,
            f"step {number}: it can never end: a cell at rest only tends to the "
            f"{sink - ZERO_CELSIUS:g} °C around it. Expected a little more, to cool down to, "
            "or a little less, to warm up to",
        )


def _voltage_range(scenario: Scenario) -> tuple[float, float, str]:
    cell, series = scenario.plant_parameters(), scenario.pack.series if scenario.pack else 1
    low, high = (round(series * limit, 9) for limit in (cell.min_voltage, cell.max_voltage))
    return low, high, "pack" if scenario.pack else "cell"


def add_cooling(diagram: Diagram, scenario: Scenario, plant: str) -> dict[str, str]:
    """Wire any change of the cooling to the plant. Returns the columns that this adds."""
    if scenario.cooling is None:
        return {}
    port = Port("cooling", "1", "Factor on all the plant's losses")
    diagram.add("cooling", Source(scenario.cooling.waveform(), port))
    diagram.connect("cooling", plant)
    return {"cooling_factor": "cooling.cooling"}


def add_ambient(diagram: Diagram, scenario: Scenario, target: str) -> str | None:
    """Wire a changing ambient to `target`, and return its output. A constant one needs no block."""
    if (logged := scenario.logged_ambient) is not None:
        # It goes on when the load ends: an ambient of 0 K is no rest.
        waveform = replace(scenario.load.as_repeated(logged), stop=math.inf)
    elif scenario.ambient_change_K is not None:
        times, changes = np.array(scenario.ambient_change_K).T
        with scenario.blaming("ambient_change_K"):
            kelvin = scenario.ambient + changes
            require(kelvin.min() > 0, "the ambient would fall below absolute zero")
            waveform = Waveform.table(times, kelvin, linear=True)
    else:
        return None
    diagram.add(
        "ambient", Source(waveform, Port("ambient", "K", "Temperature of the surroundings"))
    )
    diagram.connect("ambient.ambient", target)
    return "ambient.ambient"


def connect_load(
    diagram: Diagram, scenario: Scenario, detector: Detector, plant: str
) -> dict[str, str]:
    """Wire the load to the plant, with any protection. Returns the columns that this adds."""
    table = scenario.protection
    is_cut = table is not None and scenario.load.kind == "current"
    if "load" in diagram.blocks and not is_cut:
        diagram.connect("load", plant)
    if table is None:
        return {}
    sizes = [len(diagram.output(port).elements) for port in detector.alarm_ports]
    protection = Protection(
        sum(sizes),
        factor=table.derate_to if table.action == "derate" else 0.0,
        delay=scenario.sensor_period if table.delay_s is None else table.delay_s,
        latching=table.latching,
    )
    diagram.add("protection", protection)
    if is_cut:
        diagram.connect("load.current", "protection.demand")
        diagram.connect("protection.current", f"{plant}.current")
    else:  # only the plant knows what current its load takes
        diagram.connect("protection.load_factor", f"{plant}.load_factor")
    for port, size, last in zip(detector.alarm_ports, sizes, np.cumsum(sizes), strict=True):
        diagram.connect(port, f"protection.alarm[{last - size + 1}:{last}]")
    return {"protection": "protection.active"}


def scenario_faults(scenario: Scenario, *grids: Grid) -> list[Fault]:
    """Nodes are those of the first grid. A fault must lie on all the grids."""
    faults = []
    for number, table in enumerate(scenario.faults, 1):
        with scenario.blaming(f"faults.{number}"):
            fault = table.fault(grids[0], scenario.load)
            if fault.place is not None:
                for grid in grids:
                    grid.weights(fault.place)
            _require_few_changes(fault.waveform, scenario)
        faults.append(fault)
    return faults


def known_faults(scenario: Scenario, layout: SensorLayout, faults: list[Fault]) -> list[Truth]:
    truths = []
    for table, fault in zip(scenario.faults, faults, strict=True):
        start, stop = fault.waveform.support
        place = fault.place
        centre = None if place is None else layout.grid.weights(place) @ layout.grid.positions
        truths.append(
            Truth(
                start_s=start,
                stop_s=stop,
                kind="cell-wide" if place is None else "hot-spot",
                cell=table.cell,
                zone=None if place is None else layout.zone_of(place),
                inert=not (fault.waveform.slope or fault.waveform.values.any()),
                extra={
                    "name": table.name,
                    "stop_s": None if stop == math.inf else stop,
                    "position_mm": None if centre is None else np.round(centre * 1e3, 6).tolist(),
                    "power_W": table.power_W,
                },
            )
        )
    for broken in scenario.sensors.faults:
        stop = broken.fault().stop
        truths.append(
            Truth(
                start_s=broken.start_s,
                stop_s=stop,
                kind="sensor",
                cell=broken.cell,
                zone=broken.sensor,
                extra={"kind": broken.kind, "stop_s": None if stop == math.inf else stop},
            )
        )
    return truths


def _require_few_changes(waveform: Waveform, scenario: Scenario) -> None:
    if waveform.period is not None:
        length = min(waveform.stop, scenario.duration_s or 0.0) - waveform.start
        changes = length / waveform.period * len(waveform.times)
        require(changes <= MAX_STEPS / 4, f"it changes over {MAX_STEPS // 4:,} times in the run")

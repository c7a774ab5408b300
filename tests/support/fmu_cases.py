"""One block of each kind that has a native model, with every feature on, and inputs for it."""

import zipfile
from dataclasses import replace

import numpy as np
import pytest

from hotzone.blocks.cell.cell import Cell
from hotzone.blocks.cell.grid import Patch
from hotzone.blocks.cell.parameters import POUCH_10AH, Curve, tab_heat_map
from hotzone.blocks.detectors.decision import AlarmRule
from hotzone.blocks.detectors.doubt import ModelDoubt
from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.blocks.detectors.likelihood.detector import LikelihoodDetector
from hotzone.blocks.detectors.pack.heat import CellSpread
from hotzone.blocks.detectors.pack.zone_filters import PackZoneFilters
from hotzone.blocks.detectors.zones.gains import FilterTuning
from hotzone.blocks.detectors.zones.zone_filter import ZoneFilter
from hotzone.blocks.pack.coupling.bus import Bus
from hotzone.blocks.pack.coupling.cells import FaceCell
from hotzone.blocks.pack.coupling.channel import CoolantChannel
from hotzone.blocks.pack.faults import PackFaults
from hotzone.blocks.pack.pack import Pack
from hotzone.blocks.pack.parameters import ColdPlate, PackParameters
from hotzone.blocks.pack.sensors import PackSensors
from hotzone.blocks.protection import Protection
from hotzone.blocks.sensors import SensorArray, SensorFault
from hotzone.blocks.sources.faults import Fault, FaultInjector
from hotzone.blocks.sources.profiles import CurrentProfile
from hotzone.blocks.sources.waveform import Waveform
from hotzone.fmu.native.compilers import system_compiler
from hotzone.scenarios import load as load_scenario
from hotzone.scenarios.exchange.joined import whole_system
from hotzone.scenarios.runs.assembly import assemble

needs_compiler = pytest.mark.skipif(system_compiler() is None, reason="needs a C compiler")
FLAVOURS = [
    pytest.param(("native", 2), marks=needs_compiler, id="native2"),
    pytest.param(("native", 3), marks=needs_compiler, id="native3"),
    pytest.param(("python", 2), id="python"),
]

CELL = replace(
    POUCH_10AH,
    conductivity_y=9.0,
    face_loss=(1.0, 4.0),
    heat_map=tab_heat_map(),
    capacity=600.0,
    initial_soc=0.6,
    rc_resistance=0.002,
    rc_time_constant=4.0,
    entropic=Curve((0, 1), (-3e-4, 2e-4)),
    resistance_soc_factor=Curve((0, 0.5), (1.5, 1)),
    resistance_temperature_factor=Curve((295, 310), (1.2, 0.7)),
)
GRID, FACES = CELL.grid, ("front", "back")
LAYOUT = SensorLayout.around(CELL, [7, (0.03, 0.14)])
PACK = PackParameters(
    cell=CELL,
    series=2,
    parallel=2,
    contact=400,
    cold_plate=ColdPlate(edge="left", capacity_rate=2),
    capacity_factors=(1, 0.9, 1.1, 1.05),
    resistance_factors=(1.2, 0.8, 1, 0.9),
)


def cell():
    return Cell(CELL, ambient=296.0, initial_temperature=301.0)


def sensors():
    faults = [
        SensorFault(1, "drift", 1, 4, 0.1),
        SensorFault(2, "stuck", 2, 3),
        SensorFault(2, "dropout", 5, 6),
        SensorFault(1, "jump", 8, size=-0.5),
        SensorFault(3, "dropout", 0, 0.5),
    ]
    places = [7, (0.03, 0.14), 24]
    noise = [0.03, 0.0, 0.1]
    return SensorArray(
        GRID, places, noise_std=noise, offset=0.2, lag=[0, 2, 0.5], seed=5, faults=faults
    )


DOUBT = ModelDoubt(
    heat=0.01,
    voltage=Curve((0.0, 1.0), (0.004, 0.001)),
    voltage_mismatch=0.02,
    without_voltage=0.02,
    currents=(-35, 45),
    temperatures=(300, 301),
    mounting=0.02,
    ambient=0.05,
)


def zone_filter():
    return ZoneFilter(
        CELL,
        LAYOUT,
        2,
        rule=AlarmRule(settling_time=1, persistence=0.3, clear_time=0.5),
        tuning=FilterTuning(initial_variance=0.01),
        offsets=[0.1, -0.2],
        entropic=True,
        threshold_per_watt=0.02,
        load_time_constant=5,
        sensor_lag=0.7,
        doubt=DOUBT,
    )


def load():
    table = Waveform.table([0.5, 1, 3.3], [10, 50, -20], linear=True)
    return CurrentProfile(table.repeated(4, 5).during(1))


def faults():
    return FaultInjector(
        GRID,
        [
            Fault(Waveform.pulse(5, 1, 2), 18),
            Fault(Waveform.ramp(0.2, 2), Patch((0.03, 0.1), (0.03, 0.05))),
            Fault(Waveform.ramp(1, 3, limit=4)),
            Fault(Waveform.intermittent(0.5, 0.3, 0.7, 1.1), (0.01, 0.02), "short"),
        ],
    )


def protection():
    return Protection(2, factor=0.25, delay=0.35, latching=False)


def pack():
    return Pack(PACK, ambient=296.0, initial_temperature=301.0, coolant_inlet=290.0)


def pack_faults():
    return PackFaults(GRID, 4, list(zip([3, 1, 4, 3], faults().faults, strict=True)))


def pack_sensors():
    lost = [SensorFault(3, "dropout", 1, 2)]
    return PackSensors(GRID, 4, [7, (0.03, 0.14)], [2, 4], noise_std=0.1, lag=[0, 1], faults=lost)


def pack_filters(threshold=0.3, **changes):
    pack = replace(PACK, series=4, capacity_factors=None, resistance_factors=None)
    settings = {
        "monitored": [1, 2, 4, 5, 8],
        "rules": [
            AlarmRule(threshold=threshold, settling_time=1, persistence=0.3),
            AlarmRule(threshold=threshold * 2),
        ],
        "tuning": FilterTuning(initial_variance=0.01),
        "spread": CellSpread(capacity=0.03, resistance=0.02),
        "offsets": [0.1, -0.2],
        "entropic": True,
        "threshold_per_watt": 0.002,
        "load_time_constant": 5,
        "sensor_lag": 0.7,
        "doubt": DOUBT,
    }
    return PackZoneFilters(**{"pack": pack, "layout": LAYOUT} | settings | changes)


def face_cell():
    return FaceCell.of(pack(), 3)


def bus():
    return Bus(pack())


def channel():
    return CoolantChannel(pack(), pack().stack.coolant)


def system():
    """It holds the models that have no case of their own: meters, voltages and reactions."""
    scenario = {
        "duration_s": 10,
        "cell": {"grid": [2, 3]},
        "plant": {"self_heating": True},
        "pack": {"series": 5},
        "load": {"steps": [{"c_rate": 2, "duration_s": 3}, {"power_W": 50, "duration_s": 9}]},
        "sensors": {"nodes": [1, 6]},
        "faults": [{"cell": 2, "node": 3, "resistance_ohm": 1, "start_s": 1.03}],
        "voltages": {},
        "protection": {},
    }
    return whole_system(assemble(load_scenario(scenario)))


_OF_A_CELL = (cell, sensors, zone_filter, load, faults, protection)
_OF_A_PACK = (pack, pack_faults, pack_sensors, pack_filters, face_cell, bus, channel)
BLOCKS = {make.__name__: make for make in _OF_A_CELL + _OF_A_PACK}
NATIVE_BLOCKS = BLOCKS | {
    "likelihood": lambda: LikelihoodDetector(CELL, LAYOUT, noise_std=0.03),
    "system": system,
}
"""These two need minutes of input to show their outputs, so they have their own tests."""


def inputs_for(name, t):
    """They reach both charge limits, raise and clear alarms, and lose readings."""
    random, count = np.random.default_rng(1), len(t)
    current = np.where(t % 30 < 12, 50.0, -40.0) + random.normal(0, 2, count)
    ambient = 296 + np.sin(t)
    demand = {"power": current / 20, "set_voltage": 0 * t, "load_factor": 1 - 0.1 * (t % 2 > 1.5)}
    if name in ("cell", "face_cell", "pack"):
        cells = (PACK.cells,) if name == "pack" else ()
        some = random.random((count, GRID.size * sum(cells or [1]))) < 0.1
        faces = {f"{face}_temperature": random.normal(300, 3, some.shape) for face in FACES}
        own = {
            "face_cell": faces | {"coolant_temperature": ambient - 5, "fed": 1.0 * (t % 1 > 0.5)},
            "cell": demand,
            "pack": demand | {"coolant_inlet": ambient - 5, "current": 2 * current},
        }
        return {
            "current": current,
            "ambient": ambient,
            "fault_power": some * 2.0,
            "external_power": random.random((count, *cells)),
            "short_conductance": np.roll(some, 1, axis=1) * np.sin(t)[:, None] * 0.1,
            "series_resistance": np.roll(some, 2, axis=1) * np.cos(t)[:, None] * 1e-4,
        } | own.get(name, {})
    if name in ("sensors", "pack_sensors"):
        nodes = GRID.size * (PACK.cells if name == "pack_sensors" else 1)
        return {"temperature": 300 + np.outer(np.sin(t), np.arange(nodes) / 10)}
    if name == "pack_filters":
        reading = 300 + t[:, None] / 20 + random.normal(0, 0.2, (count, 10))
        reading[t % 10 > 7, 2:6] += [1, 3, 5, 2]
        reading[(t < 0.25) | (abs(t - 6) < 1), :3] = np.nan
        reading[(t < 0.05) | (abs(t - 19.5) < 0.2)] = np.nan
        voltage = random.normal(3.6, 0.02, (count, 4)) - current[:, None] / 600
        voltage *= t[:, None] % [4, 4, 5, 7] < 3
        sinks = {"ambient": ambient, "coolant_inlet": ambient - 5}
        return sinks | {"reading": reading, "current": current / 2, "group_voltage": voltage}
    if name == "bus":
        each = random.uniform(0.9, 1.1, (3, count, PACK.cells))
        soc = np.clip(0.5 - 0.5 * np.sin(t / 5)[:, None] * each[2], 0, 1)
        sources = {"source_voltage": 3.5 * each[0], "source_resistance": 0.005 * each[1]}
        return sources | demand | {"current": current, "soc": soc}
    if name == "channel":
        edges = random.normal(300, 3, (count, PACK.cells))
        return {"coolant_inlet": ambient, "edge_temperature": edges}
    if name == "zone_filter":
        reading = 300 + np.outer(t / 20, [1, 1]) + random.normal(0, 0.03, (count, 2))
        reading[t % 10 > 8.5, 1] += 1.5
        reading[(t < 0.25) | (abs(t - 6) < 1), 0] = np.nan
        reading[(abs(t - 7) < 0.5) | (abs(t - 19.5) < 0.2), 1] = np.nan
        voltage = np.where(t % 4 < 2, 3.6 - current / 300, 0.0)
        return {"reading": reading, "current": current, "voltage": voltage, "ambient": ambient}
    if name == "protection":
        return {"demand": current, "alarm": 1.0 * np.column_stack([t % 7 > 5, t % 3 > 2.8])}
    return {}


def assert_same_signals(found, expected, tolerance=1e-9):
    assert found.keys() == expected.keys()
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], 0, tolerance, err_msg=name)


def unpack(path, folder):
    with zipfile.ZipFile(path) as archive:
        archive.extractall(folder)
    return folder


def rewritten(path, target, change):
    """A copy of an archive. `change(name, content)` gives the new content, or None to drop it."""
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            if (content := change(name, old.read(name))) is not None:
                new.writestr(name, content)
    return target

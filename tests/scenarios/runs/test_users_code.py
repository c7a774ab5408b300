"""Users' own blocks, files and changes to a result, in the runner."""

import gc
import itertools
import random
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from hotzone import blocks as b
from hotzone.scenarios import Diagram, Simulation, load, run

DEMAND, COUNT = (b.Port("demand", "A"),), (b.Port("count"),)


class Attribute(b.Block):
    inputs, outputs, count = DEMAND, COUNT, 0

    def advance(self, t, dt, demand):
        self.count += len(t)
        return {"count": np.arange(self.count - len(t), self.count) + 1.0}


class BesideItsState(b.Block):
    inputs, outputs = DEMAND, COUNT

    def __init__(self):
        self.parts = SimpleNamespace(seen=[], total=np.zeros(1))

    def initial_state(self):
        return {"unused": 0.0}

    def step(self, t, dt, demand):
        self.parts.seen.append(t)
        self.parts.total += 1
        return {"count": (len(self.parts.seen) + self.parts.total[0]) / 2}


class Counting(BesideItsState):
    def __init__(self):
        self.counter = itertools.count(1)

    def step(self, t, dt, demand):
        return {"count": next(self.counter)}


class Drawing(BesideItsState):
    def __init__(self):
        self.draws = np.random.default_rng(1), random.Random(1)

    def step(self, t, dt, demand):
        return {"count": self.draws[0].random() + self.draws[1].random()}


class Charge(b.Block):
    inputs = DEMAND
    outputs = (
        b.Port("charge", "C"),
        b.Port("rate_C"),
        b.Port("skin", "K"),
        b.Port("rise", "K", relative=True),
    )

    def step(self, t, dt, demand):
        return {"charge": 50 * t, "rate_C": 5.0, "skin": 300.0, "rise": 2.0}


def with_block(kind, monkeypatch, **keys):
    monkeypatch.setitem(sys.modules, "mine", SimpleNamespace(Mine=kind))
    table = {"name": "mine", "type": "mine:Mine", "inputs": {"demand": "load.current"}}
    return run(load("hot-spot", {"blocks": [table], "sample_time_s": 1, **keys}))


@pytest.mark.parametrize("kind", [Attribute, BesideItsState, Counting, Drawing])
def test_memory_in_attributes_is_advanced_once_through_a_replay(kind, monkeypatch):
    result = with_block(kind, monkeypatch, protection={"action": "open-contactor"})
    assert [event["kind"] for event in result.summary["events"]] == ["open-contactor"]
    alone = kind().span(np.arange(301.0), 1.0)["count"]
    assert result.signals["mine.count"].tolist() == alone.tolist()


def test_a_block_that_cant_go_back_is_refused_by_name_where_it_must():
    with pytest.raises(b.InputError, match="Counting holds an iterator"):
        Counting().output(0.0)


def test_only_a_temperature_is_converted_to_celsius(monkeypatch):
    signals = with_block(Charge, monkeypatch, duration_s=2).signals
    assert signals["mine.charge_C"].tolist() == [0, 50, 100]
    assert signals["mine.rate_C"].tolist() == [5] * 3
    assert signals["mine.skin_C"] == pytest.approx(26.85)
    assert signals["mine.rise_K"].tolist() == [2] * 3


class HalfStep(b.Cell):
    def step(self, t, dt, current=0.0, **inputs):
        return super().step(t, dt, current=current / 2, **inputs)


class HalfAdvance(b.Cell):
    def advance(self, t, dt, current, **inputs):
        return super().advance(t, dt, current=current / 2, **inputs)


class Halving:
    def step(self, t, dt, current=0.0, **inputs):
        return super().step(t, dt, current=current / 2, **inputs)


class HalfMixedIn(Halving, b.Cell):
    pass


class Quarter(HalfStep):
    def advance(self, t, dt, current, **inputs):
        return super().advance(t, dt, current=current / 2, **inputs)


@pytest.mark.parametrize(
    ("kind", "amperes"), [(HalfStep, 20), (HalfAdvance, 20), (HalfMixedIn, 20), (Quarter, 10)]
)
def test_a_subclass_is_obeyed_whichever_method_it_overrides(kind, amperes):
    diagram = Diagram(load=b.CurrentProfile(40.0), cell=kind())
    diagram.connect("load", "cell")
    trace = Simulation(diagram, 1.0).run(10)
    assert trace["cell.soc"][0] - trace["cell.soc"][-1] == pytest.approx(amperes * 10 / 36_000)
    assert kind().step(0, 1, current=40)["delivered_current"] == amperes
    assert kind().span([0, 1], 1, current=40)["delivered_current"].tolist() == [amperes] * 2
    assert not kind().batchable


class ConstantPower(b.Block):
    inputs = (b.Port("voltage", "V", start=4.0),)
    outputs = (b.Port("current", "A", depends_on=()),)

    def initial_state(self):
        return {"current": 0.0}

    def step(self, t, dt, voltage):
        now, self.state["current"] = float(self.state["current"]), 80 / voltage
        return {"current": now}


def test_a_loop_that_changes_at_every_step_equals_a_plain_loop():
    sensors = b.SensorArray(b.POUCH_10AH.grid, [7], sample_time=0.3)
    diagram = Diagram(demand=ConstantPower(), cell=b.Cell(), sensors=sensors)
    for wire in ("demand cell", "cell demand", "cell sensors"):
        diagram.connect(*wire.split())
    trace = Simulation(diagram, 0.1).run(60)
    cell, current, rows = b.Cell(), 0.0, []
    for t in trace.time:
        rows.append(cell.step(t, 0.1, current=current))
        current = 80 / rows[-1]["voltage"]
    assert trace["cell.voltage"] == pytest.approx([row["voltage"] for row in rows], abs=1e-9)
    at_samples = [row["temperature"][6] for row in rows[::3]]
    assert trace["sensors.reading"][::3, 0] == pytest.approx(at_samples, abs=1e-9)


def test_thresholds_follow_a_load_file_that_is_rewritten(tmp_path):
    def thresholds(name, amperes):
        (tmp_path / name).write_text(f"time_s,current_A\n0,{amperes}\n300,{amperes}\n")
        keys = {"duration_s": 300, "sample_time_s": 1, "plant": {"resistance_ohm": 0.01}}
        keys |= {"load": {"file": str(tmp_path / name)}, "sensors": {"measure_voltage": False}}
        scenario = load(keys | {"detector": {"false_alarms_per_hour": 0.1}})
        return run(scenario).summary["thresholds_K"]

    gentle, hard = thresholds("drive.csv", 1), thresholds("drive.csv", 50)
    assert hard == thresholds("other.csv", 50)
    assert min(hard) > 1.5 * max(gentle)


def test_changing_a_results_layout_cant_change_later_runs():
    scenario = load("hot-spot", {"duration_s": 1})
    with pytest.raises(ValueError, match="read-only"):
        run(scenario).layout.positions[:] *= 1e3
    assert run(scenario).summary["sensor_positions_mm"] == [[40, 32.4], [40, 129.6]]


def writable_arrays(holder, path, seen):
    """Where they are, below containers and hotzone's own objects."""
    if id(holder) in seen:
        return
    seen[id(holder)] = holder
    if isinstance(holder, np.ndarray) and holder.flags.writeable:
        yield path
    elif isinstance(holder, dict | list | tuple):
        for item in [*holder, *holder.values()] if isinstance(holder, dict) else holder:
            yield from writable_arrays(item, path, seen)
    elif type(holder).__module__.startswith("hotzone."):
        for name, item in getattr(holder, "__dict__", {}).items():
            yield from writable_arrays(item, f"{type(holder).__name__}.{name}", seen)


def test_no_cached_array_is_writable(tmp_path):
    (tmp_path / "drive.csv").write_text("time_s,current_A\n0,10\n30,40\n50,5\n")
    unusual = {"load.file": tmp_path / "drive.csv", "sensors.count": 2, "plant.heat_map": "tabs"}
    for name, changes in itertools.product(
        ("hot-spot", "module-12"), ({}, unusual, {"detector.kind": "likelihood"})
    ):
        run(load(name, {"duration_s": 140, **changes}))
    modules = [module for name, module in sys.modules.items() if name.startswith("hotzone.")]
    found, seen = set(), {}
    for name, item in (pair for module in modules for pair in vars(module).items()):
        kept = gc.get_referents(item) if hasattr(item, "cache_info") else item
        if name.startswith("_") and isinstance(item, np.ndarray):
            continue  # a module's private constant, which no result holds
        found.update(writable_arrays(kept, name, seen))
    assert sorted(found) == []

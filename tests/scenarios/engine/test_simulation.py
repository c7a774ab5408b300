import numpy as np
import plate
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotzone.blocks import (
    POUCH_10AH,
    Block,
    Cell,
    CurrentProfile,
    Fault,
    FaultInjector,
    InputError,
    Port,
    SensorArray,
    Waveform,
)
from hotzone.scenarios import Diagram, Simulation, load
from hotzone.scenarios.runs.assembly import assemble

BUSY = {
    "duration_s": 40,
    "ambient_change_K": [[10, 0], [30, 2]],
    "cell": {"initial_soc": 0.7, "rc_resistance_ohm": 0.002, "entropic_V_K": -2e-4},
    "plant": {"grid": [5, 7]},
    "load": {"profile": "urban"},
    "sensors": {
        "nodes": [7, 19],
        "sample_time_s": 0.25,
        "lag_s": 1,
        "faults": [{"sensor": 1, "kind": "dropout", "start_s": 5, "duration_s": 3}],
    },
    "faults": [
        {"node": 19, "power_W": 30, "start_s": 12.34, "duration_s": 4.321},
        {"node": 2, "resistance_ohm": 3, "start_s": 20.07},
    ],
}


def trace_of(scenario, **options):
    diagram = assemble(scenario).diagram
    return Simulation(diagram, scenario.sample_time_s, **options).run(scenario.duration_s)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"protection": {"action": "derate", "delay_s": 0.33, "latching": False}},
        {"detector.gain": "time-varying", "detector.persistence_s": 1},
    ],
)
def test_spans_give_what_steps_give(changes):
    scenario = load(BUSY, changes)
    spans, steps = trace_of(scenario), trace_of(scenario, max_span=1)
    assert spans["zone_filter_2.alarm"].any()
    for name, rows in spans.signals.items():
        np.testing.assert_allclose(rows, steps[name], rtol=0, atol=1e-9, err_msg=name)


def test_long_spans_give_what_short_ones_give():
    scenario = load("hot-spot", {"load": {"profile": "urban"}, "cell.initial_soc": 0.8})
    long, short = trace_of(scenario), trace_of(scenario, max_span=37)
    for name, rows in long.signals.items():
        np.testing.assert_allclose(rows, short[name], rtol=0, atol=1e-9, err_msg=name)


@given(start=st.floats(0, 5), length=st.floats(0.01, 4), period=st.sampled_from([0.1, 1, 10]))
def test_a_fault_between_samples_acts_at_its_own_times(start, length, period):
    fault = Fault(Waveform.pulse(20.0, start, length), 18)
    diagram = Diagram(faults=FaultInjector(POUCH_10AH.grid, [fault]), cell=Cell())
    diagram.connect("faults", "cell")
    trace = Simulation(diagram, period).run(10, record=["cell.temperature"])
    watts = 20.0 * np.eye(24)[17]
    expected = plate.rise(POUCH_10AH, watts, length)
    expected = plate.rise(POUCH_10AH, 0 * watts, 10 - start - length, expected)
    np.testing.assert_allclose(trace["cell.temperature"][-1] - 298.15, expected, atol=1e-6)


def test_a_slow_block_holds_its_output_between_its_samples():
    sensors = SensorArray(POUCH_10AH.grid, [7], sample_time=0.7)
    diagram = Diagram(load=CurrentProfile(50.0), cell=Cell(), sensors=sensors)
    diagram.connect("load", "cell")
    diagram.connect("cell", "sensors")
    reading = Simulation(diagram, 0.2).run(3)["sensors.reading"][:, 0]
    sampled_at = np.floor(np.arange(16) * 0.2 / 0.7 + 1e-9) * 0.7
    watts = 12 * POUCH_10AH.grid.volume_shares
    expected = [plate.rise(POUCH_10AH, watts, time)[6] for time in sampled_at]
    np.testing.assert_allclose(reading - 298.15, expected, atol=1e-9)


class Thermostat(Block):
    inputs = (Port("mean_temperature", "K"),)
    outputs = (Port("hot", flag=True),)

    def step(self, t, dt, mean_temperature):
        return {"hot": mean_temperature > 299.15}


def test_a_simpy_process_waits_for_an_output_and_sets_an_input():
    diagram = Diagram(cell=Cell(), thermostat=Thermostat())
    diagram.connect("cell", "thermostat")
    simulation = Simulation(diagram, 0.1)

    def operator():
        yield simulation.env.timeout(2.05)
        simulation.set("cell.current", 50)
        yield simulation.when("thermostat.hot")
        simulation.set("cell.current", 0)

    simulation.env.process(operator())
    trace = simulation.run(60)
    first_hot = trace.time[trace["thermostat.hot"].argmax()]
    assert first_hot == pytest.approx(2.05 + 207.21 / 12, abs=0.3)
    drawn = (1 - trace["cell.soc"][-1]) * 36_000
    assert drawn == pytest.approx(50 * (first_hot + 0.1 - 2.05), rel=1e-9)


def test_a_run_past_the_limit_is_refused_before_it_allocates():
    with pytest.raises(InputError, match="the limit is 100,000,000"):
        Simulation(Diagram(load=CurrentProfile(1.0)), 0.001).run(1e9)


def test_a_signal_that_is_kept_as_its_changes_reads_the_same():
    diagram = assemble(load(BUSY)).diagram
    names = ["sensors.reading", "faults.fault_power"]
    whole = Simulation(diagram).run(40, record=names)
    lean = Simulation(diagram, max_span=7).run(40, record=names, stepwise=names)
    assert not lean.signals
    for name in names:
        np.testing.assert_allclose(lean[name], whole[name], rtol=0, atol=1e-9)
    changes, rows = lean.changes["faults.fault_power"], (123, 124, 166, 167)
    watts = [sum(changes[row, node] for node in range(35)) for row in rows]
    assert watts == pytest.approx([0, 30, 30, 0])


@pytest.mark.parametrize("duration", [12.3, 12.4, 20.1, 40])
def test_stepping_past_the_end_changes_nothing_that_is_recorded(duration):
    diagram = assemble(load(BUSY)).diagram
    plain, past = (
        Simulation(diagram).run(duration, thin=["cell.temperature"], overrun=overrun)
        for overrun in (False, True)
    )
    for name, rows in plain.signals.items():
        np.testing.assert_allclose(past[name], rows, rtol=0, atol=1e-9, err_msg=name)
    peaks = [trace.thinned["cell.temperature"].peak for trace in (plain, past)]
    assert peaks[0] == pytest.approx(peaks[1], abs=1e-9)

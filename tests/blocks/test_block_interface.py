"""What holds for every block: steps equal spans, and state can be saved, restored and reset."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hotzone import blocks as b

ROWS = 300
TIME = np.arange(ROWS) * 0.1
RANDOM = np.random.default_rng(0)
CELL = replace(
    b.POUCH_10AH,
    capacity=400.0,
    rc_resistance=0.002,
    entropic=b.Curve((0, 1), (-3e-4, 1e-4)),
    resistance_temperature_factor=b.Curve((290, 320), (1.3, 0.7)),
)
LAYOUT = b.SensorLayout.around(CELL, [7, 19])
CURRENT = np.repeat([50, 45, 50, -20, 40, 0], 50)
READING = 298.15 + RANDOM.normal(0, 0.25, (ROWS, 2))
READING[200:230, 0] = np.nan
FILTER_INPUTS = {"reading": READING, "current": CURRENT}
CASES = {
    "plant": (b.ThermalPlant, {"heat": CURRENT, "fault_power": np.eye(24)[3]}),
    "electrical": (lambda: b.ElectricalModel(CELL), {"current": CURRENT}),
    "cell": (lambda: b.Cell(CELL), {"current": CURRENT, "short_conductance": np.eye(24)[5]}),
    "profile": (lambda: b.CurrentProfile(b.urban_cycle(36_000)), {}),
    "faults": (
        lambda: b.FaultInjector(CELL.grid, [b.Fault(b.Waveform.intermittent(2, 1, 0.7, 0.3), 3)]),
        {},
    ),
    "sensors": (
        lambda: b.SensorArray(
            CELL.grid, [7, 19], noise_std=0.1, lag=2, faults=[b.SensorFault(1, "stuck", 5, 9)]
        ),
        {"temperature": 300 + RANDOM.normal(size=(ROWS, 24))},
    ),
    "filter": (
        lambda: b.ZoneFilter(CELL, LAYOUT, 1, entropic=True, threshold_per_watt=0.01),
        FILTER_INPUTS,
    ),
    "time-varying filter": (
        lambda: b.ZoneFilter(CELL, LAYOUT, 2, tuning=b.FilterTuning(initial_variance=1.0)),
        FILTER_INPUTS,
    ),
    "decision": (
        lambda: b.Decision([b.AlarmRule(persistence=0.1, clear_time=0.1, settling_time=2)] * 2),
        {"innovation": READING - 298.15},
    ),
    "protection": (
        lambda: b.Protection(1, factor=0.5, delay=0.25, latching=False),
        {"demand": CURRENT, "alarm": (np.sin(TIME) > 0.5)[:, None]},
    ),
}


def run_rows(block, inputs, low, high):
    rows = {k: v[low:high] if len(v) == ROWS else v for k, v in inputs.items()}
    return block.span(TIME[low:high], 0.1, **rows)


def assert_joined(pieces, whole):
    for name, expected in whole.items():
        joined = np.concatenate([piece[name] for piece in pieces])
        np.testing.assert_allclose(joined, expected, rtol=0, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("name", CASES)
def test_steps_equal_one_span(name):
    make, inputs = CASES[name]
    block, steps = make(), []
    for row, time in enumerate(TIME):
        values = {k: v[row] if len(v) == ROWS else v for k, v in inputs.items()}
        steps.append({k: [v] for k, v in block.step(time, 0.1, **values).items()})
    assert_joined(steps, run_rows(make(), inputs, 0, ROWS))


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=6)
@given(cut=st.integers(1, ROWS - 1))
def test_a_saved_state_carries_on_in_another_block(name, cut):
    make, inputs = CASES[name]
    first, second = make(), make()
    head, saved = run_rows(first, inputs, 0, cut), first.save()
    run_rows(first, inputs, cut, ROWS)
    second.restore(saved)
    tail = run_rows(second, inputs, cut, ROWS)
    first.reset()
    assert_joined([head, tail], run_rows(first, inputs, 0, ROWS))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"dt": -1}, "dt must be"),
        ({"dt": 1, "current": np.nan}, "Cell.current is not a finite number"),
        ({"dt": 1, "curent": 1}, "no input 'curent'"),
        ({"dt": 1, "fault_power": [1, 2]}, "fault_power has shape"),
    ],
)
def test_a_wrong_call_is_named(arguments, words):
    with pytest.raises(b.InputError, match=words):
        b.Cell().step(0, **arguments)


def test_a_sampled_block_refuses_another_period():
    with pytest.raises(b.InputError, match=r"dt must be 0\.1"):
        b.ZoneFilter(CELL, LAYOUT, 1).step(0, 0.2)


def test_the_blocks_import_nothing_heavy():
    script = "import sys, hotzone.blocks; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "numpy" in loaded
    assert not {"pydantic", "simpy", "fmpy", "polars", "plotly", "dask", "typer"} & {*loaded}

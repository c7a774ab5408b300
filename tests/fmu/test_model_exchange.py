"""Model Exchange, under FMPy's CVode. tests/fmu/host.c drives every model under the sanitizers."""

import fmpy
import numpy as np
import pytest
from fmpy.simulation import instantiate_fmu
from fmu_cases import BLOCKS, needs_compiler

from hotzone.blocks.cell.cell import Cell
from hotzone.fmu import export_block

pytestmark = [needs_compiler, pytest.mark.parametrize("fmi", [2, 3])]


def held(name, times, values):
    """FMPy's input table for a value that jumps at each time."""
    edges = np.repeat([*times, 1e3], 2)[1:-1]
    return np.rec.fromarrays([edges, np.repeat(values, 2).astype(float)], names=["time", name])


def simulate(path, mode, stop, interval, **options):
    """Rows of each variable at the regular times, once the events there are over."""
    rows = fmpy.simulate_fmu(
        path, fmi_type=mode, stop_time=stop, output_interval=interval, **options
    )
    last = np.searchsorted(rows["time"], np.arange(round(stop / interval)) * interval + 1e-9) - 1
    stems = {name: name.partition("[")[0] for name in rows.dtype.names}
    return {
        stem: np.column_stack([rows[name][last] for name in stems if stems[name] == stem]).squeeze()
        for stem in set(stems.values())
    }


def node_values(fmi, name, node, value):
    return {f"{name}[{node}]": value} if fmi == 2 else {name: value * np.eye(24)[node - 1]}


def test_the_cell_agrees_with_co_simulation(fmi, tmp_path):
    export_block(Cell(), path := tmp_path / "cell.fmu", fmi=fmi, cross=False)
    assert fmpy.read_model_description(path).numberOfContinuousStates > 24
    values = node_values(fmi, "fault_power", 18, 5) | node_values(fmi, "short_conductance", 3, 0.2)
    values |= {"ambient": 290, "initial_temperature": 305, "initial_soc": 0.8}
    options = {"start_values": values, "input": held("current", [0, 100, 200], [50, -30, 0])}
    solved, stepped = (
        simulate(path, m, 300, 0.5, **options) for m in ("ModelExchange", "CoSimulation")
    )
    error = np.abs(solved["temperature"] - stepped["temperature"]).max()
    print(f"largest difference: {error:.1e} K")
    assert error < 0.01 < 10 < np.ptp(solved["temperature"])
    # Where the current jumps, FMPy's co-simulation records before it sets the input.
    assert np.delete(np.abs(solved["voltage"] - stepped["voltage"]), [200, 400]).max() < 1e-4


def test_the_solver_finds_the_limits_of_a_cell_with_every_feature(fmi, exported):
    path, options = (
        exported("cell", ("native", fmi)),
        {"input": held("current", [0, 12], [50, -40])},
    )
    solved, stepped = (
        simulate(path, m, 30, 0.02, **options) for m in ("ModelExchange", "CoSimulation")
    )
    assert set(solved["limit"]) == {-1, 0, 1}
    assert (solved["limit"] != stepped["limit"]).sum() <= 4
    np.testing.assert_allclose(solved["temperature"], stepped["temperature"], 0, 0.01)


@pytest.mark.parametrize(
    ("name", "driven", "levels"),
    [
        ("sensors", None, None),
        ("zone_filter", "current", [0, 80, -20]),
        ("pack", "current", [0, 80, -20]),
        ("load", None, None),
    ],
)
def test_a_block_that_steps_at_events_gives_the_blocks_numbers(name, driven, levels, fmi, exported):
    t, inputs, options = np.arange(60) * 0.1, {}, {}
    if driven:
        inputs, options = (
            {driven: np.repeat(levels, 20)},
            {"input": held(driven, [0, 2, 4], levels)},
        )
    found = simulate(exported(name, ("native", fmi)), "ModelExchange", 6, 0.1, **options)
    for port, expected in BLOCKS[name]().span(t, 0.1, **inputs).items():
        values = np.where(found.get(f"{port}_valid", True), found[port], np.nan)
        np.testing.assert_allclose(values, expected.squeeze(), 0, 1e-9, err_msg=port)


def test_a_source_has_an_event_wherever_it_jumps(fmi, exported):
    path = exported("faults", ("native", fmi))
    rows = fmpy.simulate_fmu(path, fmi_type="ModelExchange", stop_time=5, output_interval=5)
    for jump in BLOCKS["faults"]().breakpoints(0.01, 4.99):
        assert np.abs(rows["time"] - jump).min() < 1e-9


def test_parameters_may_be_set_until_the_time_moves(fmi, exported, tmp_path):
    """OpenModelica sets them after it has ended the initialisation and read the states."""
    folder = fmpy.extract(exported("cell", ("native", fmi)), tmp_path / "cell")
    description = fmpy.read_model_description(folder)
    fmu = instantiate_fmu(folder, description, "ModelExchange")
    references = {v.name: [v.valueReference] for v in description.modelVariables}
    get, put = (fmu.getReal, fmu.setReal) if fmi == 2 else (fmu.getFloat64, fmu.setFloat64)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    count = description.numberOfContinuousStates
    states = np.ctypeslib.as_ctypes(np.ones(count))
    fmu.getContinuousStates(states, count)
    put(references["initial_soc"], [0.25])
    fmu.setContinuousStates(states, count)
    assert get(references["soc"]) == [0.25]
    fmu.setTime(1)
    with pytest.raises(fmpy.fmi1.FMICallException):
        put(references["initial_soc"], [0.5])
    fmu.freeInstance()

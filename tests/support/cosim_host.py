"""Runs FMUs and SSP packages in libcosim, a C++ importer that shares no code with FMPy."""

import numpy as np
import pytest

pytest.importorskip("libcosimpy")

from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
from libcosimpy.CosimObserver import CosimObserver
from libcosimpy.CosimSlave import CosimLocalSlave

_BOOLEAN = 3
log_output_level(CosimLogLevel.WARNING)


def run_ssp(path, steps, ports, step=None):
    """Rows of each "fmu.port" after each step. The step is the SSP's own unless it is given."""
    execution = CosimExecution.from_ssp_file(str(path), step and round(step * 1e9))
    return _record(execution, steps, ports)


def run_fmu(path, steps, port, step, values):
    """The same for one FMU, whose real variables or arrays are first set to `values`."""
    execution = CosimExecution.from_step_size(round(step * 1e9))
    slave = CosimLocalSlave(str(path), "fmu")
    index = execution.add_local_slave(slave)
    for name, value in values.items():
        for variable in _variables(execution, index, name):
            assert execution.real_initial_value(index, variable.reference, value)
    return _record(execution, steps, [f"fmu.{port}"])[f"fmu.{port}"]


def largest_pack_error(system, expected, step, own_step=False):
    """In kelvin, over every node of every cell, at each sample that a step ends on."""
    scenario, nodes = expected.scenario, expected.field.grid.size
    steps, ports = int(scenario.duration_s / step + 1e-9), range(1, scenario.pack.cells + 1)
    rows = run_ssp(
        system, steps, [f"cell_{c}.temperature" for c in ports], None if own_step else step
    )
    found = np.hstack(list(rows.values())) - 273.15
    whole = np.array([expected.signals[f"node_{n + 1}_C"] for n in range(len(ports) * nodes)]).T
    samples = step * np.arange(1, steps + 1) / scenario.sample_time_s
    is_sample = np.abs(samples - samples.round()) < 1e-6
    return np.abs(found[is_sample] - whole[samples[is_sample].round().astype(int)]).max()


def _variables(execution, index, port):
    found = [
        variable
        for variable in execution.slave_variables(index)
        if variable.name.decode().partition("[")[0] == port
    ]
    assert found, port
    return sorted(found, key=lambda variable: variable.reference)


def _record(execution, steps, ports):
    observer, readers = CosimObserver.create_last_value(), {}
    execution.add_observer(observer)
    for name in ports:
        fmu, port = name.split(".")
        index = execution.slave_index_from_instance_name(fmu)
        variables = _variables(execution, index, port)
        is_flag = variables[0].type == _BOOLEAN
        read = observer.last_boolean_values if is_flag else observer.last_real_values
        readers[name] = read, index, [variable.reference for variable in variables]
    rows = {name: [] for name in ports}
    for _ in range(steps):
        assert execution.step()
        for name, (read, index, references) in readers.items():
            rows[name].append(read(index, references))
    return {name: np.array(values, dtype=float).squeeze() for name, values in rows.items()}

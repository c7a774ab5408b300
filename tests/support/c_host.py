"""What to pass to tests/fmu/host.c for each case, and what it should print."""

from pathlib import Path

import numpy as np
from fmpy import read_model_description
from fmu_cases import NATIVE_BLOCKS

HOST_SOURCE = Path(__file__).parent.parent / "fmu" / "host.c"
DRIVES = {
    "cell": ("current", 20.0, "temperature"),
    "sensors": ("temperature", 300.0, "reading"),
    "zone_filter": ("reading", 300.0, "innovation"),
    "likelihood": ("reading", 300.0, "innovation"),
    "load": (None, 0.0, "current"),
    "faults": (None, 0.0, "fault_power"),
    "protection": ("demand", 20.0, "current"),
    "pack": ("current", 20.0, "temperature"),
    "pack_filters": ("reading", 300.0, "innovation"),
    "face_cell": ("front_temperature", 300.0, "temperature"),
    "bus": ("current", 20.0, "cell_current"),
    "channel": ("edge_temperature", 300.0, "coolant_temperature"),
    "system": (None, 0.0, "reading"),
}
"""The input that the host drives, its first value, and the output that it reads."""


def host_arguments(name, folder, resources=None):
    """All that follow the library. `resources` replaces the folder's own path or URI."""
    description = read_model_description(folder)
    driven, value, read = DRIVES[name]

    def place(port):
        found = [v for v in description.modelVariables if v.name.partition("[")[0] == port]
        return found[0].valueReference if found else 0, sum(np.prod(v.shape or 1) for v in found)

    own = folder / "resources"
    if resources is None:
        resources = own.as_uri() if description.fmiVersion == "2.0" else f"{own}/"
    numbers = (*place(driven), value, *place(read), place("state")[1])
    return [str(x) for x in (resources, description.guid, *numbers)]


def expected_outputs(name):
    block, steps = NATIVE_BLOCKS[name](), np.arange(100)
    driven, value, read = DRIVES[name]
    inputs = {
        port.name: np.multiply.outer(value + 0.01 * steps, np.ones(port.shape))
        for port in block.inputs
        if port.name == driven
    }
    return block.span(steps * 0.1, 0.1, **inputs)[read][-1]

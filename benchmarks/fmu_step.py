"""One step of the cell's FMU by each back end, both called from C. Needs Linux and a compiler."""

import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import fmpy

from hotzone.blocks.cell.cell import Cell
from hotzone.fmu import export_block
from hotzone.fmu.native.compilers import fmi_headers, system_compiler

STEPS, TARGET = 3000, 20


def python_environment():
    """What a host that is not Python needs to run a Python FMU."""
    libpython = Path(*sysconfig.get_config_vars("LIBDIR", "INSTSONAME"))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return os.environ | {"LD_PRELOAD": str(libpython), "PATH": path}


def time_step(host, backend, folder):
    """CPU seconds for a step, and the temperature that the run ends at."""
    export_block(Cell(), folder / "cell.fmu", backend=backend, cross=False)
    unpacked = Path(fmpy.extract(folder / "cell.fmu", folder / backend))
    description = fmpy.read_model_description(unpacked)
    references = {v.name: v.valueReference for v in description.modelVariables}
    arguments = [
        unpacked / "binaries" / "linux64" / "cell.so",
        (unpacked / "resources").as_uri(),
        description.guid,
        references["current"],
        references["temperature[1]"],
        Cell().parameters.grid.size,
        STEPS,
    ]
    environment = python_environment() if backend == "python" else {}
    output = subprocess.check_output([host, *map(str, arguments)], env=environment)
    return [float(word) for word in output.split()]


def main():
    with tempfile.TemporaryDirectory() as name:
        folder, source = Path(name), Path(__file__).with_suffix(".c")
        host, flags = folder / "host", ["-O2", f"-I{fmi_headers()}", "-ldl"]
        subprocess.run([*system_compiler().command, source, "-o", host, *flags], check=True)
        native, native_end = time_step(host, "native", folder)
        python, python_end = time_step(host, "python", folder)
    difference = abs(native_end - python_end)
    print(f"native: {native * 1e6:8.2f} µs a step")
    print(f"python: {python * 1e6:8.2f} µs a step")
    print(f"ratio:  {python / native:8.0f} (target: at least {TARGET})")
    print(f"After {STEPS} steps the two differ by {difference:.1e} K.")
    return 0 if python / native >= TARGET and difference < 1e-9 else 1


if __name__ == "__main__":
    sys.exit(main())

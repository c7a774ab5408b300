"""The OCV of BPX files in hotzone and in the `bpx` package: python benchmarks/bpx_ocv.py FILE...

The source archive of `bpx` has published files under examples/. Give those with one material and
one OCP to an electrode: `bpx` computes no OCV for the others. Exits with 1 past 1 mV.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

from hotzone.scenarios import load, run


def largest_error(path):
    warnings.simplefilter("ignore")
    import bpx

    theirs, soc = bpx.parse_bpx_file(path), np.linspace(0, 1, 10_007)
    parts = theirs.parameterisation
    low, high = (
        each.ocp.to_python_function()
        for each in (parts.negative_electrode, parts.positive_electrode)
    )
    pairs = (bpx.get_electrode_stoichiometries(each, theirs) for each in soc)
    scenario = load({"duration_s": 600, "load": {"c_rate": 1}, "cell": {"bpx": path}})
    ocv, summary = scenario.cell_parameters().ocv, run(scenario).summary
    error = np.abs(ocv(soc) - [high(p) - low(n) for n, p in pairs]).max()
    print(
        f"{Path(path).name}: within {error * 1e3:.2f} mV with {len(ocv.x)} rows; "
        f"{len(summary['alarms'])} alarms at 1C"
    )
    return error


if __name__ == "__main__":
    sys.exit(bool(max(map(largest_error, sys.argv[1:])) > 1e-3))

"""The built-in packs as one FMU for each cell, in libcosim, against hotzone's own run.

Needs a C compiler, and the extras `test` and `hosts`.
"""

import sys
import tempfile
from pathlib import Path

from hotzone.scenarios import export, load, run

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))
from cosim_host import largest_pack_error

TARGET_K = 0.05


def main():
    print("scenario   stated step  step of the SSP  largest error")
    worst = 0.0
    for name in ("module-12", "pack-96"):
        scenario = load(name, {"output.field": True})
        with tempfile.TemporaryDirectory() as folder:
            summary = export(scenario, folder, cross=False, per_cell=True)
            stated, step = summary["accurate_step_s"], summary["step_s"]
            error = largest_pack_error(Path(folder, "system.ssp"), run(scenario), step)
        worst = max(worst, error)
        print(f"{name:10} {stated:9g} s {step:14g} s {error:12.3f} K")
    return 0 if worst < TARGET_K else 1


if __name__ == "__main__":
    sys.exit(main())

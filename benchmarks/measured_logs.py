"""The fit and the zone filters on the real measurements in ../shared/data, or the folder given."""

import sys
import tempfile
import time
from pathlib import Path

from hotzone.scenarios import diagnose, fit

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests" / "support"))
import measured  # noqa: E402

FAULT_START_S = 30_000


def fitted_on(data, rate, other):
    started = time.process_time()
    fitted = fit(measured.leaf_setup(), *measured.leaf_files(data, rate))
    seconds = time.process_time() - started
    summary = diagnose(fitted.setup, *measured.leaf_files(data, other)).summary
    print(
        f"Fitted on {rate} in {seconds:.0f} s, to {fitted.summary['model_rmse_K']:.3f} K. On "
        f"{other}: {summary['model_rmse_K']:.3f} K and {len(summary['alarms'])} alarms in "
        f"{summary['duration_s'] / 3600:.1f} h."
    )
    return fitted.setup


def added_faults(data, setup, scratch):
    cycler, readings = measured.leaf_files(data, "1C")
    for zone, (x, y) in enumerate(measured.LEAF_SENSORS, 1):
        for away in (0, 30, 70):
            measured.with_fault(setup, readings, scratch, [x + away, y], FAULT_START_S)
            summary = diagnose(setup, cycler, scratch).summary
            first, lasted = summary["alarms"][0], summary["duration_s"] - FAULT_START_S
            print(
                f"5 W in zone {zone}, {away:2} mm from its sensor: {first['kind']} in zone "
                f"{first['zone']} after {first['time_s'] - FAULT_START_S:3.0f} s, recovered as "
                f"{summary['fault_energy_J'][zone - 1] / lasted:.1f} W"
            )


def indentations(data):
    for name, (_, _, short, rise) in measured.INDENTATIONS.items():
        print(f"{name}: the voltage falls at {short} s, and a reading is 0.3 K up at {rise} s")
        for near, label in ((True, "with the sensor beside the punch"), (False, "far ones only")):
            setup = measured.indentation_setup(name, near)
            first = diagnose(setup, data / "indentation" / name).summary["alarms"][0]
            print(f"  {label}: {first['kind']} in zone {first['zone']} at {first['time_s']:.0f} s")


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT.parent / "shared" / "data"
    with tempfile.TemporaryDirectory() as temporary:
        added_faults(folder, fitted_on(folder, "2C", "1C"), Path(temporary, "faulty.lvm"))
    fitted_on(folder, "1C", "2C")
    indentations(folder)

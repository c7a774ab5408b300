"""Real modules, fitted at two rates and diagnosed at the third: python leaf_modules.py [DATA]

Beside each silence stand the weakest faults that raise an alarm when they are added to the log.
"""

import sys
from pathlib import Path

from hotzone.scenarios import diagnose, fit, load

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests" / "support"))
import leaf_modules as leaf  # noqa: E402

PLACES = {
    "50 mm from the sensor of cell 6": (6, [108, 95]),
    "in the middle of cell 4": (4, [108, 145]),
    "100 mm from there": (4, [108, 45]),
}


def main(data):
    alarms = 0
    for rate in leaf.RATES:
        file = leaf.log_file(data, rate)
        others = [leaf.log_file(data, other) for other in leaf.RATES if other != rate]
        fitted = fit(load(leaf.SETUP), *others).setup
        for kind in ("zone-filters", "likelihood"):
            setup = load(fitted, {"detector.kind": kind})
            summary = diagnose(setup, file).summary
            kinds = [alarm["kind"] for alarm in summary["alarms"]]
            alarms += len(kinds)
            print(
                f"{rate}, {kind}: {', '.join(kinds) or 'no alarm'}; off by "
                f"{summary['model_rmse_K']:.2f} K rms; it says that "
                f"{summary['weakest_fault']['usual_place_W']} W is usually enough"
            )
            if set(kinds) <= {"short", "connection"}:
                found = leaf.weakest_added(setup, file, PLACES.values())
                for place, watts in zip(PLACES, found, strict=True):
                    print(f"  {watts:.3g} W is found {place}", flush=True)
    return alarms > 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else ROOT.parent / "shared" / "data"))

"""Both detectors on the real measurements in ../shared/data, or in the folder given."""

import sys
from pathlib import Path

import numpy as np

from hotzone.scenarios import diagnose, fit, load, run
from hotzone.scenarios.runs.assembly import assemble

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests" / "support"))
import measured  # noqa: E402
from hidden_fault import measurements  # noqa: E402

KINDS = ("likelihood", "zone-filters")
ONSETS_S = (9_000, 21_000, 33_000, 45_000, 57_000)
WITHIN_S, SAMPLE_S = 600, 3
PLACES_MM = {
    "under the middle sensor": [108, 145],
    "30 mm from it": [138, 145],
    "between two sensors, 57 mm from each": [108, 202],
    "70 mm from the middle sensor": [178, 145],
}
WATTS = np.geomspace(0.02, 200, 49)


def rise_per_watt(setup, position_mm):
    """At each sensor, from a plant with the fitted values on a finer grid."""
    changes = {
        "duration_s": WITHIN_S - SAMPLE_S,
        "load.current_A": 0,
        "plant.grid": [19, 25],
        "detector.kind": "zone-filters",
        "sensors.noise_std_K": 0,
        "sensors.offset_K": 0,
        "faults": [{"position_mm": position_mm, "power_W": 1.0}],
    }
    reading = measurements(run(load(setup, changes)))[1]["reading"]
    return reading - reading[0]


def weakest(blocks, t, inputs, rise):
    """The least of `WATTS` that raises a heat alarm from the blocks' present state."""
    saved = [block.save() for block in blocks]

    def is_found(watts):
        faulty = inputs | {"reading": inputs["reading"] + watts * rise}
        outputs = [block.span(t, SAMPLE_S, **faulty) for block in blocks]
        for block, state in zip(blocks, saved, strict=True):
            block.restore(state)
        return any(o["alarm"].any() or np.any(o.get("cell_wide", 0)) for o in outputs)

    low, high = -1, len(WATTS)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_found(WATTS[middle]) else (middle, high)
    return np.append(WATTS, np.inf)[high]


def leaf(data):
    setup = fit(measured.leaf_setup(), *measured.leaf_files(data, "2C")).setup
    print("Fitted on 2C:", setup.detector.uncertainty.model_dump(exclude_unset=True))
    rises = {name: rise_per_watt(setup, place) for name, place in PLACES_MM.items()}
    for kind in KINDS:
        result = diagnose(load(setup, {"detector.kind": kind}), *measured.leaf_files(data, "1C"))
        hours, alarms = result.summary["duration_s"] / 3600, len(result.summary["alarms"])
        print(f"{kind}: {alarms} alarms in the {hours:.1f} h of 1C. Weakest found in {WITHIN_S} s:")
        rig = assemble(load(result.scenario, {"log": None}))
        blocks = [rig.diagram.blocks[name] for name in rig.detector.blocks]
        (t, inputs), done, found = measurements(result), 0, []
        for onset in ONSETS_S:
            before = slice(done, done := onset // SAMPLE_S)
            for block in blocks:
                block.span(t[before], SAMPLE_S, **{k: v[before] for k, v in inputs.items()})
            rows = slice(done, done + WITHIN_S // SAMPLE_S)
            then = {key: values[rows] for key, values in inputs.items()}
            found.append([weakest(blocks, t[rows], then, rise) for rise in rises.values()])
        for name, watts in zip(rises, np.transpose(found), strict=True):
            print(f"  {name}: {np.median(watts):.2g} W ({watts.min():.2g} to {watts.max():.2g})")


def indentations(data):
    for name, (_, _, short, rise) in measured.INDENTATIONS.items():
        print(f"{name}: the voltage falls at {short} s, and a reading is 0.3 K up at {rise} s")
        for kind in KINDS:
            setup = measured.indentation_setup(name, detector={"kind": kind})
            first, *later = diagnose(setup, data / "indentation" / name).summary["alarms"]
            print(
                f"  {kind}: {first['kind']} in zone {first['zone']} at {first['time_s']:.0f} s, "
                f"position {first['position_mm']} mm; {len(later)} later alarms"
            )


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT.parent / "shared" / "data"
    indentations(folder)
    leaf(folder)

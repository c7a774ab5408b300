"""Setups for the real measurements, as a user would write them, and faults added to them.

Leaf: Wiggins, Allu and Wang, Oak Ridge National Laboratory, doi:10.5281/zenodo.2580327.
Indentation: Sandia National Laboratories, Mendeley Data sn2kv34r4h.
"""

import numpy as np

from hotzone.scenarios import load, run

LEAF_CELL = {
    "width_mm": 216,
    "height_mm": 290,
    "thickness_mm": 7.1,
    "density_kg_m3": 1796,
    "capacity_Ah": 33.1,
}
LEAF_SENSORS = [[108, 260], [108, 145], [108, 30]]
CORNERS, CENTRE = [[0, 290], [216, 290], [0, 0], [216, 0]], [108, 145]
INDENTATIONS = {
    # The far columns, one beside the punch, the first fall of the voltage, the first 0.3 K rise.
    "SNL_LMO-LNO_Graphite_33Ah_30SOC_a.xlsx": ([6, 7, 8, 9], 10, 192, 194),
    "SNL_NMC-LMO_Graphite_26Ah_30SOC_a.xlsx": ([6, 7, 8], 10, 216, 219),
}


def leaf_files(data, rate):
    folder = data / "leaf"
    return (
        folder / f"{rate}-Discharge-Bitrode-data.csv",
        folder / f"Temperature-{rate}-discharge.lvm",
    )


def leaf_setup(**tables):
    logs = [
        {"time": 2, "current": 9, "voltage": 10, "current_positive": "charge"},
        {"sample_time_s": 3, "temperatures": [2, 3, 4], "ambient": 5},
    ]
    return load(
        {"cell": LEAF_CELL, "sensors": {"positions_mm": LEAF_SENSORS}, "log": logs} | tables
    )


def with_fault(setup, readings_file, target, position_mm, start_s, power_W=5.0, plant=None):
    """Write the readings plus the response of a finer plant to a lasting fault."""
    readings = np.loadtxt(readings_file)
    response = run(
        load(
            setup,
            {
                "duration_s": 3.0 * (len(readings) - 1) - start_s,
                "sample_time_s": 3,
                "load.current_A": 0,
                "plant": plant or {"grid": [13, 21]},
                "detector.kind": "zone-filters",
                "sensors.noise_std_K": 0,
                "sensors.offset_K": 0,
                "faults": [{"position_mm": position_mm, "power_W": power_W}],
            },
        )
    ).signals
    for n in range(3):
        rise = response[f"sensor_{n + 1}_C"] - setup.ambient_C
        readings[-len(rise) :, n] += rise
    target.write_text("".join("\t" + "\t".join(map("{:.6f}".format, r)) + "\n" for r in readings))
    return target


def indentation_setup(name, beside_punch=True, **tables):
    far, near, _, _ = INDENTATIONS[name]
    return load(
        {
            "cell": {key: LEAF_CELL[key] for key in ("width_mm", "height_mm", "thickness_mm")},
            "sensors": {"positions_mm": CORNERS[: len(far)] + [CENTRE] * beside_punch},
            "log": [{"temperatures": far + [near] * beside_punch}],
        }
        | tables
    )

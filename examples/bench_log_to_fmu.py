"""From a healthy bench log to a fitted detector FMU: python bench_log_to_fmu.py [LOG]

With no LOG, a simulated cell that differs from its data sheet stands in for the bench.
"""

import sys

from hotzone.scenarios import diagnose, export, fit, load, run

DATA_SHEET = {
    "cell": {"width_mm": 60, "height_mm": 162, "thickness_mm": 9.5, "capacity_Ah": 10},
    "sensors": {"positions_mm": [[40, 32], [40, 130]]},
}


def bench(seed, faults=()):
    steps = [{"c_rate": rate, "duration_s": 600} for rate in (0, 3, 0, -1.5, 2, 0)]
    plant = {"grid": [7, 11], "resistance_ohm": 0.006, "face_loss_W_m2K": 5}
    keys = {"duration_s": 3600, "sample_time_s": 2, "seed": seed, "faults": list(faults)}
    signals = run(load(DATA_SHEET | keys | {"plant": plant, "load": {"steps": steps}})).signals
    logged = ("time_s", "current_A", "voltage_V", "ambient_C", "sensor_1_C", "sensor_2_C")
    return {name: signals[name] for name in logged}


fitted = fit(load(DATA_SHEET), sys.argv[1] if sys.argv[1:] else bench(seed=1))
print(fitted)
fitted.write("fitted.toml")

if not sys.argv[1:]:
    print(diagnose(fitted.setup, bench(2, [{"node": 18, "power_W": 5, "start_s": 1500}])))

export(fitted.setup, "fmus", cross=False)
print("Wrote fitted.toml, and fmus/detector.fmu with all the zone filters.")

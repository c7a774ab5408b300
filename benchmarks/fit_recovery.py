"""Fit and diagnose simulated cells on a finer grid, and compare with their true values."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from hotzone.scenarios import diagnose, fit, load

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))
from simulated_logs import SENSORS, cycles, random_plant, simulated_log, true_values

SEEDS, FAULTS_EACH, NEAR_MM = range(1000, 1012), 4, 20
SENSORS_MM = np.array([[40, 32.4], [40, 129.6]])


def random_fault(rng):
    """A pulse of 1 to 5 W for 20 to 300 s, and its zone."""
    zone, angle = int(rng.integers(2)), rng.uniform(0, 2 * np.pi)
    offset = rng.uniform(0, NEAR_MM) * np.array([np.cos(angle), np.sin(angle)])
    strength = {"power_W": float(rng.uniform(1, 5)), "duration_s": float(rng.uniform(20, 300))}
    return {"position_mm": (SENSORS_MM[zone] + offset).tolist(), "start_s": 200} | strength, zone


def main(log):
    scores, spreads, energies, alarms = {}, {}, [], 0
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        plant, offsets = random_plant(rng), rng.uniform(-0.3, 0.3, 2).tolist()
        bench = {"plant": plant, "sensors": SENSORS | {"offset_K": offsets}}
        fitted = fit(
            load({"sensors": SENSORS}), simulated_log(log, seed=seed, **bench, **cycles(2))
        )
        for key, true in true_values(plant, offsets).items():
            if not (found := fitted.summary["parameters"][key])["held"]:
                scores.setdefault(key, []).append(abs(found["value"] - true) / found["std"])
                spreads.setdefault(key, []).append(found["std"])
        simulated_log(log, seed=seed + 100, **bench, **cycles(6))
        alarms += len(diagnose(fitted.setup, log).summary["alarms"])
        for number in range(FAULTS_EACH):
            fault, zone = random_fault(rng)
            tables = {"duration_s": 800, "load": {"c_rate": 2}, "faults": [fault]}
            simulated_log(log, seed=seed + 200 + 100 * number, **bench, **tables)
            joules = diagnose(fitted.setup, log).summary["fault_energy_J"][zone]
            energies.append(abs(joules / (fault["power_W"] * fault["duration_s"]) - 1))
    print(f"{'value':24}{'fitted in':>10}{'median std':>12}{'worst error/std':>17}")
    for key, each in scores.items():
        print(f"{key:24}{len(each):10}{np.median(spreads[key]):12.2g}{max(each):17.1f}")
    errors, energies = np.concatenate(list(scores.values())), np.array(energies)
    shares = ", ".join(f"{np.mean(errors < n):.0%}" for n in (1, 2, 3))
    print(f"Of {len(errors)} values, within 1, 2 and 3 std: {shares}")
    print(f"Alarms on {len(SEEDS)} healthy runs at three times the fitted current: {alarms}")
    print(
        f"Energy of {len(energies)} faults within {NEAR_MM} mm of a sensor: median error "
        f"{np.median(energies):.0%}, worst {energies.max():.0%}, {sum(energies > 0.25)} over 25%"
    )
    return int(np.mean(errors < 2) < 0.9 or alarms > 0 or energies.max() > 0.25)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(main(Path(folder, "log.csv")))

"""The voltage detector on two real cars, in ../shared/data or the folder given."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

from hotzone.scenarios import diagnose, fit

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests" / "support"))
import cars  # noqa: E402

SEED, TRIALS, FAULTY = 14142, 50, 83


def leaks(setup, log, soc):
    rng, delays, sizes, others = np.random.default_rng(SEED), [], [], Counter()
    held = 0
    for _ in range(TRIALS):
        group, start = (
            int(rng.choice([n for n in range(1, 90) if n != FAULTY])),
            rng.uniform(30, 40),
        )
        leaking = cars.until(cars.with_leak(log, soc, group, 100, start), start + 7)
        alarms = diagnose(setup, leaking).summary["alarms"]
        others.update((a["kind"], a["cell"]) for a in alarms if a["cell"] != group)
        own = [a for a in alarms if (a["kind"], a["cell"]) == ("short", group)]
        own = [alarm for alarm in own if alarm["time_s"] > start * cars.DAY]
        held += sum(
            a["resistance_interval_ohm"][0] <= 100 <= a["resistance_interval_ohm"][1]
            for a in own[:1]
        )
        delays.append(own[0]["time_s"] / cars.DAY - start if own else np.inf)
        sizes += [alarm["resistance_ohm"] for alarm in own[:1]]
    print(
        f"A 100 Ω leak is named within three days in {np.sum(np.array(delays) <= 3)} of {TRIALS} "
        f"trials, after a median of {np.median(delays):.1f} days, at {min(sizes):g} to "
        f"{max(sizes):g} Ω (median {np.median(sizes):g}). The interval holds it in {held} "
        f"of the {len(sizes)} named in a week. Other alarms: {dict(others)}."
    )


def main(data):
    for car, days in ((1, 30), (1, 1), (2, 30)):
        log, soc = cars.columns(data, car)
        setup = fit(cars.setup(car), cars.until(log, days)).setup
        print(f"\nFitted up to day {days}: {diagnose(setup, log)}")
    leaks(setup, log, soc)
    for car in (1, 2):
        print(f"\nNot fitted: {diagnose(cars.setup(car), cars.columns(data, car)[0])}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else ROOT.parent / "shared" / "data")

"""How often the likelihood detector gives exactly the right alarms, event by event."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

from hotzone.scenarios import run

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from likelihood_cases import CASES, case, outcome

FIRST_SEED = 400_000

if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    for name, (expected, _) in CASES.items():
        summaries = [run(case(name, FIRST_SEED + index)).summary for index in range(runs)]
        counts = Counter(map(outcome, summaries))
        delays = [
            fault["delay_s"]
            for summary in summaries
            for fault in summary["faults"] + summary["sensor_faults"]
            if fault["detected"]
        ]
        delay = f", median delay {np.median(delays):.0f} s" if delays else ""
        right = counts.pop(expected, 0)
        print(f"{name}: {right} of {runs}{delay}", dict(counts) or "", flush=True)

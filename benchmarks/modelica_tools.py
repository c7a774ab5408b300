"""Exports in omc and OMSimulator, against hotzone's own run. Name cases to run only those.

Needs a C compiler, the extra `test`, and OpenModelica on the PATH.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from hotzone.scenarios import export, load, run

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))
from openmodelica import at_samples, call, first_times, read_columns, run_omc, run_omsimulator

TARGET_S, LONGEST_START_S = 0.2, 60
CASES = {
    "hot-spot": ("hot-spot", {}, "zone_filter_{}.alarm"),
    "likelihood": ("hot-spot", {"detector.kind": "likelihood"}, "likelihood.alarm[{}]"),
    "module-12": ("module-12", {}, "zone_filters.alarm[{}]"),
}
FLAGS = r"(zone_filter\w+|likelihood)\.alarm(\[\d+\])?|protection\.active"


def timed(function, *arguments, **options):
    """What it returns, and the CPU seconds of the programs that it ran."""
    before = sum(os.times()[2:4])
    return function(*arguments, **options), sum(os.times()[2:4]) - before


def expected_times(signals, flag):
    names = {name: flag.format(name[6:]) for name in signals if name.startswith("alarm_")}
    names |= {"protection": "protection.active"} if "protection" in signals else {}
    rows = {"time": signals["time_s"], **{new: signals[old] for old, new in names.items()}}
    return first_times(rows, FLAGS)


def reading_error(rows, signals):
    times = signals["time_s"][:-1]
    return max(
        np.abs(
            at_samples(rows, name, times) - 273.15 - signals[f"sensor_{name[16:-1]}_C"][:-1]
        ).max()
        for name in rows
        if name.startswith("sensors.reading[")
    )


def alarms_agree(case, folder):
    name, changes, flag = CASES[case]
    scenario = load(name, changes)
    export(scenario, folder, cross=False, target="openmodelica")
    signals = run(scenario).signals
    expected = expected_times(signals, flag)
    print(f"{case}\n  hotzone run  {listed(expected)}")
    is_met = bool(expected)
    for tool, simulate in (("omc", run_omc), ("OMSimulator", run_omsimulator)):
        rows, seconds = timed(simulate, folder)
        found, error = first_times(rows, FLAGS), reading_error(rows, signals)
        print(
            f"  {tool:11}  {listed(found)}; readings within {error:.0e} K; {seconds:.0f} s of CPU"
        )
        is_met &= found.keys() == expected.keys()
        is_met &= all(abs(found.get(key, np.inf) - expected[key]) <= TARGET_S for key in expected)
    return is_met


def listed(times):
    return ", ".join(f"{name} at {time:.1f} s" for name, time in sorted(times.items()))


def packs_start(folder):
    is_met = True
    for name in ("module-12", "pack-96"):
        export(load(name), folder / name, cross=False)
        for fmu in ("pack", "system"):
            options = (f"{fmu}.fmu", "--stopTime=2", f"--resultFile={fmu}.csv")
            _, seconds = timed(call, "OMSimulator", *options, folder=folder / name)
            end = read_columns(folder / name / f"{fmu}.csv")["time"][-1]
            print(f"{name}: {fmu}.fmu in OMSimulator reaches {end:g} s in {seconds:.1f} s of CPU")
            is_met &= end > 1.99 and seconds < LONGEST_START_S
    return is_met


def main(cases):
    known, results = [*CASES, "start"], []
    if set(cases) - set(known):
        sys.exit(f"the cases are {', '.join(known)}")
    for case in cases or known:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name, "out")
            results.append(packs_start(folder) if case == "start" else alarms_agree(case, folder))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""Both detectors on real cells: silent when healthy, and prompt when not.

    python benchmarks/real_logs.py [--data FOLDER] [--development] [PART ...]

The parts are those of `PARTS`, and all run by default. The exit status is 1 if a target is missed.
`--development` leaves out the cells that are set aside: use it while changing a detector.
"""

import argparse
import sys
import tempfile
from collections import Counter
from functools import cache, wraps
from pathlib import Path

import numpy as np

from hotzone.blocks.detectors.heat import heat_loss
from hotzone.scenarios import diagnose, fit, load
from hotzone.scenarios.engine.threads import one_thread
from hotzone.scenarios.measured.diagnosis.replay import replay
from hotzone.scenarios.measured.reading import read_run

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests" / "support"))
import hot_spots  # noqa: E402
import measured  # noqa: E402
import real_cells  # noqa: E402
import real_faults  # noqa: E402
from injection import rise_per_watt, weakest_injected  # noqa: E402

KINDS = ("zone-filters", "likelihood")
LOOK_AHEAD_S, LOOK_AHEAD_ROWS = 10, 3  # the docs allow five rows
# For each type: the logs that it is fitted on. No detector was developed on `SET_ASIDE`.
FITTED_ON = {
    "leaf": ("leaf-2C",),
    "m50": ("m50-785-25C",),
    "dmegc": ("dmegc-1-rw-1", "dmegc-1-rw-2"),
    "lfp": ("lfp-first-half",),
}
SET_ASIDE = ("m50-786", "dmegc-2", "lfp")
LEFT_OUT = ()
LEAF_TOP_HALVES = {"leaf-2C": (0, 900), "leaf-1C": (9_790, 11_890)}
"""From full to half, in each run's first discharge."""
LEAF_ONSETS_S = (9_000, 21_000, 33_000, 45_000, 57_000)
LEAF_PLACES_MM = ([108, 145], [138, 145], [108, 202], [178, 145])
LEAF_BEFORE_W = {
    "zone-filters": (0.0530, 0.444, 1.58, 2.53),
    "likelihood": (0.0394, 0.269, 1.18, 1.89),
}
"""By `benchmarks/likelihood_logs.py` of commit e8479df, with its powers 3% apart."""


@cache
def cell_type(name):
    setup, logs = getattr(real_cells, name)(DATA)
    return setup, {log.name: log for log in logs if not log.name.startswith(LEFT_OUT)}


@cache
def fitted(name, on=None, span=(-np.inf, np.inf)):
    setup, logs = cell_type(name)
    parts = [logs[key].between(*span) for key in ([on] if on else FITTED_ON[name])]
    files = [file for log in parts for file in log.files(SCRATCH)]
    result = load(fit(setup, *files).setup, {"log": None})
    return {kind: load(result, {"detector.kind": kind}) for kind in KINDS}


def summary(setup, log, assess_from=None):
    """That of `diagnose`, without the recovery of a fault's heat."""
    return replay(setup, read_run(setup, log.files(SCRATCH)), assess_from=assess_from).summary


def added_heat(setup, log):
    """The log with the trial's heat, the time at which it starts, and its deadline."""
    cell = setup.cell_parameters()
    cooling = cell.heat_capacity / heat_loss(cell)
    level, start = 2 + np.ptp(log.readings) / 2, log.time[0] + np.ptp(log.time) / 3
    rise = -3 * level * np.expm1(-np.maximum(log.time - start, 0) / cooling)
    return log.warmed(rise).between(0, start + cooling + 600), start, start + cooling * np.log(1.5)


def finds_added_heat(setup, log):
    warmed, start, deadline = added_heat(setup, log)
    alarms = summary(setup, warmed)["alarms"]
    return any(start <= a["time_s"] < deadline and a["kind"] != "sensor" for a in alarms)


def healthy():
    """False alarms, and the added-heat trial on the same logs with the same setups."""
    is_met = True
    for kind in KINDS:
        groups, on_fitted = {}, 0
        for name, own in FITTED_ON.items():
            for log in cell_type(name)[1].values():
                setup = fitted(name)[kind]
                found = summary(setup, log)
                alarms = len(found["alarms"])
                if log.name in own:
                    on_fitted += alarms
                    continue
                is_found = finds_added_heat(setup, log)
                if alarms or not is_found:
                    print(f"  {log.name}: {alarms} false alarms; added heat found: {is_found}")
                hours = np.ptp(log.time) / 3600 / (2 if name == "lfp" else 1)  # half is fitted
                group = name + ", set aside" * log.name.startswith(SET_ASIDE)
                counts = {"hours": hours, "alarms": alarms, "found": is_found, "logs": 1}
                counts["squares"] = hours * found["model_rmse_K"] ** 2
                groups.setdefault(group, Counter()).update(counts)
        groups["all"] = total = sum(groups.values(), Counter())
        for group, n in groups.items():
            print(
                f"{kind}, {group}: {n['alarms']} false alarms in {n['hours']:.1f} h; "
                f"added heat found in {n['found']:d} of {n['logs']}; "
                f"the model is off by {np.sqrt(n['squares'] / n['hours']):.2f} K rms"
            )
        print(f"{kind}: {on_fitted} alarms on the fitted logs")
        is_met &= total["alarms"] <= total["hours"] / 100 and not on_fitted
        is_met &= total["found"] >= 0.95 * total["logs"]
    return is_met


def leaf():
    """Silence after four fits, and the weakest faults against those of the release."""
    logs, is_met = cell_type("leaf")[1], True
    for kind in KINDS:
        for on in ((), ("leaf-1C",), *LEAF_TOP_HALVES.items()):
            setup = fitted("leaf", *on)[kind]
            label = "the top half of " * (len(on) > 1) + (on or FITTED_ON["leaf"])[0]
            alarms = [len(summary(setup, logs[f"leaf-{rate}"])["alarms"]) for rate in ("1C", "2C")]
            is_found = finds_added_heat(setup, logs["leaf-1C"])
            print(f"{kind}, {label}: {alarms} alarms at 1C and 2C; added heat found: {is_found}")
            is_met &= not any(alarms)
        setup = fitted("leaf")[kind]
        run = read_run(setup, logs["leaf-1C"].files(SCRATCH))
        watts = np.median(weakest_injected(setup, run, LEAF_ONSETS_S, LEAF_PLACES_MM), axis=0)
        for place, now, before in zip(LEAF_PLACES_MM, watts, LEAF_BEFORE_W[kind], strict=True):
            print(f"  weakest at {place} mm: {now:.3g} W, {now / before:.2f} of the release's")
            is_met &= now <= 1.25 * before
    return is_met


def logs_to_cut(kind):
    """Fitted cells with added heat and then a wrong voltage, and unfitted ones with real faults."""
    for name, key in (("m50", "m50-785-0C"), ("dmegc", "dmegc-1-rw-3"), ("dmegc", "dmegc-1-ref")):
        setup = fitted(name)[kind]
        log, _, deadline = added_heat(setup, cell_type(name)[1][key])
        table = log.tables[0]
        yield setup, table | {"voltage_V": table["voltage_V"] - 0.5 * (log.time > deadline + 300)}
    heaters = [real_faults.heater_layout(DATA, seed) for seed in range(700_000, 700_004)]
    punched = [case[:2] for case in real_faults.lone_thermocouples(DATA, "as logged")]
    for setup, table in heaters + punched[::3]:
        yield load(setup, {"detector.kind": kind}), table


def cuts():
    """Logs that are cut short, before and after their alarms."""

    def alarms(setup, table, stop=np.inf):
        cut = {key: values[table["time_s"] <= stop] for key, values in table.items()}
        return replay(setup, read_run(setup, [cut]), assess_from=None).summary["alarms"]

    def described(alarms, before, is_refining):
        """An alarm that is being refined has only its time, and whether it is about heat."""
        return [
            (a["time_s"], a["kind"] == "sensor")
            if is_refining and (a["cleared_s"] or np.inf) >= before
            else (a["time_s"], a["kind"], a["zone"])
            for a in alarms
            if a["time_s"] < before
        ]

    is_met = True
    for kind in KINDS:
        rows = []
        for setup, table in logs_to_cut(kind):
            whole, time = alarms(setup, table), table["time_s"]
            ahead = LOOK_AHEAD_S + LOOK_AHEAD_ROWS * np.median(np.diff(time))
            first = whole[0]["time_s"]
            stops = [first / 2, *(first + ahead * np.array([1.1, 2, 4])), (first + time[-1]) / 2]
            for stop in stops:
                cut, before = alarms(setup, table, stop), stop - ahead
                rows.append(
                    [
                        described(cut, before, lenient) != described(whole, before, lenient)
                        for lenient in (kind == "likelihood", False)
                    ]
                )
        changed, revised = np.sum(rows, axis=0)
        print(
            f"{kind}: {changed} of {len(rows)} cuts changed an earlier alarm; in "
            f"{revised - changed} the kind or zone of one that was still on was refined later"
        )
        is_met &= not changed
    return is_met


def weakest():
    """`weakest_fault_W` against faults that are injected at its place and moment."""
    is_met = True
    for kind in KINDS:
        for name, key in (("leaf", "leaf-1C"), ("m50", "m50-785-10C"), ("dmegc", "dmegc-1-rw-3")):
            setup, log = fitted(name)[kind], cell_type(name)[1][key]
            found = summary(setup, log, assess_from=0)
            stated, about = found["weakest_fault_W"], found["weakest_fault"]
            run, where = read_run(setup, log.files(SCRATCH)), [about["position_mm"]]
            watts = weakest_injected(setup, run, [about["start_s"]], where).item()
            print(
                f"{kind}, {key}: stated {stated:g} W, injected {watts:.3g} W; "
                f"usually {about['usual_place_W']:g} W"
            )
            is_met &= abs(stated / watts - 1) <= 0.3
    return is_met


def recovered(watts=5, start_s=30_000):
    """The zone and the recovered power of a simulated fault, added to the Leaf's readings."""
    setup, log, is_met = fitted("leaf")["zone-filters"], cell_type("leaf")[1]["leaf-1C"], True
    log = log.between(0, start_s + 6000)
    for away in (0, 30, 70):
        for zone, (x, y) in enumerate(measured.LEAF_SENSORS, 1):
            rise = watts * rise_per_watt(setup, [x + away, y], 3, log.time[-1] - start_s)
            faulty = log.warmed(np.pad(rise, ((len(log.time) - len(rise), 0), (0, 0))))
            found = diagnose(setup, *faulty.files(SCRATCH)).summary
            first, joules = found["alarms"][0], found["fault_energy_J"][zone - 1]
            print(
                f"{watts} W, {away:2} mm from sensor {zone}: {first['kind']} in zone "
                f"{first['zone']} after {first['time_s'] - start_s:3.0f} s, "
                f"recovered as {joules / 6000:.1f} W"
            )
            is_met &= (first["kind"], first["zone"]) == ("hot-spot", zone)
    return is_met


def on_data(part):
    return wraps(part)(lambda: part(DATA))


HOT_SPOTS = map(on_data, (hot_spots.heater, hot_spots.punched, hot_spots.hidden_fault))
PARTS = {part.__name__: part for part in (healthy, leaf, cuts, weakest, recovered, *HOT_SPOTS)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--development", action="store_true")
    arguments = parser.parse_args()
    DATA, LEFT_OUT, missed = arguments.data, SET_ASIDE * arguments.development, []
    with tempfile.TemporaryDirectory() as folder, one_thread():
        SCRATCH = Path(folder)
        for part in arguments.parts or PARTS:
            print(f"\n{PARTS[part].__doc__}")
            missed += [part] * (not PARTS[part]())
    print(f"\nMissed: {', '.join(missed)}" if missed else "\nEvery target is met.")
    sys.exit(bool(missed))

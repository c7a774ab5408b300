"""A history of findings as alarms, a ranking of the groups, and what is odd but no short."""

from itertools import groupby
from typing import Any

import numpy as np

from hotzone.blocks.core import Array, Signals
from hotzone.blocks.detectors.voltages import balancing
from hotzone.blocks.detectors.voltages.detector import VoltageDetector
from hotzone.scenarios.runs.detectors import Findings
from hotzone.scenarios.runs.scoring import Alarm
from hotzone.scenarios.runs.voltages.history import Episode, History

FLAT_SLOPE = 0.15
"""Volts over a whole charge, under which an OCV is flat."""
_WEAK_CAPACITY, _WEAK_RESISTANCE, _IMBALANCE = 0.05, 0.25, 0.02
_LEAST_DRIFT, _SMALLEST_BLOCK, _SETTLED = 0.008, 3, 1.5
_SIGMAS, _SPREADS = 3.0, 4.0


def account(history: History, detector: VoltageDetector, parallel: int) -> Findings:
    """The summary has one key, `voltages`."""
    if not history.latest:
        return Findings([], {}, warnings=["The group voltages are too few or brief to be judged."])
    time, soc, doubt, charge = history.frames()
    # Where the groups have split into blocks, the median lies in the largest, unlike a mean.
    charge -= np.median(charge, axis=1, keepdims=True)
    found = history.latest | {"charge": charge[-1]}
    # Until the charge has moved, an imbalance can't be told from a difference in capacity.
    first = int(np.argmax(doubt <= _SETTLED * np.median(doubt)))
    drift = charge[-1] - charge[first]
    # A drain that comes back as a short had not stopped.
    shorts = [e for e in history.episodes if e.kind == "short"]
    shorted = {e.group for e in shorts if not _was_balancing(e, detector)}
    withdrawn = [e for e in shorts if e.group not in shorted]
    standing = [e for e in history.episodes if e.kind != "short" or e.group in shorted]
    explanations = _explanations(found, history.bled, standing, withdrawn, drift)
    labels: dict[int, list[str]] = {}
    for episode in standing:
        labels.setdefault(episode.group, []).append(episode.kind)
    for entry in explanations:
        entry["cells"] = cells_of(entry["groups"], parallel)
        for group in entry["groups"]:
            labels.setdefault(group, []).append(entry["kind"])
    groups = [
        {
            "group": n + 1,
            "findings": [kind for kind in dict.fromkeys(labels.get(n + 1, ())) if kind != "sensor"],
            "score": round(float(found["score"][n]), 2),
            "drift": round(float(drift[n]), 4),
            **differences(found, n),
        }
        for n in range(len(drift))
    ]
    groups.sort(key=_suspicion)
    socs, volts, slopes = detector.groups.tables
    flat = float(np.mean(np.interp(soc, socs, slopes) < FLAT_SLOPE))
    weakest = float(found["weakest_short"])
    summary = {
        "series": len(groups),
        "weakest_short_ohm": _figures(weakest) if weakest > detector.groups.resistance else None,
        "drift_from_s": round(float(time[first]), 1),
        "soc_range": [round(float(soc.min()), 3), round(float(soc.max()), 3)],
        "flat_share": round(flat, 2),
        "explanations": explanations,
        "groups": groups,
    }
    warnings = [
        f"The OCV is flat for {flat:.0%} of the time. A drain hardly shows there, so only strong "
        "shorts are found, and capacities and imbalances poorly. Logs that reach a steep end tell "
        "more, but one that the setup's curve lacks can raise a false short."
    ] * (flat > 0.5)
    typical = float(np.interp(soc.mean(), socs, volts))
    details = {"group_drift": (time[first:], charge[first:])}
    return Findings(
        _alarms(standing, parallel, typical), {}, {"voltages": summary}, details, warnings
    )


def in_time_order(times: list[float], details: dict[str, Any]) -> tuple[list[int], dict[str, Any]]:
    """The order of the thermal alarms and those after them, and `details` renumbered to match."""
    order = sorted(range(len(times)), key=times.__getitem__)
    maps = {order.index(n - 1) + 1: each for n, each in details.get("likelihood_maps", {}).items()}
    return order, details | ({"likelihood_maps": maps} if maps else {})


def differences(found: Signals, index: int) -> dict[str, float]:
    """A group against the typical one, with standard deviations."""
    values = {}
    for name, key, base in (
        ("charge", "soc_offset", 0),
        ("capacity", "capacity_factor", 1),
        ("resistance", "resistance_factor", 1),
    ):
        values[key] = round(base + float(found[name][index]), 4)
        values[f"{key}_std"] = round(float(found[f"{name}_doubt"][index]), 4)
    return values


def cells_of(groups: list[int], parallel: int) -> list[int]:
    return [(group - 1) * parallel + k for group in groups for k in range(1, parallel + 1)]


def _suspicion(group: dict[str, Any]) -> tuple[bool, bool, bool, float]:
    has = group["findings"]
    return "short" not in has, "connection" not in has, "weak-cell" not in has, -group["score"]


def _was_balancing(episode: Episode, detector: VoltageDetector) -> bool:
    """A long drain that stopped by itself, and left its group above the others."""
    return (
        detector.settings.balancing != "never"
        and episode.cleared_s is not None
        and episode.cleared_s - episode.onset[1] > balancing.DAY
        and episode.surest_resistance[0] > balancing.SMALLEST_RESISTOR
        and episode.charge > 0
    )


def _alarms(episodes: list[Episode], parallel: int, volts: float) -> list[Alarm]:
    alarms = []
    for joined in _joined(episodes):
        first, groups = joined[0], [episode.group for episode in joined]
        cells, extra = cells_of(groups, parallel), {"group": first.group, "groups": groups}
        estimates: dict[str, Any] = {}
        power = None
        if first.kind != "sensor":
            ohms = first.resistance if first.cleared_s is None else first.surest_resistance
            power = _figures(volts**2 / ohms[0]) if first.kind == "short" else None
            estimates = {
                "resistance_ohm": _figures(ohms[0]),
                "resistance_interval_ohm": [_figures(end) for end in ohms[1:]],
                "onset_s": round(first.onset[0], 1),
                "onset_interval_s": [round(end, 1) for end in first.onset[1:]],
            }
        alarms.append(
            Alarm(
                time_s=first.time_s,
                cleared_s=first.cleared_s,
                kind=first.kind,
                cell=cells[0],
                cells=tuple(cells),
                zone=None,
                power_W=power,
                extra=extra | estimates,
            )
        )
    return alarms


def _joined(episodes: list[Episode]) -> list[list[Episode]]:
    """Neighbouring readings that fail and recover together are one fault, as of one wire."""
    runs: list[list[Episode]] = []
    for episode in episodes:
        last = runs[-1][-1] if runs else None
        same = last and (last.kind, last.group + 1, last.time_s, last.cleared_s)
        if same == ("sensor", episode.group, episode.time_s, episode.cleared_s):
            runs[-1].append(episode)
        else:
            runs.append([episode])
    return runs


def _explanations(
    found: Signals,
    bled: dict[int, list[float]],
    standing: list[Episode],
    withdrawn: list[Episode],
    drift: Array,
) -> list[dict[str, Any]]:
    entries: list[dict[str, Any]] = []
    faulty = np.isin(np.arange(len(drift)) + 1, [e.group for e in standing if e.kind != "sensor"])
    shorted = {e.group for e in standing if e.kind == "short"}
    weak = _stands_out(-found["capacity"], found["capacity_doubt"], _WEAK_CAPACITY)
    weak |= _stands_out(found["resistance"], found["resistance_doubt"], _WEAK_RESISTANCE)
    for index in np.flatnonzero(weak & ~faulty).tolist():
        entries.append({"kind": "weak-cell", "groups": [index + 1]} | differences(found, index))
    told = faulty | weak | np.isin(np.arange(len(drift)) + 1, [*bled])
    for block in _blocks(np.where(told & ~faulty, 0.0, drift - np.median(drift))):
        if len(block := block[~faulty[block]]) >= _SMALLEST_BLOCK:
            usual = round(float(np.median(drift[block])), 4)
            entries.append({"kind": "block-drift", "groups": (block + 1).tolist(), "drift": usual})
            told[block] = True
    apart = np.abs(found["charge"]) > np.maximum(_IMBALANCE, _SIGMAS * found["charge_doubt"])
    if len(groups := np.flatnonzero(apart & ~told)):
        ends = [round(float(end(found["charge"][groups])), 4) for end in (np.min, np.max)]
        entries.append({"kind": "imbalance", "groups": (groups + 1).tolist(), "soc_offsets": ends})
    if bled:
        times = [time for both in bled.values() for time in both]
        entries.append(
            {
                "kind": "balancing",
                "groups": sorted(bled),
                "from_s": min(times),
                "to_s": max(times),
            }
        )
    entries += [
        {
            "kind": "balancing",
            "groups": [e.group],
            "from_s": round(e.onset[0], 1),
            "to_s": e.cleared_s,
        }
        | {"withdrawn_alarm_s": e.time_s, "resistance_ohm": _figures(e.surest_resistance[0])}
        for e in withdrawn
    ]
    # A group that a short has run flat stops changing too.
    if unread := sorted({e.group for e in standing if e.kind == "sensor"} - shorted):
        entries.append({"kind": "sense-wire", "groups": unread})
    return entries


def _stands_out(values: Array, doubts: Array, least: float) -> Any:
    spread = 1.48 * float(np.median(np.abs(values)))
    return values > np.maximum(max(least, _SPREADS * spread), _SIGMAS * doubts)


def _blocks(drift: Array) -> list[Any]:
    """Runs of neighbours that have moved the same way, by more than neighbours usually differ."""
    usual = float(np.median(np.abs(np.diff(drift))))
    sides = np.sign(drift) * (np.abs(drift) > max(_LEAST_DRIFT, usual))
    runs = groupby(range(len(drift)), key=lambda index: sides[index])
    blocks = [np.array(list(members)) for side, members in runs if side]
    return [b for b in blocks if abs(drift[b].sum()) > _SPREADS * usual * np.sqrt(len(b))]


def _figures(number: float) -> float:
    return float(f"{number:.3g}")

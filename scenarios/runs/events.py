"""What stopped or changed the load in a run."""

from typing import Any

import numpy as np

from hotzone.blocks.core import Array
from hotzone.scenarios.engine.trace import Trace
from hotzone.scenarios.runs.rig import Rig
from hotzone.scenarios.setup.load import CONDITIONS

_MOST_CHANGES, _MOST_STEPS = 100, 1_000
Event = dict[str, Any]


def load_events(rig: Rig, trace: Trace) -> tuple[list[Event], list[str]]:
    """The events in their order, and the warnings about them."""
    changes = _changes(rig, trace)
    events = sorted(changes[:_MOST_CHANGES] + _step_ends(rig, trace), key=lambda e: e["time_s"])
    return events, _limit_warnings(rig, changes) + _step_warnings(rig, trace)


def step_column(rig: Rig, trace: Trace) -> dict[str, Array]:
    """The number of the step in force, and 0 after the last."""
    if "steps_done" not in rig.reported:
        return {}
    done, is_over = (trace[rig.reported[name]] for name in ("steps_done", "protocol_done"))
    return {"load_step": np.where(is_over, 0.0, done % len(rig.scenario.load.steps or ()) + 1)}


def _changes(rig: Rig, trace: Trace) -> list[Event]:
    """Each at the first sample that shows it."""
    watched = []
    if "limit" in rig.reported:
        words = {1: "discharge-limit", -1: "charge-limit", 0: "load-resumed"}
        watched.append((trace[rig.reported["limit"]], words))
    if "unmet_power" in rig.reported:
        watched.append((1.0 * (trace[rig.reported["unmet_power"]] != 0), {1: "power-limit"}))
    protection, active = rig.scenario.protection, rig.extra_columns.get("protection")
    if protection is not None and isinstance(active, str):
        watched.append((trace[active], {1: protection.action, 0: "protection-released"}))
    events = [
        (float(trace.time[row]), words[int(rows[row])])
        for rows, words in watched
        for row in np.flatnonzero(np.diff(rows, prepend=0))
        if rows[row] in words
    ]
    return [{"time_s": time, "kind": kind} for time, kind in sorted(events)]


def _step_ends(rig: Rig, trace: Trace) -> list[Event]:
    """Each at its own instant. Of several between two samples, only the last shows."""
    if "steps_done" not in rig.reported:
        return []
    done, since = (trace[rig.reported[name]] for name in ("steps_done", "step_time"))
    return [
        {
            "time_s": round(float(trace.time[row] - since[row]), 6),
            "kind": "step-end",
            "step": int(done[row] - 1) % len(rig.scenario.load.steps or ()) + 1,
        }
        for row in np.flatnonzero(np.diff(done, prepend=0))[:_MOST_STEPS]
    ]


def _limit_warnings(rig: Rig, changes: list[Event]) -> list[str]:
    cell, whole = ("a cell", "pack") if rig.scenario.pack else ("the cell", "cell")
    stopped = "The load stopped at {:g} s, at the "
    sentences = {
        "discharge-limit": f"{stopped}discharge limit: {cell} was empty or at its lowest voltage",
        "charge-limit": f"{stopped}charge limit: {cell} was full or at its highest voltage",
        "power-limit": f"At {{:g}} s the {whole} could not give or take the power that was asked",
    }
    warnings = []
    for kind, sentence in sentences.items():
        if times := [event["time_s"] for event in changes if event["kind"] == kind]:
            again = f" ({len(times)} times in all)" * (len(times) > 1)
            warnings.append(f"{sentence.format(times[0])}{again}.")
    return warnings


def _step_warnings(rig: Rig, trace: Trace) -> list[str]:
    """Where the steps may not have done what they were written for."""
    load, numbers = rig.scenario.load, step_column(rig, trace).get("load_step")
    if numbers is None or load.steps is None:
        return []
    done, last = int(trace[rig.reported["steps_done"]][-1]), int(numbers[-1])
    seen, warnings = np.bincount(numbers.astype(int), minlength=len(load.steps) + 1), []
    passed = enumerate(load.steps[:done], 1)
    if unseen := [n for n, step in passed if step.given(*CONDITIONS) and not seen[n]]:
        others = f" (and {len(unseen) - 1} more)" * (len(unseen) > 1)
        warnings.append(
            f"Step {unseen[0]}{others} of the load shows in no sample: a condition or a limit "
            "ended it as it began, or soon after."
        )
    if not last and done < (np.inf if load.repeat is True else load.repeat * len(load.steps)):
        when = abs(round(trace.time[-1] - trace[rig.reported["step_time"]][-1], 3))
        warnings.append(f"The load stopped repeating at {when:g} s: its steps took no time.")
    has_cycled = load.repeat is True and done >= len(load.steps)
    if last and not has_cycled and load.steps[last - 1].duration_s is None:
        warnings.append(f"Step {last} of the load had not reached its end when the run ended.")
    return warnings

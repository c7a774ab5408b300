"""A summary in plain words, for the terminal and the report."""

from typing import Any

from hotzone.scenarios.runs.voltages import words

_MOST_ALARMS, _LONG = 8, 172_800
FITTED_QUANTITIES = {
    "soc": ("state of charge", ""),
    "current_A": ("current", " A"),
    "temperature_C": ("temperature", " °C"),
}
"""The name and unit of each quantity that a log may take outside a fit's range."""

_REASONS = {
    "missing": "it has stopped giving readings",
    "stuck": "its reading has stopped changing",
    "jump": "its reading jumped, as no heat would make it",
    "falling": "its reading keeps falling below the model",
}


def verdict(summary: dict[str, Any]) -> list[str]:
    """Sentences: the headline first, then the alarms, the faults and what happened to the load."""
    alarms, in_pack = summary["alarms"], summary.get("cells", 1) > 1
    duration = summary["duration_s"]
    length = f"{duration / 86_400:.1f} days" if duration > _LONG else seconds(duration)
    lines = [f"{counted(len(alarms), 'alarm').capitalize()} in {length}."]
    lines += _describe_runaway(summary.get("runaway"), in_pack)
    told = {number for alarm in alarms for number in alarm.get("heat_alarms", ())}
    stories = [alarm for number, alarm in enumerate(alarms, 1) if number not in told]
    lines += [
        words.describe(alarm, alarms) if words.is_own(alarm) else describe_alarm(alarm, in_pack)
        for alarm in stories[:_MOST_ALARMS]
    ]
    if len(stories) > _MOST_ALARMS:
        lines.append(f"{len(stories) - _MOST_ALARMS} more alarms are in the summary.")
    for number, fault in enumerate(summary.get("faults", ()), 1):
        lines.append(_describe_fault(f"Fault {number}", fault, alarms, in_pack))
    for fault in summary.get("sensor_faults", ()):
        lines.append(_describe_fault(f"The sensor fault ({fault['kind']})", fault, alarms, in_pack))
    if alarms and "false_alarms" in summary:
        lines.append(f"{counted(summary['false_alarms'], 'false alarm').capitalize()}.")
    actions = {"open-contactor": "The contactor opened", "derate": "The load was derated"}
    acted = [event for event in summary["events"] if event["kind"] in actions]
    lines += [f"{actions[event['kind']]} at {seconds(event['time_s'])}." for event in acted[:1]]
    hottest = "temperature" if "faults" in summary else "reading"
    lines += words.voltage_lines(summary)
    if summary["peak_temperature_C"] is not None:
        lines.append(f"The peak {hottest} was {summary['peak_temperature_C']:.1f} °C.")
    if summary.get("model_rmse_K") is not None:
        lines.append(
            f"The cell model, run open loop, is off by {summary['model_rmse_K']:.2f} K rms."
        )
    return lines + _worth_of_silence(summary)


def _worth_of_silence(summary: dict[str, Any]) -> list[str]:
    lines = []
    if about := summary.get("weakest_fault"):
        is_hot = any(alarm["kind"] != "sensor" for alarm in summary["alarms"])
        start, within = "Before the alarm, a" if is_hot else "A", seconds(about["within_s"])
        where = "({:.0f}, {:.0f}) mm from ".format(*about["position_mm"]) + seconds(
            about["start_s"]
        )
        if (watts := summary["weakest_fault_W"]) is None:
            lines.append(f"{start} fault at {where} would NOT have been found within {within}.")
        else:
            lines.append(
                f"{start} lasting fault of {watts:g} W would have been found within {within}, even "
                f"at the worst place and moment: {where}."
            )
        if about["usual_place_W"] is not None:
            lines[-1] += f" Usually {about['usual_place_W']:g} W is enough."
    if outside := summary.get("outside_fit"):
        names = ", ".join(FITTED_QUANTITIES[entry["quantity"]][0] for entry in outside)
        lines.append(f"The log leaves the fitted range in {names}.")
    return lines


def sources_of_log(summary: dict[str, Any]) -> list[str]:
    """The columns that were read, and the heat that was recovered. Nothing for a simulation."""
    columns = enumerate(summary.get("sensor_columns", ()), 1)
    named = "; ".join(f"{number} is column {name!r}" for number, name in columns)
    lines, energies = [f"Sensors: {named}"] * bool(named), summary.get("fault_energy_J")
    if energies and any(alarm["kind"] != "sensor" for alarm in summary["alarms"]):
        each = [f"{j:,.0f} J in zone {n}" for n, j in enumerate(energies, 1) if j is not None]
        lines.append(f"Heat that the healthy model doesn't explain: {', '.join(each)}.")
    return lines


def describe_alarm(alarm: dict[str, Any], in_pack: bool) -> str:
    what = {"hot-spot": "Hot spot", "cell-wide": "Cell-wide heat", "sensor": "Suspect sensor"}
    text = f"{what[alarm['kind']]}{_where(alarm, in_pack)} at {seconds(alarm['time_s'])}"
    if alarm["power_W"] is not None:
        text += f", about {float(format(alarm['power_W'], '.2g')):g} W"
    if alarm["position_mm"] is not None:
        text += ", near ({:.0f}, {:.0f}) mm".format(*alarm["position_mm"])
    if alarm["kind"] == "sensor" and alarm.get("peak_innovation_K", 0) < 0:
        text += ": it reads colder than the model"
        text += ", which the hot spot can cause" * bool(alarm.get("beside_hot_spot"))
    elif alarm.get("reason") in _REASONS:
        text += f": {_REASONS[alarm['reason']]}"
    cleared = alarm["cleared_s"]
    return text + (
        "; still on at the end." if cleared is None else f"; cleared at {seconds(cleared)}."
    )


def _describe_runaway(runaway: list[dict[str, Any]] | None, in_pack: bool) -> list[str]:
    if not runaway:
        return (
            []
            if runaway is None
            else ["No cell ran away." if in_pack else "The cell did not run away."]
        )
    first, last = runaway[0], runaway[-1]
    text = f"Cell {first['cell']}" if in_pack else "The cell"
    text += f" RAN AWAY at {seconds(first['time_s'])}"
    text += ", near ({:.0f}, {:.0f}) mm, ".format(*first["position_mm"])
    warning = first["warning_s"] or 0
    lines = [text + (f"{seconds(warning)} after the alarm." if warning > 0 else "with NO warning.")]
    if len(runaway) > 1:
        more = counted(len(runaway) - 1, "more cell")
        lines.append(f"{more} ran away, the last at {seconds(last['time_s'])}.")
    return lines


def _describe_fault(
    label: str, fault: dict[str, Any], alarms: list[dict[str, Any]], in_pack: bool
) -> str:
    text = f"{label}{_where(fault, in_pack)}, from {seconds(fault['start_s'])},"
    if fault.get("inert"):
        return f"{text} has no strength."
    if fault["detected"]:
        if fault["isolated"]:
            place = "and isolated"
        else:
            place = "but NOT isolated: the first alarm did not single it out"
        return f"{text} was found after {seconds(fault['delay_s'])} {place}."
    hidden = any(
        (alarm["cell"], alarm["zone"]) == (fault["cell"], fault["zone"])
        and alarm["time_s"] < fault["start_s"] < (alarm["cleared_s"] or float("inf"))
        for alarm in alarms
    )
    return f"{text} was MISSED{': its zone was in alarm already' * hidden}."


def _where(item: dict[str, Any], in_pack: bool) -> str:
    cells = item.get("cells") or [item["cell"]]
    group = f"cell {cells[0]}" if len(cells) == 1 else f"one of cells {', '.join(map(str, cells))}"
    parts = [group] * in_pack + [f"zone {item['zone']}"] * (item["zone"] is not None)
    return f" in {', '.join(parts)}" if parts else ""


def seconds(time: float) -> str:
    return f"{time:,.{3 if 0 < time < 1 else 1}f}".rstrip("0").rstrip(".") + " s"


def counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * (count > 1)}"

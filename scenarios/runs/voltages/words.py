"""What the voltages show, in plain words."""

from itertools import groupby
from typing import Any

_MOST_EXPLANATIONS = 8
_UNITS = ((172_800.0, 86_400.0, "days"), (7_200.0, 3_600.0, "h"), (0.0, 1.0, "s"))


def span_unit(seconds: float) -> tuple[float, str]:
    """The unit in which so long a time reads best, and its length in seconds."""
    return next((length, name) for least, length, name in _UNITS if abs(seconds) >= least)


def moment(seconds: float) -> str:
    """Seconds, unless they run to days."""
    return f"{seconds:,.0f} s" if abs(seconds) < _UNITS[0][0] else f"day {seconds / 86_400:.1f}"


def ohms(value: float) -> str:
    scale, unit = (1e3, "mΩ") if value < 0.1 else (1.0, "Ω")
    return f"{float(f'{value * scale:.2g}'):,g} {unit}"


def listed(groups: list[int]) -> str:
    """As in "groups 1 to 12, 40"."""
    runs = [[n for _, n in run] for _, run in groupby(enumerate(groups), lambda p: p[1] - p[0])]
    parts = [f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    return f"group{'s' * (len(groups) > 1)} {', '.join(parts)}"


def is_own(alarm: dict[str, Any]) -> bool:
    """Whether the alarm comes from the groups' voltages, or from a probe of unknown place."""
    return "group" in alarm or "probe" in alarm


def link_heat(alarms: list[dict[str, Any]]) -> None:
    """Give each short or loose connection the numbers of the heat alarms of its cells."""
    for alarm in alarms:
        if alarm["kind"] in ("short", "connection"):
            alarm["heat_alarms"] = [
                number
                for number, heat in enumerate(alarms, 1)
                if heat["kind"] in ("hot-spot", "cell-wide")
                and not {*alarm["cells"]}.isdisjoint(heat.get("cells") or [heat["cell"]])
                and heat["time_s"] >= alarm["onset_interval_s"][0]
                and (alarm["cleared_s"] is None or heat["time_s"] <= alarm["cleared_s"])
            ]


def describe(alarm: dict[str, Any], alarms: list[dict[str, Any]]) -> str:
    """With the heat alarms that belong to it, as one story."""
    when, cleared = moment(alarm["time_s"]), alarm["cleared_s"]
    end = "; still on at the end." if cleared is None else f"; cleared at {moment(cleared)}."
    if "probe" in alarm:
        side, what = ("above", "Hot") if alarm["kind"] == "hot-spot" else ("below", "Suspect")
        kelvin = abs(alarm["peak_difference_K"])
        return f"{what} probe {alarm['probe']} at {when}: up to {kelvin:g} K {side} the rest{end}"
    where = listed(alarm["groups"])
    if alarm["cells"] != alarm["groups"]:
        where += f" (cells {alarm['cells'][0]} to {alarm['cells'][-1]})"
    if alarm["kind"] == "sensor":
        return f"Suspect voltage reading in {where} at {when}{end}"
    what = "Short" if alarm["kind"] == "short" else "Loose connection"
    low, high = map(ohms, alarm["resistance_interval_ohm"])
    earliest, latest = map(moment, alarm["onset_interval_s"])
    text = (
        f"{what} in {where} at {when}: about {ohms(alarm['resistance_ohm'])} ({low} to {high}), "
        f"begun between {earliest} and {latest}{end}"
    )
    if numbers := alarm.get("heat_alarms"):
        heat = alarms[numbers[0] - 1]
        is_named = len(heat.get("cells") or ()) <= 1 < len(alarm["cells"])
        places = [f"cell {heat['cell']}"] * is_named + [f"zone {heat['zone']}"] * bool(heat["zone"])
        place = f" in {', '.join(places)}" * bool(places)
        text += f" Its heat was found too,{place} at {moment(heat['time_s'])}"
        if alarm["power_W"] and heat["power_W"]:
            text += f" ({heat['power_W']:.2g} W, where the voltage gives {alarm['power_W']:.2g} W)"
        text += ": heat and voltage point to one fault."
    return text


def explain(entry: dict[str, Any]) -> str:
    who, kind = listed(entry["groups"]), entry["kind"]
    if kind == "weak-cell":
        return (
            f"Weak cell in {who}: {entry['capacity_factor']:.0%} of the typical capacity, and "
            f"{entry['resistance_factor']:.0%} of the resistance."
        )
    if kind == "imbalance":
        extent = " to ".join(dict.fromkeys(f"{end:+.1%}" for end in entry["soc_offsets"]))
        return f"Standing imbalance in {who}: {extent} of charge."
    if kind == "block-drift":
        return (
            f"Drift of {who} together, by {entry['drift']:+.1%} of charge, as when the boards that "
            "read them draw different currents."
        )
    if kind == "sense-wire":
        return (
            f"Lost, stuck or shifted readings in {who}, as from a broken sense wire. No short can "
            "be found there while that lasts, and a dead short reads 0 V too."
        )
    text = f"of {who}, from {moment(entry['from_s'])} to {moment(entry['to_s'])}."
    if "withdrawn_alarm_s" not in entry:
        return f"Balancing {text}"
    return (
        f"Probable balancing {text} It was raised as a short of {ohms(entry['resistance_ohm'])} at "
        f"{moment(entry['withdrawn_alarm_s'])}, but stopped with the group still high."
    )


def voltage_lines(summary: dict[str, Any]) -> list[str]:
    """What is odd but no short, and what the silence is worth."""
    found, lines = summary.get("voltages") or {}, []
    for entry in found.get("explanations", ()):
        text = explain(entry)
        is_sure = entry["kind"] != "sense-wire" and "withdrawn_alarm_s" not in entry
        lines.append(f"Not a short: {text[0].lower()}{text[1:]}" if is_sure else text)
    if (more := len(lines) - _MOST_EXPLANATIONS) > 0:
        lines[_MOST_EXPLANATIONS:] = [f"{more} more explanations are in the summary."]
    if weakest := found.get("weakest_short_ohm"):
        lines.append(
            f"The voltages of {found['series']} groups would have shown a short of up to about "
            f"{ohms(weakest)} in a typical one, had it lasted from the start."
        )
    elif found:
        lines.append("The voltages can't rule out a short of any size.")
    if limit := summary.get("probe_limit_K"):
        lines.append(f"The probes are judged against each other, with a limit of {limit:g} K.")
    return lines

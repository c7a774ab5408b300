"""A campaign's summary in plain words, for the terminal and the report."""

from typing import Any

from hotzone.scenarios.runs.verdict import seconds


def percent(share: float) -> str:
    """Never rounded to all or nothing."""
    for digits in range(1, 8):
        text = f"{100 * share:.{digits}f}".rstrip("0").rstrip(".")
        if text not in ("0", "100") or share in (0, 1):
            break
    return f"{text}%"


def share_text(hits: int, trials: int, interval: list[float]) -> str:
    return f"{percent(hits / trials)} ({percent(interval[0])} to {percent(interval[1])})"


def median_text(group: dict[str, Any], of: str = "delay") -> str | None:
    if group[f"median_{of}_s"] is None:
        return None
    interval = group[f"median_{of}_interval_s"]
    bounds = f" ({seconds(interval[0])} to {seconds(interval[1])})" if interval else ""
    return seconds(group[f"median_{of}_s"]) + bounds


def verdict(summary: dict[str, Any]) -> list[str]:
    """Sentences, with the headline first."""
    runs, failed, requirements = summary["runs"], summary["failed"], summary["requirements"]
    headline = f"{runs:,} run{'s' * (runs > 1)}, {f'{failed:,}' if failed else 'none'} failed."
    if requirements:
        met = sum(each["met"] for each in requirements)
        headline += f" Requirements met: {met} of {len(requirements)}"
        thin = sum(each["met"] and not each["shown"] for each in requirements)
        headline += f", {thin} of them on too little evidence." if thin else "."
    lines, found, false = [headline], summary["detection"], summary["false_alarms"]
    if count := found["faults"]:
        detected = share_text(found["detected"], count, found["interval"])
        isolated = share_text(found["isolated"], count, found["isolated_interval"])
        lines.append(f"Of {count:,} faults, {detected} were found and {isolated} isolated.")
    if found["detected"]:
        lines.append(f"The median delay of those found was {median_text(found)}.")
    if runaway := summary.get("runaway"):
        warned = share_text(runaway["warned"], runaway["runs"], runaway["interval"])
        lines.append(
            f"{runaway['runs']:,} of the runs ran away, and in {warned} of those an alarm came "
            f"first. The median warning was {median_text(runaway, 'warning')}, and the shortest "
            f"{seconds(runaway['shortest_warning_s'])}."
        )
    if false["healthy_hours"]:
        low, high = false["interval_per_hour"]
        lines.append(
            f"False alarms: {false['count']:,} in {false['healthy_hours']:,.4g} healthy hours, "
            f"or {false['per_hour']:.3g} an hour ({low:.3g} to {high:.3g})."
        )
    if len(lines) > 1:
        lines.append(f"Ranges are {percent(summary['confidence'])} confidence intervals.")
    return lines


def message_lines(label: str, messages: list[dict[str, Any]]) -> list[str]:
    return [
        f"{label} in run {each['first_run']}"
        + (f" and {each['runs'] - 1:,} more" if each["runs"] > 1 else "")
        + f": {each['message']}"
        for each in messages
    ]

"""What has changed between two lists of alarms."""

from typing import Any

from hotzone.scenarios.measured.live.episodes import Alarms

_SOURCE = ("kind", "cell", "zone", "group", "probe")


def news(told: Alarms, alarms: Alarms, now: float) -> Alarms:
    """A line for each start and each end, in the order of their times.

    An alarm whose estimates, zone or kind of heat have changed is no news.
    """
    earlier = {_name(alarm): alarm for alarm in told}
    pairs = [(alarm, earlier.pop(_name(alarm), None)) for alarm in alarms]
    lines = []
    for alarm, before in pairs:
        if before is None:
            same = next((name for name, old in earlier.items() if _is_same(old, alarm)), None)
            before = earlier.pop(same) if same else None
        was_on, is_on = before and before["cleared_s"] is None, alarm["cleared_s"] is None
        if before is None or (is_on and not was_on):
            lines.append(alarm | {"cleared_s": None})
        if not is_on and (before is None or was_on):
            lines.append(alarm)
    gone = (alarm for alarm in earlier.values() if alarm["cleared_s"] is None)
    lines += [alarm | {"cleared_s": now, "withdrawn": True} for alarm in gone]
    return sorted(lines, key=_moment)


def _name(alarm: dict[str, Any]) -> tuple[Any, ...]:
    return alarm["time_s"], *map(alarm.get, _SOURCE)


def _moment(line: dict[str, Any]) -> tuple[float, bool]:
    is_start = line["cleared_s"] is None
    return line["time_s" if is_start else "cleared_s"], is_start


def _is_same(old: dict[str, Any], new: dict[str, Any]) -> bool:
    differing = {key for key in _SOURCE if old.get(key) != new.get(key)}
    if old["time_s"] == new["time_s"]:
        return differing <= {"kind", "zone"} and {old["kind"], new["kind"]} <= {
            "hot-spot",
            "cell-wide",
        }
    ends = [alarm["cleared_s"] for alarm in (old, new) if alarm["cleared_s"] is not None]
    return not differing and all(end >= max(old["time_s"], new["time_s"]) for end in ends)

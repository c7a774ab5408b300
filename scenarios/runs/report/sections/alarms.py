"""The tables of alarms, injected faults and fault signatures."""

from typing import Any

from hotzone.scenarios.report.parts import MAX_TABLE_ROWS, Cell, Section, Table, Text
from hotzone.scenarios.runs.record import Record

ORDER = 60
_MOST_FLAG_COLUMNS = 6
Row = dict[str, Cell]


def sections(result: Record) -> list[Section]:
    summary = result.summary
    alarms = [_alarm(number, alarm) for number, alarm in enumerate(summary["alarms"], 1)]
    faults = [_fault(f"F{n}", fault) for n, fault in enumerate(summary.get("faults", ()), 1)]
    faults += [_fault(f"Sensor {f['kind']}", f) for f in summary.get("sensor_faults", ())]
    events: list[Row] = [
        {
            "Time (s)": event["time_s"],
            "Event": event["kind"].replace("-", " "),
            "Step": event.get("step"),
        }
        for event in summary["events"]
    ]
    tables = {"Alarms": alarms, "Injected faults": faults, "Changes to the load": events}
    in_pack = summary.get("cells", 1) > 1
    found = [Section(title, [_table(rows, in_pack)]) for title, rows in tables.items() if rows]
    if summary["signatures"]:
        found.append(Section("Signature table", [_signatures(result)]))
    return found


def _table(rows: list[Row], in_pack: bool) -> Table:
    """Without the columns that would be empty."""
    header = [
        name
        for name in rows[0]
        if any(row[name] is not None for row in rows[:MAX_TABLE_ROWS])
        and (in_pack or name != "Cell")
    ]
    return Table(header, [[row[name] for name in header] for row in rows])


def _place(item: dict[str, Any]) -> Row:
    position = item.get("position_mm")
    return {
        "Cell": ", ".join(map(str, item.get("cells") or [item["cell"]])),
        "Zone": item["zone"],
        "x, y (mm)": position and "{:.0f}, {:.0f}".format(*position),
        "Power (W)": item.get("power_W") and float(f"{item['power_W']:.3g}"),
    }


def _alarm(number: int, alarm: dict[str, Any]) -> Row:
    peak = alarm.get("peak_innovation_K")
    return {
        "Alarm": number,
        "Kind": alarm["kind"],
        "From (s)": alarm["time_s"],
        "Until (s)": "still on" if alarm["cleared_s"] is None else alarm["cleared_s"],
        **_place(alarm),
        "Resistance (Ω)": alarm.get("resistance_ohm"),
        "Same fault as alarm": ", ".join(map(str, alarm.get("heat_alarms", ()))) or None,
        "Peak innovation (K)": peak and round(peak, 3),
    }


def _fault(label: str, fault: dict[str, Any]) -> Row:
    outcome = Text("missed", "bad")
    if fault["detected"]:
        outcome = Text("isolated", "good") if fault["isolated"] else Text("not isolated", "warning")
    return {
        "Fault": label,
        "Name": fault.get("name"),
        "Outcome": outcome,
        "Delay (s)": fault["delay_s"],
        "Warning (s)": fault.get("warning_s"),
        "By alarm": fault["alarm"],
        "From (s)": fault["start_s"],
        "Until (s)": "lasting" if fault.get("stop_s") is None else fault["stop_s"],
        **_place(fault),
    }


def _zones(result: Record, signals: tuple[int, ...]) -> str:
    """The zones of these alarm signals, which in a pack run cell after cell."""
    cells = result.summary.get("sensor_cells")
    if cells is None:
        return f"zone{'s' * (len(signals) > 1)} {', '.join(map(str, signals))}"
    places = (divmod(signal - 1, len(result.layout.zones)) for signal in signals)
    return "; ".join(f"cell {cells[cell]}, zone {zone + 1}" for cell, zone in places)


def _signatures(result: Record) -> Table:
    """With a few zones, a column of flags for each, and a row for every single fault too."""
    seen = {tuple(row["alarms"]): row["samples"] for row in result.summary["signatures"]}
    total = sum(seen.values())
    count = sum(name.removeprefix("alarm_").isdecimal() for name in result.signals)
    flags = range(1, count + 1) if count <= _MOST_FLAG_COLUMNS else range(0)
    rows: list[list[Cell]] = []
    for on in sorted({(), *seen, *((zone,) for zone in flags)}, key=lambda on: (len(on), on)):
        samples = seen.get(on, 0)
        rows.append(
            [
                *(Text("1", "bad") if zone in on else Text("0", "quiet") for zone in flags),
                f"Fault in {_zones(result, on)}" if on else "No fault",
                samples,
                f"{100 * samples / total:.3g}%",
            ]
        )
    header = [*(f"Alarm {zone}" for zone in flags), "Points to", "Samples", "Share"]
    return Table(header, rows, "Which alarms were on together, and for how much of the run.")

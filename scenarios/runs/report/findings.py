"""A result's sensors, faults and alarms, as figures show them."""

from collections.abc import Collection
from typing import Any

from numpy.typing import NDArray

from hotzone.scenarios.report.maps import Mark
from hotzone.scenarios.report.timelines import Line, Panel, Span
from hotzone.scenarios.runs.record import Record


def numbered(result: Record, pattern: str) -> dict[int, NDArray[Any]]:
    """The signals whose names fit a pattern such as "sensor_{}_C", by number."""
    head, tail = pattern.split("{}")
    return {
        int(number): values
        for name, values in result.signals.items()
        if name.startswith(head)
        and name.endswith(tail)
        and (number := name.removeprefix(head).removesuffix(tail)).isdecimal()
    }


def sensor_name(result: Record, number: int) -> str:
    names = result.scenario.sensors.names or ()
    return names[number - 1] if number <= len(names) else f"Sensor {number}"


def spans(
    result: Record, zones: Collection[int] | None = None, cell: int | None = None
) -> list[Span]:
    """Faults, alarms and runaways: all of them, or those of some zones or one cell."""

    def belongs(item: dict[str, Any]) -> bool:
        in_zone = zones is None or item.get("zone") is None or item["zone"] in zones
        return in_zone and (cell is None or cell in (item.get("cells") or [item["cell"]]))

    summary = result.summary
    faults = [*summary.get("faults", ()), *summary.get("sensor_faults", ())]
    runaways = [entry["time_s"] for entry in summary.get("runaway", ()) if belongs(entry)]
    return [
        *(Span("fault", f["start_s"], f.get("stop_s")) for f in faults if belongs(f)),
        *(Span("alarm", a["time_s"], a["cleared_s"]) for a in summary["alarms"] if belongs(a)),
        *(Span("runaway", time, time) for time in runaways),
    ]


def cooling_panels(result: Record) -> list[Panel]:
    if "cooling_factor" not in result.signals:
        return []
    line = Line("Cooling", result.signals["cooling_factor"], held=True)
    return [Panel("Cooling, as a factor", [line], spans(result))]


def marks(result: Record, cell: int = 1) -> list[Mark]:
    """One cell's sensors, its injected faults, and where alarms placed a fault."""
    found = [
        Mark("sensor", position * 1e3, str(number), f"{sensor_name(result, number)}, zone {number}")
        for number, position in enumerate(result.layout.positions, 1)
    ]
    faults = zip(result.summary.get("faults", ()), result.scenario.faults, strict=False)
    for number, (fault, table) in enumerate(faults, 1):
        if fault["cell"] == cell and fault.get("position_mm"):
            note = table.name or f"Fault {number}"
            found.append(Mark("fault", fault["position_mm"], f"F{number}", note, table.size_mm))
    for number, alarm in enumerate(result.summary["alarms"], 1):
        if alarm["cell"] == cell and alarm["position_mm"]:
            found.append(Mark("estimate", alarm["position_mm"], "", f"Alarm {number}"))
    for entry in result.summary.get("runaway", ()):
        if entry["cell"] == cell:
            found.append(Mark("runaway", entry["position_mm"], "", f"At {entry['time_s']:.1f} s"))
    return found

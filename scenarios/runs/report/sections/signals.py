"""Current, temperatures and innovations on one time axis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotzone.scenarios.report.parts import Plot, Section
from hotzone.scenarios.report.style import INK, QUIET, colour
from hotzone.scenarios.report.timelines import Band, Line, Panel, time_plot
from hotzone.scenarios.runs.record import Record
from hotzone.scenarios.runs.report.findings import cooling_panels, numbered, sensor_name, spans
from hotzone.scenarios.runs.report.sections import section_modules

ORDER = 30
_MOST_ZONES = 8


def sections(result: Record) -> list[Section]:
    shown = _zones_to_show(result)
    stack = [*_current(result), _temperatures(result, shown), *innovation_panels(result)]
    for module in section_modules().values():
        stack += module.panels(result) if hasattr(module, "panels") else []
    caption = (
        "An innovation is a sensor's reading less the detector's estimate of it. "
        "Long signals are thinned to the lowest and highest value of each short stretch."
    )
    figure = time_plot(result.signals["time_s"], stack)
    return [Section("Signals", [Plot("signals", figure, caption)])]


def _zones_to_show(result: Record) -> list[int]:
    """Of many zones, those that alarmed first, then those with a fault."""
    summary = result.summary
    named = [item["zone"] for item in (*summary["alarms"], *summary.get("faults", ()))]
    ranked = dict.fromkeys([*filter(None, named), *range(1, len(result.layout.zones) + 1)])
    return sorted(list(ranked)[:_MOST_ZONES])


def _current(result: Record) -> list[Panel]:
    if "current_A" not in result.signals:
        return []
    line = Line("Current", result.signals["current_A"], INK, held=True)
    panels = [Panel("Current (A), positive on discharge", [line], spans(result))]
    if "faults" in result.summary and "voltage_V" in result.signals:
        scenario, voltage = result.scenario, Line("Voltage", result.signals["voltage_V"], QUIET)
        if scenario.load.given("power_W", "voltage_V", "steps", "file") or any(
            fault.series_resistance_ohm for fault in scenario.faults
        ):
            panels.append(Panel("Voltage (V)", [voltage], spans(result)))
    return panels + cooling_panels(result)


def _temperatures(result: Record, shown: list[int]) -> Panel:
    readings = numbered(result, "sensor_{}_C")
    lines: list[Line | Band] = []
    if others := [values for number, values in readings.items() if number not in shown]:
        lines.append(Band("Other sensors", others))
    if "ambient_C" in result.signals:
        lines.append(Line("Ambient", result.signals["ambient_C"], "#9aa3b0"))
    if (field := result.field) is not None:
        hottest = field.temperature_C.max(axis=1)
        lines.append(Line("Hottest point", hottest, "#a3231d", dashed=True, time_s=field.time_s))
    lines += [Line(sensor_name(result, n), readings[n], colour(n)) for n in shown if n in readings]
    return Panel("Temperature (°C)", lines, spans(result))


def innovation_panels(result: Record) -> list[Panel]:
    shown = _zones_to_show(result)
    innovations, thresholds = numbered(result, "innovation_{}_K"), _thresholds(result)
    stack = []
    for zone in (zone for zone in shown if zone in innovations):
        lines = [Line(sensor_name(result, zone), innovations[zone], colour(zone))]
        if zone in thresholds:
            lines.append(Line("Threshold", thresholds[zone], QUIET, dashed=True, mirrored=True))
        stack.append(Panel(f"Innovation, zone {zone} (K)", lines, spans(result, [zone])))
    if others := [zone for zone in innovations if zone not in shown]:
        rest: list[Line | Band] = [Band("Other sensors", [innovations[zone] for zone in others])]
        if levels := [float(np.min(thresholds[zone])) for zone in others if zone in thresholds]:
            rest.append(Line("Lowest threshold", min(levels), QUIET, dashed=True, mirrored=True))
        stack.append(Panel("Innovations, other zones (K)", rest, spans(result, others)))
    return stack


def _thresholds(result: Record) -> dict[int, NDArray[Any] | float]:
    """A threshold that follows the load is a signal; any other is one number."""
    fixed = dict(enumerate(result.summary.get("thresholds_K", ()), 1))
    return {**fixed, **numbered(result, "threshold_{}_K")}

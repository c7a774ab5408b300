"""What a diagnosis adds: measured against modelled temperatures, and the recovered heat."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotzone.scenarios.report.parts import Cell, Plot, Section, Table
from hotzone.scenarios.report.style import INK, colour
from hotzone.scenarios.report.timelines import Line, Panel, time_plot
from hotzone.scenarios.runs.record import Record
from hotzone.scenarios.runs.report.findings import numbered, sensor_name, spans

ORDER = 35
_MOST_ZONES = 8


def sections(result: Record) -> list[Section]:
    if "model_rmse_K" not in result.summary:
        return []
    alarmed = [alarm["zone"] for alarm in result.summary["alarms"] if alarm["zone"]]
    ranked = dict.fromkeys([*alarmed, *numbered(result, "model_{}_C")])
    zones = sorted(list(ranked)[:_MOST_ZONES])
    found = [Section("Measured and modelled temperatures", [modelled_temperatures(result, zones)])]
    return [*found, _heat(result, zones)] if "fault_energy_J" in result.summary else found


def modelled_temperatures(result: Record, zones: list[int]) -> Plot:
    measured, modelled = numbered(result, "sensor_{}_C"), numbered(result, "model_{}_C")
    panels, errors = [], []
    for zone in zones:
        name = sensor_name(result, zone)
        lines = [Line(name, measured[zone], colour(zone)), Line("Model", modelled[zone], INK, True)]
        panels.append(Panel(f"{name} (°C)", lines, spans(result, [zone])))
        error = np.subtract(measured[zone], modelled[zone], dtype=np.float32)
        errors.append(Line(name, error, colour(zone)))
    panels.append(Panel("Measured less modelled (K)", errors))
    caption = (
        "The healthy cell's model, driven by the logged load and ambient and never corrected by "
        f"the readings. It is off by {result.summary['model_rmse_K']:.2f} K rms."
    )
    figure = time_plot(result.signals["time_s"], panels)
    return Plot("model", figure, caption)


def _heat(result: Record, zones: list[int]) -> Section:
    heats, summary = numbered(result, "fault_heat_{}_W"), result.summary
    lines = [Line(f"Zone {zone}", heats[zone], colour(zone)) for zone in zones]
    panels = [Panel("Recovered heat (W)", lines, spans(result))]
    if result.signals["heat_W"].any():
        own = Line("The cell's own", result.signals["heat_W"], INK)
        panels.append(Panel("Heat of the load (W)", [own]))
    caption = (
        "The heat of one point source in each zone that explains what the model does not. "
        "The model's own error is in it, so it may be negative, and it is no sign of a fault "
        "without an alarm."
    )
    rows: list[list[Cell]] = [
        [zone, None if joules is None else round(joules), _peak(heats[zone]), f"{x:g}, {y:g}"]
        for zone, (joules, (x, y)) in enumerate(
            zip(summary["fault_energy_J"], summary["fault_positions_mm"], strict=True), 1
        )
    ]
    table = Table(
        ["Zone", "Energy (J)", "Peak (W)", "Source at x, y (mm)"],
        rows,
        "A source is put under its sensor unless it stands out. Its distance from the sensor is "
        "then estimated; its direction is seldom known.",
    )
    figure = time_plot(result.signals["time_s"], panels)
    return Section("Recovered heat", [Plot("heat", figure, caption), table])


def _peak(watts: NDArray[Any]) -> float:
    return float(f"{np.fmax.reduce(watts):.3g}")

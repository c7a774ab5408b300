"""The cell's temperature over time, and where its sensors, zones and faults are."""

from hotzone.scenarios.report.maps import cell_map
from hotzone.scenarios.report.parts import Plot, Section
from hotzone.scenarios.report.zones import zone_map
from hotzone.scenarios.runs.record import Field, Record
from hotzone.scenarios.runs.report.findings import marks

ORDER = 20


def sections(result: Record) -> list[Section]:
    field = result.field
    if field is None or field.temperature_C.shape[1] != field.grid.size:
        caption = "Only the sensors' temperatures are known, so the map shows the zones."
        plot = Plot("map", zone_map(result.layout, marks(result)), caption)
        return [Section("Sensors and zones", [plot], narrow=True)]
    return [Section("Temperature map", [_temperatures(result, field)], narrow=True)]


def _temperatures(result: Record, field: Field) -> Plot:
    figure = cell_map(
        field.grid,
        field.temperature_C,
        "Temperature (°C)",
        layout=result.layout,
        marks=marks(result),
        frames=[f"{time:,.10g} s" for time in field.time_s],
        first_frame=int(field.temperature_C.max(axis=1).argmax()),
    )
    figure.layout.meta = figure.layout.meta | {"times_s": field.time_s.tolist()}
    return Plot("map", figure, "The simulated cell. The slider starts at its hottest moment.")

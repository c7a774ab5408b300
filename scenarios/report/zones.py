"""A map of the zones alone."""

from collections.abc import Sequence

from plotly.graph_objects import Figure

from hotzone.blocks.detectors.layout import SensorLayout
from hotzone.scenarios.report.maps import Mark, cell_map
from hotzone.scenarios.report.style import colour, translucent


def zone_map(layout: SensorLayout, marks: Sequence[Mark] = ()) -> Figure:
    """Each zone in the colour that its sensor has in the other figures."""
    count = len(layout.zones)
    figure = cell_map(
        layout.grid,
        layout.mask.argmax(axis=1) + 1.0,
        "Zone",
        layout=layout,
        marks=marks,
        limits=(0.5, count + 0.5),
        smooth=False,
    )
    steps = [
        ((zone - side) / count, translucent(colour(zone), 0.4))
        for zone in range(1, count + 1)
        for side in (1, 0)
    ]
    figure.data[0].update(colorscale=steps, colorbar={"tick0": 1, "dtick": -(-count // 12)})
    return figure

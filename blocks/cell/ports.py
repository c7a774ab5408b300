"""The ports of the plants, each described once."""

from functools import lru_cache

from hotzone.blocks.core import ROOM_TEMPERATURE, Port

DUTY_INPUTS = "power set_voltage load_factor cooling series_resistance"
INSTANT = (
    "current",
    "short_conductance",
    "power",
    "set_voltage",
    "load_factor",
    "series_resistance",
)
"""The inputs that reach the circuit's outputs at the same instant."""


@lru_cache(maxsize=64)
def plant_ports(
    names: str,
    nodes: int,
    cells: int | None = None,
    *,
    ambient: float = ROOM_TEMPERATURE,
    now: tuple[str, ...] | None = None,
) -> tuple[Port, ...]:
    """Of one cell, or of `cells` that have `nodes` each. `now` are the circuit's inputs."""
    nodes, each = nodes * (cells or 1), " of each cell" if cells else ""
    known = (
        Port("current", "A", "Current asked for, positive on discharge"),
        Port("ambient", "K", "Temperature of the surroundings", start=ambient),
        Port("fault_power", "W", "Fault heat at each node", nodes),
        Port("external_power", "W", f"Outside heat, spread evenly over a face{each}", cells),
        Port("short_conductance", "S", "Conductance of an internal short at each node", nodes),
        Port("power", "W", "Power asked for besides the current, positive on discharge"),
        Port("set_voltage", "V", "If above 0, holds the terminals there in place of both"),
        Port("load_factor", "1", "Part of the load that is let through", start=1.0),
        Port("cooling", "1", "Factor on all heat losses", start=1.0),
        Port("series_resistance", "Ohm", "Resistance in series that heats each node", nodes),
        Port("temperature", "K", "Temperature of each node", nodes, depends_on=()),
        Port("mean_temperature", "K", f"Mean temperature{each}", cells, depends_on=()),
        Port("voltage", "V", "Terminal voltage", depends_on=now),
        Port("soc", "1", f"State of charge{each}", cells, depends_on=()),
        Port("delivered_current", "A", "Terminal current: 0 at a limit", depends_on=now),
        Port("limit", "1", "1 while discharge is stopped, −1 for charge", depends_on=now),
        Port("heat", "W", f"Resistive and entropic heat{each}", cells, depends_on=now),
        Port("unmet_power", "W", "Power that a limit has stopped", depends_on=now),
        Port("cell_current", "A", "Terminal current of each cell", cells, depends_on=now),
    )
    return tuple(map({port.name: port for port in known}.__getitem__, names.split()))

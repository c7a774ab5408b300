"""The `[[blocks]]` tables: users' own blocks in a scenario."""

from importlib import import_module

from hotzone.blocks.checks import InputError, require
from hotzone.blocks.core import Block, Port
from hotzone.scenarios.engine.diagram import Diagram
from hotzone.scenarios.runs.rig import Rig
from hotzone.scenarios.setup.scenario import BlockTable

_LOGGED = {
    "sensors.reading": "log.reading",
    "pack.group_voltage": "log.group_voltage",
    "pack.delivered_current": "log.current",
    "cell.voltage": "log.voltage",
    "cell.delivered_current": "log.current",
    "load.current": "log.current",
    "ambient.ambient": "log.ambient",
}


def add_own_blocks(rig: Rig) -> None:
    """Add and wire the blocks, and record their outputs."""
    diagram, scenario, tables = rig.diagram, rig.scenario, {}
    for number, given in enumerate(scenario.blocks, 1):
        table = given if rig.plant else _on_a_log(given, diagram)
        if table is None:
            rig.warnings.append(f"The block {given.name} needs the simulation, so it is left out.")
            continue
        tables[number] = table
        with scenario.blaming(f"blocks.{number}"):
            block = diagram.add(table.name, _make(table))
        for port in block.outputs:
            rig.extra_columns[_column(table.name, port)] = f"{table.name}.{port.name}"
    for number, table in tables.items():
        with scenario.blaming(f"blocks.{number}"):
            for own, source in table.inputs.items():
                diagram.connect(source, f"{table.name}.{own}")
            for own, target in table.outputs.items():
                diagram.disconnect(target)
                diagram.connect(f"{table.name}.{own}", target)


def _on_a_log(table: BlockTable, diagram: Diagram) -> BlockTable | None:
    """Wired to the log's signals, or None if it needs the simulated cell."""
    parts = {own: source.partition("[") for own, source in table.inputs.items()}
    inputs = {own: _LOGGED.get(port, port) + "".join(rest) for own, (port, *rest) in parts.items()}
    ends = {end.partition(".")[0] for end in (*inputs.values(), *table.outputs.values())}
    return table.model_copy(update={"inputs": inputs}) if ends <= set(diagram.blocks) else None


def _make(table: BlockTable) -> Block:
    module_name, class_name = table.type.split(":")
    # Such a module is a program, which would start on import.
    require("__main__" not in module_name.split("."), f"{module_name} can't hold a block")
    try:
        kind = getattr(import_module(module_name), class_name, None)
    except ImportError as error:
        raise InputError(f"{error}: install it, or put its folder on PYTHONPATH") from None
    if not (isinstance(kind, type) and issubclass(kind, Block)):
        raise InputError(f"{module_name} has no Block named {class_name}")
    try:
        return kind(**table.parameters)
    except TypeError as error:
        raise InputError(f"parameters: {error}") from None


def _column(block: str, port: Port) -> str:
    unit = "C" if port.unit == "K" and not port.relative else port.unit
    suffix = "" if unit == "1" else "_" + "".join(c if c.isalnum() else "_" for c in unit)
    return f"{block}.{port.name}{'' if port.size is None else '_{}'}{suffix}"
